# The recipes of docs/cookbook.md. Each writes a CSV file. All the data is simulated.
version: 1
name: cookbook

sources:
  buses:
    file: data/simulated-buses.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }
  ships:
    file: data/simulated-ships.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }
  riders:
    file: data/simulated-riders.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }
  drivers:
    file: data/simulated-drivers.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 30 s }

tables:
  zones: { file: data/simulated-zones.csv, schema: { outline: polygon } }
  routes: { file: data/simulated-bus-routes.csv, schema: { geom: linestring } }
  bus_stops: { file: data/simulated-bus-stops.csv, schema: { geom: point } }

pipelines:
  bus_legs:
    from: buses
    steps:
      - track: { key: bus, gap: 1 h, maxSpeed: 150 km/h }
    to: fleet

  ship_legs:
    from: ships
    steps:
      - track: { key: ship, gap: 1 h, maxSpeed: 40 kn }

  speeding:
    from: bus_legs
    steps:
      - where: leg_speed * 3.6 > 50
      - dedupe: { by: bus, time: 10 min, order: arrival }
      - select: { bus: bus, at: at, kmh: round(leg_speed * 3.6) }
    to: speeding

  mileage:
    from: bus_legs
    steps:
      - aggregate:
          window: { tumbling: 1 d, zone: America/New_York }
          by: [route, bus]
          fields: { km: "round(sum(leg_metres) / 1000, 2)" }
      - top: { n: 1, by: km desc, per: route }
      - select: { day: "date_format(window_start, 'yyyy-MM-dd')", route: route, bus: bus, km: km }
    to: mileage

  stops:
    from: ships
    steps:
      - stops: { key: ship, within: 100 m, for: 20 min, gap: 1 h }
      - select: [ship, stop_start, stop_end, reports]
    to: stops

  trips:
    from: ship_legs
    steps:
      - where: leg_speed > 1
      - aggregate:
          window: { session: 10 min }
          by: [ship]
          fields: { began: min(at), ended: max(at), km: "round(sum(leg_metres) / 1000, 1)" }
      - select: [ship, began, ended, km]
    to: trips

  port_calls:
    from: ships
    steps:
      - geofence: { table: zones, as: zone, key: ship, margin: 50 m, minStay: 5 min, minAway: 2 min, since: arrived }
      - where: event = 'exit'
      - select: { ship: ship, zone: zone.name, arrived: arrived, minutes: "timestampdiff(minute, arrived, at)" }
    to: port_calls

  gone_dark:
    from: bus_legs
    steps:
      - where: leg_seconds > 300
      - select: { bus: bus, back: at, minutes: leg_seconds / 60, metres: round(leg_metres) }
    to: gone_dark

  fell_silent:
    from: ships
    steps:
      - aggregate: { window: { session: 10 min }, by: [ship], fields: { last_seen: max(at), place: last(geom) } }
      - select: [ship, last_seen, place]
    to: fell_silent

  near_misses:
    from: ship_legs
    steps:
      - join: { stream: ship_legs, as: b, within: 2 km, time: 30 s, where: ship < b.ship }
      - where: leg_speed > 1 and b.leg_speed > 1
      - set:
          seconds: st_closestApproachSeconds(geom, leg_speed, leg_heading, b.geom, b.leg_speed, b.leg_heading)
          metres: st_closestApproachMetres(geom, leg_speed, leg_heading, b.geom, b.leg_speed, b.leg_heading)
      - where: metres < 200 and seconds between 1 and 300
      - dedupe: { by: [ship, b.ship], time: 20 min }
      - select: { at: at, ship: ship, other: b.ship, seconds: round(seconds), metres: round(metres) }
    to: near_misses

  headways:
    from: bus_legs
    steps:
      - geofence: { table: bus_stops, as: stop, key: bus, within: 40 m, crossings: true, lostAfter: 2 min }
      - where: event in ('enter', 'cross') and stop.name = 'Centre'
      - sql: |
          select route, towards, bus, at,
                 timestampdiff(minute, lag(at) over (partition by route, towards order by at), at) as minutes
          from input
      - where: minutes is not null
    to: headways

  off_route:
    from: bus_legs
    steps:
      - join: { table: routes, as: line, by: { route: route } }
      - set: { metres: "round(st_distanceSpheroid(geom, line.geom))" }
      - where: metres > 100
      - select: [bus, at, metres]
    to: off_route

  demand:
    from: riders
    steps:
      - aggregate: { window: { tumbling: 10 min }, by: { cell: "st_geoHash(geom, 30)" }, fields: { n: count(*) } }

  supply:
    from: drivers
    steps:
      - aggregate:
          window: { tumbling: 10 min }
          by: { cell: "st_geoHash(geom, 30)" }
          fields: { n: count(distinct driver) }

  surge:
    from: demand
    steps:
      - join: { stream: supply, as: s, by: { cell: cell }, window: { tumbling: 10 min }, type: left }
      - select: { start: window_start, cell: cell, riders: n, drivers: "coalesce(s.n, 0)" }
      - top: { n: 2, by: "riders / (drivers + 1) desc, cell" }
    to: surge

  journeys:
    from: buses
    steps:
      - stops: { key: bus, within: 50 m, for: 3 min, gap: 1 h }
      - join: { table: bus_stops, as: stop, nearest: 1 }
      - set: { destination: stop.name }
      - sql: select destination, lag(destination) over (partition by bus order by stop_end) as origin from input
      - where: origin is not null
      - aggregate: { by: [origin, destination], fields: { journeys: count(*) } }
    to: journeys

sinks:
  fleet: { map: { path: "${OUT:-../out}/fleet.html", key: bus, category: route } }
  speeding: { file: "${OUT:-../out}/speeding.csv" }
  mileage: { file: "${OUT:-../out}/mileage.csv" }
  stops: { file: "${OUT:-../out}/stops.csv" }
  trips: { file: "${OUT:-../out}/trips.csv" }
  port_calls: { file: "${OUT:-../out}/port_calls.csv" }
  gone_dark: { file: "${OUT:-../out}/gone_dark.csv" }
  fell_silent: { file: "${OUT:-../out}/fell_silent.csv" }
  near_misses: { file: "${OUT:-../out}/near_misses.csv" }
  headways: { file: "${OUT:-../out}/headways.csv" }
  off_route: { file: "${OUT:-../out}/off_route.csv" }
  surge: { file: "${OUT:-../out}/surge.csv" }
  journeys: { file: "${OUT:-../out}/journeys.csv" }
