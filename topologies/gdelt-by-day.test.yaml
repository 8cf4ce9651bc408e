version: 1
tests:
  - name: counts the events of each day in the box, and averages their tone
    steps:
      - send:
          events:
            - { dtg: 2019-01-21, geom: POINT (-77.04 38.9), avgTone: -4 }
            - { dtg: 2019-01-22, geom: POINT (-99.13 19.43), avgTone: 2.5 }
            - { dtg: 2019-01-21, geom: POINT (-123.12 49.28), avgTone: 1 }
            # London is outside the box.
            - { dtg: 2019-01-21, geom: POINT (-0.13 51.51), avgTone: 9 }
      - end
      - expect:
          console:
            - { day: '2019-01-21', events: 2, tone: -1.5 }
            - { day: '2019-01-22', events: 1, tone: 2.5 }

  - name: takes another box
    set: { BOX: '-10, 35, 30, 60' }
    steps:
      - send:
          events:
            - { dtg: 2019-01-21, geom: POINT (-77.04 38.9), avgTone: -4 }
            - { dtg: 2019-01-21, geom: POINT (-0.13 51.51), avgTone: 9 }
      - end
      - expect: { console: [{ events: 1, tone: 9 }] }
