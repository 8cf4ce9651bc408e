version: 1
tables:
  places:
    - { placeid: 1, name: Penn Station, the_geom: POINT (-73.9935 40.7506) }
    - { placeid: 2, name: Times Square, the_geom: POINT (-73.9855 40.758) }

tests:
  - name: counts the pickups within 50 m of each place, across partitions and a restart
    partitions: 2
    steps:
      - send:
          trips:
            - { pickup_datetime: 2013-01-13 04:00:00, pickup_longitude: -73.9935, pickup_latitude: 40.7506 }
            # 44 m and 56 m north of Penn Station.
            - { pickup_datetime: 2013-01-13 04:01:00, pickup_longitude: -73.9935, pickup_latitude: 40.751 }
            - { pickup_datetime: 2013-01-13 04:02:00, pickup_longitude: -73.9935, pickup_latitude: 40.7511 }
      - restart
      - partition: 1
        send:
          trips:
            - { pickup_datetime: 2013-01-13 03:00:00, pickup_longitude: -73.9936, pickup_latitude: 40.7505 }
            - { pickup_datetime: 2013-01-13 04:03:00, pickup_longitude: -73.9855, pickup_latitude: 40.758 }
      - end
      - expect:
          console:
            - { name: Penn Station, pickups: 3 }
            - { name: Times Square, pickups: 1 }

  - name: rejects a trip whose position is not on Earth, and goes on
    steps:
      - send:
          trips: |
            pickup_datetime,pickup_longitude,pickup_latitude
            2013-01-13 04:00:00,-73.9935,404.55759
            2013-01-13 04:01:00,-73.9935,40.7506
      - end
      - expect:
          console: [{ name: Penn Station, pickups: 1 }]
          deadLetters:
            - { kind: rejected, reason: { contains: outside -90..90 }, raw: { contains: '404.55759' } }
