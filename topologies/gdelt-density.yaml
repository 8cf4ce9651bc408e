# Where do GDELT events happen? This counts them in 25-bit geohash cells, which are about 5 km across.
# The default events are simulated. For real GDELT 2.0 files: --set EVENTS='downloads/*.export.CSV.zip'
# For GDELT 1.0, add --set CONVERTER=gdelt. An event with no location is a dead letter.
version: 1
name: gdelt-density

sources:
  events:
    file: ${EVENTS:-data/simulated-gdelt.tsv}
    converter: ${CONVERTER:-gdelt2}

pipelines:
  cells:
    from: events
    steps:
      - aggregate:
          by: { cell: "st_geoHash(geom, 25)" }
          fields: { events: count(*) }
      - set: { geom: "st_geomFromGeoHash(cell, 25)" }
    to: [map, geojson, parquet]
  busiest:
    from: cells
    steps:
      - top: { n: 10, by: events desc }
      - select: [cell, events]
    to: console

sinks:
  map: { map: "${OUT:-../out}/gdelt-density.html" }
  geojson: { file: "${OUT:-../out}/gdelt-density.geojson" }
  parquet: { file: "${OUT:-../out}/gdelt-density.parquet" } # notebooks/gdelt-density.ipynb maps this.
  console: { stdout: { format: table } }
