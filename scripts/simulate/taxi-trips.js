import { closeSync, mkdirSync, openSync, renameSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { seededRandom } from './random.js';

const HEADER =
  'medallion,hack_license,vendor_id,rate_code,store_and_fwd_flag,pickup_datetime,dropoff_datetime,passenger_count,' +
  'trip_time_in_secs,trip_distance,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude';
const CABS = 13_000;
const METRES_PER_DEGREE = 111_132;
const START_SECONDS = Date.UTC(2013, 0, 13) / 1000;

/** `[lon, lat]` moved at random, with this standard deviation on each axis. */
export function jitter([lon, lat], metres, random) {
  const degrees = metres / METRES_PER_DEGREE;
  return [
    lon + (random.normal() * degrees) / Math.cos((lat * Math.PI) / 180),
    lat + random.normal() * degrees,
  ];
}

/**
 * Simulated trips, as CSV lines in the layout of New York's 2013 taxi records, after the header. They come
 * `perHour`, up to a minute out of order. `pickPlace(random)` gives each end's `[lon, lat]`.
 */
export function* taxiTrips({ count, perHour, pickPlace, seed = 2013 }) {
  const random = seededRandom(seed);
  const hexId = () => Array.from({ length: 32 }, () => random.below(16).toString(16).toUpperCase()).join('');
  const cabs = Array.from(
    { length: CABS },
    (_, cab) => `${hexId()},${hexId()},${cab % 2 ? 'CMT,1,N' : 'VTS,1,'}`,
  );
  const clock = new Map();
  const timeText = (seconds) => {
    if (clock.size > 100_000) clock.clear();
    if (!clock.has(seconds))
      clock.set(seconds, new Date(seconds * 1000).toISOString().slice(0, 19).replace('T', ' '));
    return clock.get(seconds);
  };
  const placeText = () =>
    pickPlace(random)
      .map((degrees) => Math.round(degrees * 1e6) / 1e6)
      .join();
  yield HEADER;
  for (let trip = 0; trip < count; trip++) {
    const pickup = START_SECONDS + Math.floor((trip * 3600) / perHour) + random.below(60);
    const seconds = 120 + random.below(1500);
    const ride = `${1 + random.below(4)},${seconds},${(seconds / 300).toFixed(2)}`;
    yield `${cabs[random.below(CABS)]},${timeText(pickup)},${timeText(pickup + seconds)},${ride},${placeText()},${placeText()}`;
  }
}

/** Writes a file that appears only when it is whole. */
export function writeLines(path, lines) {
  mkdirSync(dirname(path), { recursive: true });
  const partial = `${path}.${process.pid}.partial`;
  const file = openSync(partial, 'w');
  let text = '';
  for (const line of lines) {
    if ((text += `${line}\n`).length < 1 << 16) continue;
    writeSync(file, text);
    text = '';
  }
  writeSync(file, text);
  closeSync(file);
  renameSync(partial, path);
}
