version: 1
name: bench-postgis

sources:
  trips:
    file: ${TRIPS}
    schema: { medallion: string, passenger_count: int, trip_distance: double }
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }

pipelines:
  copy:
    from: trips
    steps:
      - select: [medallion, pickup_datetime, passenger_count, trip_distance, geom]
    to: db

sinks:
  db: { postgis: { url: "${DATABASE_URL}", table: trips } }
