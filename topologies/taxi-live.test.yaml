version: 1
tables:
  landmarks: [{ placeid: 1, name: Penn Station, the_geom: POINT (-73.9935 40.7506) }]
  districts: [{ name: Midtown, geom: 'POLYGON ((-74 40.74, -73.97 40.74, -73.97 40.77, -74 40.77, -74 40.74))' }]

tests:
  - name: updates the count of a minute as its pickups come
    steps:
      - send:
          trips: [{ pickup_datetime: 2013-01-13 04:00:05, pickup_longitude: -73.9935, pickup_latitude: 40.7506 }]
      - expect: { hotspots: [{ name: Penn Station, pickups: 1 }] }
      - send:
          trips:
            - { pickup_datetime: 2013-01-13 04:00:40, pickup_longitude: -73.9935, pickup_latitude: 40.7506 }
            - { pickup_datetime: 2013-01-13 04:00:20, pickup_longitude: -73.9935, pickup_latitude: 40.7506 }
      - expect:
          hotspots: [{ name: Penn Station, pickups: 2, window_start: 2013-01-13 04:00:00 }]
          density: [{ district: Midtown, pickups: 2 }]
          deadLetters: [{ kind: late }]
