// The everyday jobs. Each has a query for Geoweir, and one for DuckDB where that differs. Both read `input`.

const HOUR_HOPS = `select medallion, time_bucket(interval 15 minute, pickup_datetime) - back * interval 15 minute as start
                   from input, range(4) hops(back)`;

const SESSION_NUMBERS = `
  select *, sum(is_first) over (partition by medallion order by pickup_datetime) as session
  from (select medallion, pickup_datetime, coalesce(pickup_datetime - lag(pickup_datetime)
          over (partition by medallion order by pickup_datetime) >= interval '150500 milliseconds', true)::int as is_first
        from input)`;

/** DuckDB has no geohash. This one has 30 bits, taken in turn from the cell's column `x` and its row `y`. */
function geohashOf(x, y) {
  const bit = (place) => `(((${place % 2 === 0 ? x : y} >> ${14 - (place >> 1)}) & 1) << ${4 - (place % 5)})`;
  const letter = (index) =>
    `'0123456789bcdefghjkmnpqrstuvwxyz'[1 + ${[0, 1, 2, 3, 4].map((each) => bit(5 * index + each)).join(' + ')}]`;
  return [0, 1, 2, 3, 4, 5].map(letter).join(' || ');
}

const nearShapes = (table) => ({
  table,
  hasPoint: true,
  sql: `select s.id, count(*) as trips from input t join ${table} s on st_distanceSpheroid(t.geom, s.geom) <= 30
        group by s.id`,
  duckdb: `select s.id, count(*) as trips from input t
           join (select id, on_plane(st_geomFromText(geom)) as shape from ${table}) s
           on st_dWithin(plane_point(pickup_longitude, pickup_latitude), s.shape, 30) group by s.id`,
  // A flat plane and a geodesic disagree about a few points at the edge.
  tolerance: 0.002,
});

/**
 * `input` names a file of inputs.js (`trips`), and `table` another. `output` is the ending of the result (`csv`).
 * `hasPoint` gives Geoweir's rows the pickup as `geom`, and `hasTime` an event time. With `isSorted`, the order of the rows
 * is checked too. With a `tolerance`, the result is counts by `id`, which may differ by that share of their total.
 */
export const everydayJobs = {
  'nested-json': {
    input: 'nested',
    sql: 'select cab.medallion as medallion, sum(trip.distance) as miles from input group by cab.medallion',
  },
  sort: {
    sql: `select medallion, pickup_datetime, trip_distance, trip_time_in_secs from input
          order by trip_distance desc, medallion, pickup_datetime, trip_time_in_secs`,
    isSorted: true,
  },
  'many-keys': {
    input: 'riders',
    sql: 'select booking, count(*) as trips from input group by booking',
  },
  'wkb-length': {
    input: 'wkb',
    sql: `select count(*) as trips, sum(st_length(st_makeLine(st_geomFromWKB(pickup), st_geomFromWKB(dropoff)))) as degrees
          from input`,
  },
  'write-geoparquet': {
    output: 'parquet',
    hasPoint: true,
    sql: 'select medallion, pickup_datetime, passenger_count, trip_distance, geom from input',
    duckdb: `select medallion, pickup_datetime, passenger_count, trip_distance,
             st_point(pickup_longitude, pickup_latitude) as geom from input`,
  },
  sessions: {
    hasTime: true,
    sql: `select medallion, min(pickup_datetime) as start, count(*) as trips from input
          group by session_window(pickup_datetime, '150500 milliseconds'), medallion`,
    duckdb: `select medallion, min(pickup_datetime) as start, count(*) as trips from (${SESSION_NUMBERS})
             group by medallion, session`,
  },
  'distinct-riders': {
    input: 'riders',
    sql: 'select medallion, count(distinct rider) as riders from input group by medallion',
  },
  hull: {
    hasPoint: true,
    sql: 'select medallion, st_area(st_convexHull(geom)) as area from input group by medallion',
    duckdb: `select medallion, st_area(st_convexHull(st_collect(list(st_point(pickup_longitude, pickup_latitude))))) as area
             from input group by medallion`,
  },
  hops: {
    hasTime: true,
    sql: `select medallion, window.start as start, count(*) as trips from input
          group by window(pickup_datetime, '1 hour', '15 minutes'), medallion`,
    duckdb: `select medallion, start, count(*) as trips from (${HOUR_HOPS}) group by medallion, start`,
  },
  'write-csv': { sql: 'select * from input' },
  'write-jsonl': { output: 'jsonl', sql: 'select * from input' },
  median: { sql: 'select medallion, median(trip_distance) as miles from input group by medallion' },
  'key-join': {
    table: 'cabs',
    sql: `select c.fleet, count(*) as trips, sum(t.trip_distance) as miles
          from input t join cabs c on t.medallion = c.medallion group by c.fleet`,
  },
  'group-by-text': {
    sql: 'select medallion, count(*) as trips, avg(trip_distance) as miles from input group by medallion',
  },
  geohash: {
    hasPoint: true,
    sql: 'select st_geoHash(geom, 30) as cell, count(*) as trips from input group by st_geoHash(geom, 30)',
    duckdb: `select ${geohashOf('x', 'y')} as cell, count(*) as trips
             from (select floor((pickup_longitude + 180) / 360 * 32768)::int as x,
                          floor((pickup_latitude + 90) / 180 * 32768)::int as y from input) group by x, y`,
  },
  'near-lines': nearShapes('borders'),
  'near-polygons': nearShapes('zones'),
  lag: {
    hasTime: true,
    sql: `select medallion, max(pause) as pause from (
            select medallion, unix_timestamp(pickup_datetime) - lag(unix_timestamp(pickup_datetime))
              over (partition by medallion order by pickup_datetime) as pause from input)
          group by medallion`,
  },
};
