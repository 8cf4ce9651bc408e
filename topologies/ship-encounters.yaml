# Which ships came within 200 m and a minute of each other, and for how long? The ships are simulated.
version: 1
name: ship-encounters

sources:
  ships:
    file: ${SHIPS:-data/simulated-ships.csv}
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }

pipelines:
  encounters:
    from: ships
    steps:
      # A self-join gives both orders of a pair. This `where` keeps one, and no ship meets its own reports.
      - join: { stream: ships, as: other, within: 200 m, time: 1 min, where: ship < other.ship, distance: metres }
      # An encounter is over when the two have been apart for 10 minutes.
      - aggregate:
          window: { session: 10 min }
          by: { a: ship, b: other.ship }
          fields: { until: max(at), closest: round(min(metres)) }
      - select: { a: a, b: b, since: window_start, until: until, closest_metres: closest }
    to: console

sinks:
  console: { stdout: { format: table } }
