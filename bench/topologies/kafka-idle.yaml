# Counts by minute, with frequent checkpoints. The benchmark sends it nothing.
version: 1
name: ${NAME}
kafka: { brokers: "${BROKERS}" }

sources:
  events:
    kafka: { topic: "${INPUT}" }
    schema: { at: date, zone: string }
    time: { field: at, maxDelay: 10 s }

pipelines:
  main:
    from: events
    steps:
      - aggregate: { window: { tumbling: 1 min }, by: [zone], fields: { n: count(*) } }
    to: out

sinks:
  out: { kafka: { topic: "${OUTPUT}" } }

checkpoint: { every: 100 ms }
