// The files that the everyday jobs read. DuckDB derives them from the simulated trips and the real taxi zones.
import { execFileSync } from 'node:child_process';
import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { cache, tripsFile } from '../inputs.js';
import { jobs } from '../jobs.js';
import { pythonWith } from '../python.js';

export const duck = (...words) => [
  pythonWith('duckdb==1.5.5', 'duckdb-extension-spatial==1.5.5'),
  join(import.meta.dirname, 'duck.py'),
  ...words,
];

function derived(name, from, query) {
  const [path, partial] = [name, `partial-${process.pid}-${name}`].map((each) => join(cache, each));
  if (!existsSync(path)) {
    const [program, ...args] = duck('run', query, partial, `input=${from}`);
    console.error(`Writing ${path}`);
    execFileSync(program, args);
    renameSync(partial, path);
  }
  return path;
}

const ofTrips = (name, ending, query) => (rows) =>
  derived(`${name}-${rows}.${ending}`, tripsFile(rows), query);

/** Each gives its path for a number of trips. */
export const inputs = {
  trips: tripsFile,
  nested: ofTrips(
    'nested-trips',
    'jsonl',
    `select {medallion: medallion, vendor: vendor_id} as cab, pickup_datetime as "time",
            {passengers: passenger_count, seconds: trip_time_in_secs, distance: trip_distance,
             pickup: {lon: pickup_longitude, lat: pickup_latitude}} as trip from input`,
  ),
  // Four in five rows have a booking of their own, and a rider makes four trips.
  riders: (rows) =>
    derived(
      `riders-${rows}.csv`,
      tripsFile(rows),
      `select medallion, 'b' || md5((row_number() over () % ${Math.ceil(rows * 0.8)})::varchar)[:15] as booking,
              'r' || hash(row_number() over ()) % ${Math.ceil(rows / 4)} as rider from input`,
    ),
  wkb: ofTrips(
    'wkb-trips',
    'parquet',
    `select st_asWKB(st_point(pickup_longitude, pickup_latitude))::blob as pickup,
            st_asWKB(st_point(dropoff_longitude, dropoff_latitude))::blob as dropoff from input`,
  ),
  cabs: ofTrips(
    'cabs',
    'csv',
    `select distinct medallion, 'fleet ' || hash(medallion) % 100 as fleet from input`,
  ),
  zones: () => jobs.zones.table(),
  borders: () =>
    derived(
      'zone-borders.csv',
      jobs.zones.table(),
      'select id, st_asText(st_boundary(st_geomFromText(geom))) as geom from input',
    ),
};
