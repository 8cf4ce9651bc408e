// Writes the simulated data of the examples about moving things. `node scripts/simulate/moving-things.js` renews it.
import { join } from 'node:path';
import { seededRandom } from './random.js';
import { jitter, writeLines } from './taxi-trips.js';

const data = join(import.meta.dirname, '../../topologies/data');
const START_MS = Date.UTC(2024, 4, 1, 8);
const METRES_PER_DEGREE = 111_132;

function moved([lon, lat], headingRadians, metres) {
  const degrees = metres / METRES_PER_DEGREE;
  const cosine = Math.cos((lat * Math.PI) / 180);
  return [lon + (degrees * Math.sin(headingRadians)) / cosine, lat + degrees * Math.cos(headingRadians)];
}

/** Writes `{ id, seconds, place }` records as they would arrive, each up to 20 s late. */
function writeReports(name, idColumn, reports, random) {
  const lines = reports
    .map((report) => ({ ...report, arrival: report.seconds + 20 * random.uniform() }))
    .sort((a, b) => a.arrival - b.arrival)
    .map(({ id, seconds, place }) => {
      const at = new Date(START_MS + seconds * 1000).toISOString().replace('.000', '');
      return [id, at, ...place.map((degrees) => degrees.toFixed(5))].join();
    });
  writeLines(join(data, `simulated-${name}.csv`), [`${idColumn},at,lon,lat`, ...lines]);
}

function ridersAndDrivers(random) {
  const MIDTOWN = [-73.985, 40.755];
  const requests = Array.from({ length: 20 }, (_, i) => ({
    id: `R${i + 1}`,
    seconds: random.below(600),
    place: jitter(MIDTOWN, 600, random),
  }));
  const positions = Array.from({ length: 25 }).flatMap((_, i) => {
    let [place, heading] = [jitter(MIDTOWN, 600, random), random.uniform() * 2 * Math.PI];
    return Array.from({ length: 20 }, (_, step) => {
      place = moved(place, (heading += random.normal()), 100);
      return { id: `D${i + 1}`, seconds: 30 * step + i, place };
    });
  });
  writeReports('riders', 'rider', requests, random);
  writeReports('drivers', 'driver', positions, random);
}

/** Straight legs between waypoints, which are minutes and positions, with a report each minute and 8 m of GPS noise. */
function voyage(id, waypoints, random) {
  const offset = random.below(60);
  return waypoints.slice(1).flatMap(([until, ...to], leg) => {
    const [since, ...from] = waypoints[leg];
    return Array.from({ length: until - since }, (_, minute) => {
      const exact = from.map((start, axis) => start + ((to[axis] - start) * minute) / (until - since));
      return { id, seconds: 60 * (since + minute) + offset, place: jitter(exact, 8, random) };
    });
  });
}

function ships(random) {
  const voyages = {
    // These two lie side by side for half an hour, out at sea.
    Albatross: [
      [0, 3.7, 52.1],
      [30, 3.8, 52.05],
      [60, 3.8, 52.05],
      [90, 3.7, 52.0],
    ],
    Bittern: [
      [0, 3.9, 52.1],
      [30, 3.8005, 52.05],
      [60, 3.8005, 52.05],
      [90, 3.9, 52.12],
    ],
    // These two pass each other on the way into and out of port.
    Curlew: [
      [0, 3.9, 51.99],
      [60, 4.1, 51.99],
      [90, 4.1, 51.99],
    ],
    Dunlin: [
      [0, 4.1, 51.9905],
      [60, 3.9, 51.9905],
      [90, 3.8, 51.9905],
    ],
    // This one waits on the very edge of the anchorage.
    Eider: [
      [0, 3.84, 52.03],
      [20, 3.9, 52.03],
      [70, 3.9, 52.03],
      [90, 3.84, 52.03],
    ],
    // This one falls silent inside the wind farm.
    Fulmar: [
      [0, 3.95, 52.15],
      [40, 4.05, 52.15],
    ],
  };
  writeReports(
    'ships',
    'ship',
    Object.entries(voyages).flatMap(([id, legs]) => voyage(id, legs, random)),
    random,
  );
  const box = (west, south, east, north) =>
    `"POLYGON ((${west} ${south}, ${east} ${south}, ${east} ${north}, ${west} ${north}, ${west} ${south}))"`;
  writeLines(join(data, 'simulated-zones.csv'), [
    'name,outline',
    `Port,${box(4.05, 51.97, 4.15, 52.01)}`,
    `Anchorage,${box(3.9, 52.01, 3.98, 52.05)}`,
    `Wind farm,${box(4, 52.12, 4.1, 52.18)}`,
  ]);
}

/** Buses that go to the end of a straight route and back, with a report each 30 s, and wait 4 minutes at each end. */
function buses(random) {
  const places = {
    West: [-74.0, 40.75],
    East: [-73.95, 40.75],
    South: [-73.975, 40.73],
    North: [-73.975, 40.77],
    Centre: [-73.975, 40.75],
  };
  const routes = { A: ['West', 'East'], B: ['South', 'North'] };
  const fleet = [
    { id: 'A1', start: 0, minutes: [10, 10] },
    // This one is late, so the next is close behind it.
    { id: 'A2', start: 14, minutes: [11, 10] },
    // This one speeds on the way back.
    { id: 'A3', start: 16, minutes: [10, 4] },
    // This one leaves its route for two minutes, and has one wild fix.
    { id: 'B1', start: 0, minutes: [11, 11], detour: [6.5, 8.5], wild: 22 },
    // This one is silent for seven minutes.
    { id: 'B2', start: 10, minutes: [11, 11], silence: [21, 28] },
  ];
  const WAIT = 4;
  const reports = fleet.flatMap(({ id, start, minutes: [out, back], detour, wild, silence }, number) => {
    const [home, away] = routes[id[0]];
    const turn = 2 * WAIT + out;
    return Array.from({ length: 2 * (turn + back + WAIT) + 1 }, (_, step) => step / 2).flatMap((minute) => {
      const during = ([from, to] = []) => minute > from && minute < to;
      if (during(silence)) return [];
      const share = Math.max(0, Math.min(1, (minute - WAIT) / out, 1 - (minute - turn) / back));
      const exact = places[home].map((from, axis) => from + (places[away][axis] - from) * share);
      const place = moved(exact, Math.PI / 2, minute === wild ? 9000 : during(detour) ? 250 : 0);
      const labels = [id, id[0], minute < turn ? away : home].join();
      return { id: labels, seconds: 60 * (start + minute) + number, place: jitter(place, 5, random) };
    });
  });
  writeReports('buses', 'bus,route,towards', reports, random);
  const spelt = (name) => places[name].join(' ');
  writeLines(join(data, 'simulated-bus-stops.csv'), [
    'name,geom',
    ...Object.keys(places).map((name) => `${name},POINT (${spelt(name)})`),
  ]);
  writeLines(join(data, 'simulated-bus-routes.csv'), [
    'route,geom',
    ...Object.entries(routes).map(([route, ends]) => `${route},"LINESTRING (${ends.map(spelt).join(', ')})"`),
  ]);
}

ridersAndDrivers(seededRandom(1));
ships(seededRandom(2));
buses(seededRandom(3));
