# Pairs of pickups within 50 m and 60 s of each other, counted by hour, from one topic to another.
version: 1
name: ${NAME}
kafka: { brokers: "${BROKERS}" }

sources:
  trips:
    kafka: { topic: "${INPUT}" }
    schema: { pickup_datetime: date, pickup_longitude: double, pickup_latitude: double }
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }
    time: { field: pickup_datetime, maxDelay: 1 min }

pipelines:
  main:
    from: trips
    steps:
      - join: { stream: trips, as: other, within: 50 m, time: 60 s }
      - aggregate: { window: { tumbling: 1 h }, fields: { pairs: count(*) } }
      - select: [window_start, pairs]
    to: out

sinks:
  out: { kafka: { topic: "${OUTPUT}" } }
