# Pickups by hour and by their nearest place, however far that is.
version: 1
name: bench-nearest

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
      - join: { table: places, as: place, nearest: 1 }
      - aggregate:
          window: { tumbling: 1 h }
          by: { place_id: place.PLACEID }
          fields: { pickups: count(*) }
      - select: [window_start, place_id, pickups]
    to: out

sinks:
  out: { stdout: { format: csv } }
