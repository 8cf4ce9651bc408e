version: 1

tests:
  - name: a position report goes to the map, and a ship's name and size do not
    steps:
      - send:
          ais:
            - '!AIVDM,2,1,1,A,55?MbV02;H;s<HtKR20EHE:0@T4@Dn2222222216L961O5Gf0NSQEp6ClRp8,0*1C'
            - '!AIVDM,2,2,1,A,88888888880,2*25'
            - '!AIVDM,1,1,,A,13RlIW?04F1beOVEFLB9bRvH0L0L,0*6C'
      - expect:
          map: [{ mmsi: 237836700, knots: 27.8 }]

  - name: a ship at rest is left out
    steps:
      - send:
          ais:
            - { heard: 2024-05-01 08:00:00, mmsi: 999000001, knots: 0.2, geom: POINT (10.6 59.8) }
            - { heard: 2024-05-01 08:00:01, mmsi: 999000002, knots: 8, geom: POINT (10.6 59.9) }
      - expect:
          map: [{ mmsi: 999000002 }]
