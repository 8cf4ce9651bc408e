# A filter that every record passes. The time stays text, so that a record is written as it was read.
version: 1
name: ${NAME}
kafka: { brokers: "${BROKERS}" }

sources:
  trips:
    kafka: { topic: "${INPUT}" }
    schema:
      medallion: string
      pickup_datetime: string
      passenger_count: int
      pickup_longitude: double
      pickup_latitude: double

pipelines:
  main:
    from: trips
    steps:
      - where: passenger_count > 0
    to: out

sinks:
  out: { kafka: { topic: "${OUTPUT}" } }
