# A count and a sum for each vehicle, for all time.
version: 1
name: bench-keys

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
  out: { stdout: { format: jsonl } }
