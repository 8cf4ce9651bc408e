# Pickups in each taxi zone, by hour.
version: 1
name: bench-zones

sources:
  trips:
    file: ${TRIPS}
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }
    time: { field: pickup_datetime, maxDelay: 1 min }

tables:
  zones:
    file: ${ZONES}
    schema: { geom: geometry }

pipelines:
  main:
    from: trips
    steps:
      - join: { table: zones, as: zone, on: within }
      - aggregate:
          window: { tumbling: 1 h }
          by: { zone_id: zone.id }
          fields: { pickups: count(*) }
      - select: [window_start, zone_id, pickups]
    to: out

sinks:
  out: { stdout: { format: csv } }
