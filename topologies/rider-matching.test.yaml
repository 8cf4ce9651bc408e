version: 1
tests:
  - name: gives a rider the nearest driver in reach, or none
    partitions: 2
    steps:
      - send:
          riders:
            - { rider: Ada, at: 2024-05-01 08:00:00, lon: -73.99, lat: 40.75 }
            - { rider: Ben, at: 2024-05-01 08:00:10, lon: -73.9, lat: 40.75 }
      - partition: 1
        send:
          drivers:
            # On the spot, but three minutes too soon.
            - { driver: early, at: 2024-05-01 07:57:00, lon: -73.99, lat: 40.75 }
            - { driver: further, at: 2024-05-01 08:00:05, lon: -73.99, lat: 40.7515 }
            - { driver: nearest, at: 2024-05-01 08:01:00, lon: -73.99, lat: 40.751 }
      - restart
      - end
      - expect:
          console:
            - { rider: Ada, driver: nearest, metres: 111 }
            - { rider: Ben, driver: null, metres: null }
