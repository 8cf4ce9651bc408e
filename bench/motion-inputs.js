// Simulated inputs for the benchmarks of moving things.
import { seededRandom } from '../scripts/simulate/random.js';
import { taxiTrips } from '../scripts/simulate/taxi-trips.js';
import { cached } from './inputs.js';

const METRES_PER_DEGREE = 111_132;
const [WEST, SOUTH] = [-74.3, 40.5];
const COSINE = Math.cos((40.7 * Math.PI) / 180);

const placeAt = (eastMetres, northMetres) => [
  WEST + eastMetres / METRES_PER_DEGREE / COSINE,
  SOUTH + northMetres / METRES_PER_DEGREE,
];

export const CITY_METRES = 50_000;
export const FLEET_TRIPS_PER_HOUR = 250_000;

/** The trips of one of two fleets, in the layout of the hotspot job's, spread evenly over a square city. */
export function fleetFile(fleet, count) {
  const pickPlace = (random) => placeAt(random.uniform() * CITY_METRES, random.uniform() * CITY_METRES);
  return cached(`fleet-${fleet}-${count}.csv`, () =>
    taxiTrips({ count, perHour: FLEET_TRIPS_PER_HOUR, pickPlace, seed: fleet }),
  );
}

const [ZONES_EAST, ZONES_NORTH, PLOT_METRES, VERTICES] = [200, 125, 1000, 50];
export const ZONES = ZONES_EAST * ZONES_NORTH;
export const VEHICLES = 100_000;

/** A ragged polygon in each square kilometre, which covers half of it. */
export const zonesFile = () =>
  cached(`zones-${ZONES}.csv`, function* () {
    const random = seededRandom(25);
    yield 'id,outline';
    for (let id = 0; id < ZONES; id++) {
      const [east, north] = [(id % ZONES_EAST) + 0.5, Math.floor(id / ZONES_EAST) + 0.5];
      const ring = Array.from({ length: VERTICES }, (_, vertex) => {
        const [angle, reach] = [(2 * Math.PI * vertex) / VERTICES, 0.35 + 0.1 * random.uniform()];
        return placeAt(
          (east + reach * Math.cos(angle)) * PLOT_METRES,
          (north + reach * Math.sin(angle)) * PLOT_METRES,
        )
          .map((degrees) => degrees.toFixed(6))
          .join(' ');
      });
      yield `${id},"POLYGON ((${[...ring, ring[0]].join(', ')}))"`;
    }
  });

/** Vehicles that wander among the zones at 10 m/s. Each reports every 30 s, and reports are up to 10 s out of order. */
export const reportsFile = (count) =>
  cached(`reports-${count}.csv`, function* () {
    const random = seededRandom(100);
    const [width, height] = [ZONES_EAST * PLOT_METRES, ZONES_NORTH * PLOT_METRES];
    const vehicles = Array.from({ length: VEHICLES }, (_, number) => ({
      name: `V${String(number).padStart(8, '0')}`,
      east: random.uniform() * width,
      north: random.uniform() * height,
      heading: random.uniform() * 2 * Math.PI,
    }));
    yield 'vehicle,at,lon,lat,speed,heading';
    for (let report = 0; report < count; report++) {
      const vehicle = vehicles[report % VEHICLES];
      vehicle.heading += 0.3 * random.normal();
      vehicle.east = (vehicle.east + 300 * Math.sin(vehicle.heading) + width) % width;
      vehicle.north = (vehicle.north + 300 * Math.cos(vehicle.heading) + height) % height;
      const seconds = Math.floor((report * 30) / VEHICLES) + random.below(10);
      const at = new Date(Date.UTC(2024, 0, 1, 0, 0, seconds)).toISOString();
      const [lon, lat] = placeAt(vehicle.east, vehicle.north).map((degrees) => degrees.toFixed(6));
      yield `${vehicle.name},${at},${lon},${lat},10.0,${vehicle.heading.toFixed(2)}`;
    }
  });
