# Pairs of trips from two fleets that start near each other in space and time, counted by hour.
version: 1
name: bench-motion-join

sources:
  yellow:
    file: ${YELLOW}
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }
    time: { field: pickup_datetime, maxDelay: 1 min }
  green:
    file: ${GREEN}
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }
    time: { field: pickup_datetime, maxDelay: 1 min }

pipelines:
  main:
    from: yellow
    steps:
      - join: { stream: green, within: "${WITHIN}", time: "${TIME}" }
      - aggregate: { window: { tumbling: 1 h }, fields: { pairs: count(*) } }
      - select: [window_start, pairs]
    to: out

sinks:
  out: { stdout: { format: csv } }
