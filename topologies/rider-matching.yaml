# For each request of a ride, the nearest driver who was within 200 m and 2 minutes of it, or none.
# The riders and drivers are simulated.
version: 1
name: rider-matching

sources:
  riders:
    file: ${RIDERS:-data/simulated-riders.csv}
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }
  drivers:
    file: ${DRIVERS:-data/simulated-drivers.csv}
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }

pipelines:
  matches:
    from: riders
    steps:
      - join: { stream: drivers, as: d, within: 200 m, time: 2 min, type: left, nearest: 1, distance: metres }
      - select: { rider: rider, asked: at, driver: d.driver, seen: d.at, metres: round(metres) }
    to: console

sinks:
  console: { stdout: { format: table } }
