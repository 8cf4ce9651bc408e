version: 1
tables:
  zones: []
  routes:
    - { route: A, geom: 'LINESTRING (0 0, 1 0)' }
  bus_stops: []

tests:
  - name: a wild fix is neither speeding nor off route
    steps:
      - send:
          buses:
            - { bus: A1, route: A, towards: East, at: 2024-05-01 08:00:00, lon: 0, lat: 0 }
            - { bus: A1, route: A, towards: East, at: 2024-05-01 08:01:00, lon: 0.005, lat: 0 }
            - { bus: A1, route: A, towards: East, at: 2024-05-01 08:02:00, lon: 0.01, lat: 3 }
            # 2,226 m in two minutes.
            - { bus: A1, route: A, towards: East, at: 2024-05-01 08:03:00, lon: 0.025, lat: 0 }
      - end
      - expect:
          speeding:
            - { bus: A1, at: 2024-05-01 08:03:00, kmh: 67 }
          off_route: []
