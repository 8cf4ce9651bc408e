# How many GDELT events happen each day in a box?
# The default events are simulated. For real GDELT 2.0 files: --set EVENTS='downloads/*.export.CSV.zip'
# For GDELT 1.0, add --set CONVERTER=gdelt. An event with no location is a dead letter.
version: 1
name: gdelt-by-day

sources:
  events:
    file: ${EVENTS:-data/simulated-gdelt.tsv}
    converter: ${CONVERTER:-gdelt2}

pipelines:
  days:
    from: events
    steps:
      # West, south, east and north: North America, unless you set another BOX.
      - cql: BBOX(geom, ${BOX:--130, 15, -60, 55})
      - aggregate:
          window: { tumbling: 1 d }
          fields: { events: count(*), tone: "round(avg(avgTone), 2)" }
      - select: { day: "date_format(window_start, 'yyyy-MM-dd')", events: events, tone: tone }
    to: console

sinks:
  console: { stdout: { format: table } }
