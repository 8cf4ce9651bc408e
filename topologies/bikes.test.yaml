version: 1
tables:
  stations:
    - { station_id: s1, name: Harbour, lon: 10.73, lat: 59.91 }
    - { station_id: s2, name: Park, lon: 10.70, lat: 59.93 }

tests:
  - name: each station of a document gets its name, its place and the document's time
    steps:
      - send:
          status:
            - >
              {"last_updated": 1714550400, "data": {"stations": [
                {"station_id": "s1", "num_bikes_available": 7},
                {"station_id": "s2", "num_bikes_available": 0},
                {"station_id": "unknown", "num_bikes_available": 3}]}}
      - expect:
          map:
            - { name: Harbour, bikes: 7, polled: 2024-05-01 08:00:00, geom: POINT (10.73 59.91) }
            - { name: Park, bikes: 0, polled: 2024-05-01 08:00:00 }
