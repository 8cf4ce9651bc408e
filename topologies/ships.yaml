# Which ships are under way? It reads AIS sentences from a receiver's socket.
# `node scripts/simulate/feeds.js` serves simulated ones. For a real receiver, add --set AIS_HOST=HOST --set AIS_PORT=PORT.
version: 1
name: ships

sources:
  ais:
    tcp: { host: '${AIS_HOST:-127.0.0.1}', port: '${AIS_PORT:-10110}', metadata: { arrival: heard } }
    format: nmea
    # AIS has no date of its own.
    time: { field: heard, maxDelay: 5 s }

pipelines:
  underWay:
    from: ais
    steps:
      - where: geom is not null and knots >= 1
      - select: [heard, mmsi, knots, course, geom]
    to: map

sinks:
  map: { map: { path: '${OUT:-../out}/ships.html', key: mmsi, heading: course, value: knots } }
