# The legs of each vehicle, summed up by hour.
version: 1
name: bench-motion-track

sources:
  reports:
    file: ${REPORTS}
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 10 s }

pipelines:
  main:
    from: reports
    steps:
      - track: { key: vehicle, gap: 5 min }
      - aggregate:
          window: { tumbling: 1 h }
          fields: { metres: sum(leg_metres), fastest: max(leg_speed), legs: count(leg_metres) }
    to: out

sinks:
  out: { stdout: { format: csv } }
