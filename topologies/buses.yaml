# Where is each bus, and how fast does each route run? It polls a GTFS Realtime feed.
# `node scripts/simulate/feeds.js` serves a simulated one. For a real one, add --set BUSES=URL.
version: 1
name: buses

sources:
  buses:
    http: { url: '${BUSES:-http://127.0.0.1:8642/vehicle_positions.pb}', every: 10 s }
    format: gtfs-rt
    # A feed lists buses that reported a while ago beside those that just did.
    time: { maxDelay: 5 min }

pipelines:
  positions:
    from: buses
    steps:
      - select: { time: time, bus: vehicle_id, route: route_id, kmh: 'round(speed * 3.6)', bearing: bearing, geom: geom }
    to: map
  routes:
    from: buses
    steps:
      - aggregate:
          window: { tumbling: 5 min }
          by: { route: route_id }
          fields: { buses: count(distinct vehicle_id), kmh: round(avg(speed) * 3.6) }
    to: console

sinks:
  map: { map: { path: '${OUT:-../out}/buses.html', key: bus, heading: bearing, category: route } }
  console: { stdout: { format: jsonl } }
