# A count and a sum for each of more vehicles than memory holds, from one topic to another.
version: 1
name: ${NAME}
kafka: { brokers: "${BROKERS}" }
state: { maxMemory: 300 MB }

sources:
  reports:
    kafka: { topic: "${INPUT}" }
    schema: { vehicle: string, metres: double }

pipelines:
  main:
    from: reports
    steps:
      - aggregate:
          by: [vehicle]
          fields: { reports: count(*), metres_in_all: sum(metres) }
          emit: final
    to: out

sinks:
  out: { kafka: { topic: "${OUTPUT}" } }
