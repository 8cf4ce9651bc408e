# A count and a sum for each of more vehicles than memory holds.
version: 1
name: bench-many-keys
state: { maxMemory: "${MEMORY}" }

sources:
  reports:
    file: ${REPORTS}
    schema: { vehicle: string, metres: double }

pipelines:
  main:
    from: reports
    steps:
      - aggregate:
          by: [vehicle]
          fields: { reports: count(*), metres_in_all: sum(metres) }
    to: out

sinks:
  out: { file: "${OUTPUT}" }
