# A job with every kind of state. Each version-N.log beside it is its checkpoint log as that version wrote it, after
# the first half of reports.jsonl. Never change these files: add another.
version: 1
name: released
sources:
  reports:
    stdin: {}
    format: jsonl
    schema: { id: string, t: date, lon: double, v: long }
    fields: { geom: "st_point(lon, 0)" }
    time: { field: t, maxDelay: 2 s }
tables:
  fences: { file: fences.csv }
pipelines:
  windows:
    from: reports
    steps:
      - dedupe: { by: [id, v], time: 3 s }
      - aggregate:
          window: { hopping: 20 s, every: 10 s }
          by: [id]
          fields: { n: count(*), kinds: count(distinct v), mean: avg(v), most: max(v), at: last(geom), metres: track_length(geom) }
      - top: { n: 2, by: mean desc }
    to: out
  sessions:
    from: reports
    steps: [{ aggregate: { window: { session: 4 s }, by: [v], fields: { total: sum(v) } } }]
    to: out
  pairs:
    from: reports
    steps:
      - join: { stream: reports, as: other, within: 1 km, time: 5 s, type: left }
      - select: { id: id, t: t, met: other.t }
    to: out
  crossings:
    from: reports
    steps: [{ geofence: { table: fences, as: fence, key: id } }, { select: [id, t, event] }]
    to: out
  best:
    from: reports
    steps: [{ top: { n: 3, by: "v desc, t" } }, { select: [id, t, v] }]
    to: out
sinks:
  out: { stdout: { format: jsonl } }
