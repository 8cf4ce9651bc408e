# Reads every field of each trip and does little else, so that the time goes to the format.
version: 1
name: ${NAME}
kafka: { brokers: "${BROKERS}" }

sources:
  trips:
    kafka: { topic: "${INPUT}" }
    format: { type: "${FORMAT}", proto: trip.proto }
    schema:
      medallion: string
      pickup_datetime: date
      passenger_count: int
      pickup_longitude: double
      pickup_latitude: double

pipelines:
  main:
    from: trips
    steps:
      - aggregate:
          by: [passenger_count]
          emit: final
          fields:
            trips: count(medallion)
            last: max(pickup_datetime)
            west: min(pickup_longitude)
            north: max(pickup_latitude)
    to: out

sinks:
  out: { kafka: { topic: "${OUTPUT}" } }
