# Pickups within 50 m of each place, by hour, from one topic to another.
version: 1
name: ${NAME}
kafka: { brokers: "${BROKERS}" }

sources:
  trips:
    kafka: { topic: "${INPUT}" }
    schema: { pickup_datetime: date, pickup_longitude: double, pickup_latitude: double }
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
          fields: { pickups: count(*) }
      - select: [window_start, place_id, pickups]
    to: out

sinks:
  out: { kafka: { topic: "${OUTPUT}" } }
