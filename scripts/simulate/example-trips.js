// Writes the simulated trips that topologies/taxi-hotspots.yaml reads, unless they are there.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { jitter, taxiTrips, writeLines } from './taxi-trips.js';

const data = join(import.meta.dirname, '../../topologies/data');
const path = join(data, 'simulated-trips.csv');

if (!existsSync(path)) {
  const landmarks = [
    ...readFileSync(join(data, 'landmarks.csv'), 'utf8').matchAll(/POINT \((\S+) (\S+)\)/g),
  ].map(([, lon, lat]) => [Number(lon), Number(lat)]);
  // Landmarks early in the list are busier. Half of the trips start at a kerb, and half anywhere nearby.
  const pickPlace = (random) =>
    jitter(
      landmarks[Math.floor(random.uniform() ** 2 * landmarks.length)],
      random.below(2) ? 40 : 500,
      random,
    );
  writeLines(path, taxiTrips({ count: 100_000, perHour: 10_000, pickPlace }));
}
