# Taxi pickups of each minute, as they come: by landmark, and by hexagon within the districts.
# `npm run demo` feeds it simulated trips, and serves the live page.
version: 1
name: taxi-live

sources:
  trips:
    stdin: {}
    format: csv
    schema: { pickup_datetime: date, pickup_longitude: double, pickup_latitude: double }
    fields: { geom: 'st_point(pickup_longitude, pickup_latitude)' }
    time: { field: pickup_datetime, maxDelay: 10 s }

tables:
  landmarks: { file: data/landmarks.csv }
  districts: { file: data/sketched-districts.csv }

pipelines:
  places:
    from: trips
    steps:
      - join: { table: landmarks, as: place, within: 100 m }
      - aggregate:
          window: { tumbling: 1 min }
          by: { id: place.placeid }
          fields: { name: first(place.name), pickups: count(*), geom: first(place.the_geom) }
          emit: updates
    to: hotspots
  cells:
    from: trips
    steps:
      - join: { table: districts, as: district, on: within }
      - aggregate:
          window: { tumbling: 1 min }
          by: { cell: 'st_h3Cell(geom, 9)' }
          fields: { pickups: count(*), district: min(district.name), geom: st_geomFromH3(cell) }
          emit: updates
    to: density

sinks:
  hotspots: { map: '${OUT:-../out}/live-hotspots.html' }
  density: { map: '${OUT:-../out}/live-density.html' }
