import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom } from './random.js';
import { jitter } from './taxi-trips.js';

export const LIVE_HEADER = 'pickup_datetime,pickup_longitude,pickup_latitude,passenger_count\n';
const TRIPS_PER_SECOND = 400;
/** One trip in so many has each kind of fault, so that there are dead letters to see. */
const FAULT_EVERY = 15_000;

/** The `[lon, lat]` of each example landmark, the busiest first. */
export function landmarks() {
  const text = readFileSync(join(import.meta.dirname, '../../topologies/data/landmarks.csv'), 'utf8');
  return [...text.matchAll(/POINT \((\S+) (\S+)\)/g)].map(([, lon, lat]) => [Number(lon), Number(lat)]);
}

/** Gives a function from a second since 1970 to its simulated pickups, as CSV. The crowds drift with the minutes. */
export function liveTrips(seed = 2013) {
  const random = seededRandom(seed);
  // The others lie outside the districts.
  const places = landmarks().filter(([lon, lat]) => lon < -73.93 && lat > 40.7);
  const trip = (second) => {
    const index = Math.floor(random.uniform() ** 1.7 * places.length);
    const crowd = 0.06 + 0.04 * Math.sin(second / 45 + index * 2);
    const metres = random.uniform() < crowd ? 70 : random.below(2) ? 600 : 1900;
    const [lon, lat] = jitter(places[index], metres, random).map((degrees) => degrees.toFixed(6));
    const fault = random.below(FAULT_EVERY);
    const time = new Date((second - random.below(5) - (fault === 0 ? 300 : 0)) * 1000).toISOString();
    return `${time},${fault === 1 ? 'NO FIX' : lon},${fault === 2 ? lat.replace('40', '404') : lat},${1 + random.below(4)}\n`;
  };
  return (second) => Array.from({ length: TRIPS_PER_SECOND }, () => trip(second)).join('');
}
