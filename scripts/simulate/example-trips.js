// Writes the simulated trips that topologies/taxi-hotspots.yaml reads, unless they are there.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { landmarks } from './live-trips.js';
import { jitter, taxiTrips, writeLines } from './taxi-trips.js';

const path = join(import.meta.dirname, '../../topologies/data/simulated-trips.csv');

if (!existsSync(path)) {
  const places = landmarks();
  // Landmarks early in the list are busier. Half of the trips start at a kerb, and half anywhere nearby.
  const pickPlace = (random) =>
    jitter(places[Math.floor(random.uniform() ** 2 * places.length)], random.below(2) ? 40 : 500, random);
  writeLines(path, taxiTrips({ count: 100_000, perHour: 10_000, pickPlace }));
}
