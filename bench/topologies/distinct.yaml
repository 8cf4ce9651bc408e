# Different cabs that picked up within 50 m of each place, by hour.
version: 1
name: bench-distinct

sources:
  trips:
    file: ${TRIPS}
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }
    time: { field: pickup_datetime, maxDelay: 1 min }

tables:
  places:
    file: ${PLACES}
    schema: { the_geom: point }

pipelines:
  main:
    from: trips
    steps:
      - join: { table: places, as: place, within: 50 m }
      - aggregate:
          window: { tumbling: 1 h }
          by: { place_id: place.PLACEID }
          fields: { cabs: count(distinct medallion) }
      - select: [window_start, place_id, cabs]
    to: out

sinks:
  out: { stdout: { format: csv } }
