# As little as can be done with three columns, so that reading them is what takes the time.
version: 1
name: bench-scan

sources:
  trips: { file: "${TRIPS}" }

pipelines:
  extremes:
    from: trips
    steps:
      - aggregate:
          fields:
            trips: count(*)
            latest: max(pickup_datetime)
            west: min(pickup_longitude)
            north: max(pickup_latitude)
    to: console

sinks:
  console: { stdout: { format: csv } }
