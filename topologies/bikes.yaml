# How many bikes does each station have? It polls a GBFS feed, whose stations' places are in a second document.
# `node scripts/simulate/feeds.js` serves a simulated one. For a real one, add --set GBFS=URL, of the folder of both.
version: 1
name: bikes

sources:
  status:
    http: { url: '${GBFS:-http://127.0.0.1:8642}/station_status.json', every: 10 s }
    format: { records: data.stations, carry: { polled: last_updated } }
    time: { field: polled, unit: s }

tables:
  stations:
    http: { url: '${GBFS:-http://127.0.0.1:8642}/station_information.json', every: 1 h }
    format: { records: data.stations }
    fields: { geom: 'st_point(lon, lat)' }

pipelines:
  bikes:
    from: status
    steps:
      - sql: >
          select s.polled, p.station_id, p.name, s.num_bikes_available as bikes, p.geom
          from status s join stations p on s.station_id = p.station_id
    to: map

sinks:
  map: { map: { path: '${OUT:-../out}/bikes.html', key: station_id, label: name, value: bikes, points: circles } }
