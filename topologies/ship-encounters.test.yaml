version: 1
tests:
  - name: reports an encounter once, when the ships have been apart for ten minutes
    steps:
      - send:
          ships:
            - { ship: Auk, at: 2024-05-01 08:00:00, lon: 4, lat: 52 }
            - { ship: Brant, at: 2024-05-01 08:00:00, lon: 4, lat: 52.0015 }
            - { ship: Auk, at: 2024-05-01 08:05:00, lon: 4.01, lat: 52 }
            - { ship: Brant, at: 2024-05-01 08:05:00, lon: 4.01, lat: 52.001 }
            - { ship: Coot, at: 2024-05-01 08:05:00, lon: 4.01, lat: 52.01 }
      - expect: { console: [] }
      - send: { ships: [{ ship: Coot, at: 2024-05-01 08:20:00, lon: 4.1, lat: 52.01 }] }
      - expect:
          console:
            - { a: Auk, b: Brant, since: 2024-05-01 08:00:00, until: 2024-05-01 08:05:00, closest_metres: 111 }
