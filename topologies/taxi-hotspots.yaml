# Which places have the most taxi pickups within 50 m?
# The default trips are simulated. For real ones: --set TRIPS=trip_data_1.csv --set PLACES=Point_Of_Interest.csv
version: 1
name: taxi-hotspots

sources:
  trips:
    file: ${TRIPS:-data/simulated-trips.csv}
    fields: { geom: "st_point(pickup_longitude, pickup_latitude)" }
    time: { field: pickup_datetime }

tables:
  places:
    file: ${PLACES:-data/landmarks.csv}

pipelines:
  hotspots:
    from: trips
    steps:
      - join: { table: places, as: place, within: 50 m }
      - aggregate:
          by: { id: place.placeid }
          fields: { name: first(place.name), pickups: count(*), geom: first(place.the_geom) }
    to: [map, geojson]
  busiest:
    from: hotspots
    steps:
      - top: { n: 10, by: pickups desc }
      - select: [name, pickups]
    to: console
  circles:
    from: hotspots
    steps:
      - select: { name: name, pickups: pickups, geom: "st_bufferSpheroid(geom, 50)" }
    to: store

sinks:
  map: { map: "${OUT:-../out}/hotspots.html" }
  geojson: { file: "${OUT:-../out}/hotspots.geojson" }
  # For a database instead: { postgis: { url: "${DATABASE_URL}", table: hotspots, replace: true } }
  store: { geoparquet: { path: "${OUT:-../out}/hotspots", replace: true } }
  console: { stdout: { format: table } }

deadLetters: { file: "${OUT:-../out}/rejected.jsonl" }
