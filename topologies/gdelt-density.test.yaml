version: 1
tests:
  - name: counts the events of each geohash cell
    steps:
      - send:
          events:
            # The White House, a block from it, and Trafalgar Square.
            - { dtg: 2019-01-21, geom: POINT (-77.0365 38.8977) }
            - { dtg: 2019-01-22, geom: POINT (-77.039 38.899) }
            - { dtg: 2019-01-21, geom: POINT (-0.128 51.508) }
      - end
      - expect:
          console:
            - { cell: dqcjq, events: 2 }
            - { cell: gcpvj, events: 1 }
