# Nested values in every kind of state. `checkpoints.log` and `speeds.avro` are from a release that held them as text,
# which was stopped after the first half of the simulated reports.
version: 1
name: released-nested
sources:
  reports:
    stdin:
    format: jsonl
    time: { field: at, maxDelay: 1 min }
pipelines:
  once:
    from: reports
    steps:
      - select: { at: at, line: trip.line, stop: trip.stop, speed: position.speed }
      - dedupe: { by: [line, stop], time: 1 h }
    to: speeds
  lines:
    from: once
    steps:
      - aggregate:
          by: [line]
          fields: { stops: count(*), fastest: max(speed), total: sum(speed), speeds: size(collect_set(speed)) }
    to: out
sinks:
  out: { stdout: { format: jsonl } }
  speeds: { file: speeds.avro }
