# Pickups within 50 m of each place, by hour, as one query.
version: 1
name: bench-hotspots-sql

sources:
  trips:
    file: ${TRIPS}
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }
    time: { field: pickup_datetime, maxDelay: 1 min }

tables:
  places:
    file: ${PLACES}
    schema: { the_geom: point }

pipelines:
  main:
    from: trips
    steps:
      - sql: |
          select window.start as window_start, p.PLACEID as place_id, count(*) as pickups
          from input t join places p on st_distanceSpheroid(t.geom, p.the_geom) <= 50
          group by window(t.pickup_datetime, '1 hour'), p.PLACEID
    to: out

sinks:
  out: { stdout: { format: csv } }
