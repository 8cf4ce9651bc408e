# Each pickup with each place within 50 m, and the time at which it was sent.
version: 1
name: ${NAME}
kafka: { brokers: "${BROKERS}" }

sources:
  trips:
    kafka: { topic: "${INPUT}" }
    schema: { sent_ms: long, pickup_longitude: double, pickup_latitude: double }
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }

tables:
  places:
    file: ${PLACES}
    schema: { the_geom: point }

pipelines:
  main:
    from: trips
    steps:
      - join: { table: places, as: place, within: 50 m }
      - select: { sent_ms: sent_ms, place_id: place.PLACEID }
    to: out

sinks:
  out: { kafka: { topic: "${OUTPUT}" } }

checkpoint: { every: 100 ms }
