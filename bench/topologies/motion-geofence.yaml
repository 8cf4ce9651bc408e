# Vehicles that enter and leave zones, counted by kind of event.
version: 1
name: bench-motion-geofence

sources:
  reports:
    file: ${REPORTS}
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 10 s }

tables:
  zones:
    file: ${ZONES}
    schema: { outline: polygon }

pipelines:
  main:
    from: reports
    steps:
      - geofence: { table: zones, as: zone, key: vehicle, id: id }
      - aggregate: { by: [event], fields: { events: count(*) } }
    to: out

sinks:
  out: { stdout: { format: csv } }
