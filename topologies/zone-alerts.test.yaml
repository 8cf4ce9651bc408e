version: 1
tables:
  zones:
    - { name: Port, outline: 'POLYGON ((4 52, 4.1 52, 4.1 52.1, 4 52.1, 4 52))' }

tests:
  - name: a ship has left only when it is more than 50 m outside
    steps:
      - send:
          ships:
            - { ship: Auk, at: 2024-05-01 08:00:00, lon: 4.05, lat: 52.001 }
            # 22 m outside, back in, and then 111 m outside.
            - { ship: Auk, at: 2024-05-01 08:01:00, lon: 4.05, lat: 51.9998 }
            - { ship: Auk, at: 2024-05-01 08:02:00, lon: 4.05, lat: 52.001 }
            - { ship: Auk, at: 2024-05-01 08:03:00, lon: 4.05, lat: 51.999 }
      - end
      - expect:
          console:
            - { ship: Auk, event: enter, zone: Port, at: 2024-05-01 08:00:00 }
            - { ship: Auk, event: exit, zone: Port, at: 2024-05-01 08:03:00 }

  - name: a ship that falls silent in a zone is lost, also after a restart
    steps:
      - send: { ships: [{ ship: Auk, at: 2024-05-01 08:00:00, lon: 4.05, lat: 52.05 }] }
      - restart
      - send: { ships: [{ ship: Brant, at: 2024-05-01 08:15:00, lon: 3, lat: 52 }] }
      - expect:
          console:
            - { ship: Auk, event: enter }
            - { ship: Auk, event: lost, at: 2024-05-01 08:10:00 }
