import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { jitter, taxiTrips, writeLines } from '../scripts/simulate/taxi-trips.js';
import { root } from './measure.js';

export const cache = join(root, '.cache/bench');

/** A file of public data, from the folder that the tests use too. */
export function realData(name) {
  const path = join(root, '../shared/data', name);
  if (!existsSync(path))
    throw new Error(`The benchmarks need ${path}. docs/benchmarks.md says what it holds.`);
  return path;
}

/** The path of a file in the cache, which `lines()` fills the first time. */
export function cached(name, lines) {
  const path = join(cache, name);
  if (!existsSync(path)) {
    console.error(`Writing ${path}`);
    writeLines(path, lines());
  }
  return path;
}

const linesOf = (name) =>
  gunzipSync(readFileSync(realData(name)))
    .toString()
    .trim()
    .split(/\r?\n/);

export const placesFile = () => cached('places.csv', () => linesOf('nyc-poi/Point_Of_Interest.csv.gz'));

/** Simulated trips: real pickups of 2013 in and around the city, drawn again with 30 m of jitter, 500,000 to the hour. */
export function tripsFile(count) {
  return cached(`trips-${count}.csv`, () => {
    const pickups = linesOf('nyc-taxi/trip_data_2013-01.csv.gz')
      .map((line) => line.split(',').slice(10, 12).map(Number))
      .filter(([lon, lat]) => lon > -75 && lon < -72.5 && lat > 40 && lat < 41.7);
    const pickPlace = (random) => jitter(pickups[random.below(pickups.length)], 30, random);
    return taxiTrips({ count, perHour: 500_000, pickPlace });
  });
}
