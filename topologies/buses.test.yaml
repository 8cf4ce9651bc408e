version: 1

tests:
  - name: each position goes to the map, and each route gets its speed once the window closes
    steps:
      - send:
          buses:
            - { vehicle_id: a, route_id: '21', time: 2024-05-01 08:00:00, speed: 5, geom: POINT (10.75 59.92) }
            - { vehicle_id: a, route_id: '21', time: 2024-05-01 08:01:00, speed: 10, geom: POINT (10.76 59.92) }
            - { vehicle_id: b, route_id: '21', time: 2024-05-01 08:02:00, speed: 15, geom: POINT (10.77 59.92) }
      - expect:
          map: [{ bus: a, kmh: 18 }, { bus: a, kmh: 36 }, { bus: b, kmh: 54 }]
          console: []
      - restart
      - send: { buses: [{ vehicle_id: c, route_id: '22', time: 2024-05-01 08:11:00, geom: POINT (10.7 59.9) }] }
      - expect:
          console: [{ route: '21', buses: 2, kmh: 36 }]
