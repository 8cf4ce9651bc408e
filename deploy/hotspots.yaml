# The ten landmarks with the most taxi pickups in each quarter of an hour, from Kafka to PostGIS and to a topic.
version: 1
name: live-hotspots
kafka: { brokers: '${KAFKA_BROKERS:-localhost:9092}' }

sources:
  trips:
    kafka: { topic: trips }
    schema: { pickup_datetime: date, pickup_longitude: double, pickup_latitude: double }
    fields: { geom: 'st_point(pickup_longitude, pickup_latitude)' }
    time: { field: pickup_datetime, maxDelay: 2 min }

tables:
  places: { file: ../topologies/data/landmarks.csv }

pipelines:
  hotspots:
    from: trips
    steps:
      - join: { table: places, as: place, within: 50 m }
      - aggregate:
          window: { tumbling: 15 min }
          by: { place_id: place.placeid }
          fields: { name: first(place.name), pickups: count(*), geom: first(place.the_geom) }
      - top: { n: 10, by: pickups desc }
    to: [db, topic]

sinks:
  db: { postgis: { url: '${DATABASE_URL}', table: hotspots } }
  topic: { kafka: { topic: hotspots, format: geojson } }

deadLetters: { kafka: { topic: trips-rejected } }
