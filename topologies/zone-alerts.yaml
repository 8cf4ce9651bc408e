# Which ships enter a zone, linger in it, leave it, or fall silent in it? The ships and the zones are simulated.
version: 1
name: zone-alerts

sources:
  ships:
    file: ${SHIPS:-data/simulated-ships.csv}
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }

tables:
  zones:
    file: ${ZONES:-data/simulated-zones.csv}
    schema: { outline: geometry }

pipelines:
  alerts:
    from: ships
    steps:
      # Eider waits on the edge of the anchorage. Without `margin`, GPS noise would have her go in and out many times.
      - geofence: { table: zones, as: zone, key: ship, id: name, margin: 50 m, dwell: 30 min, lostAfter: 10 min }
      - select: { at: at, ship: ship, event: event, zone: zone.name }
    to: console

sinks:
  console: { stdout: { format: table } }
