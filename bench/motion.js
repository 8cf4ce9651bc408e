import { hotspotJob } from './hotspots.js';
import { tripsFile } from './inputs.js';
import { geoweir, printResults, race } from './measure.js';
import {
  CITY_METRES,
  FLEET_TRIPS_PER_HOUR,
  fleetFile,
  reportsFile,
  VEHICLES,
  ZONES,
  zonesFile,
} from './motion-inputs.js';

const shown = (count) => Math.round(count).toLocaleString('en');

/** The sum of the last column. */
const totalOf = ({ stdout }) =>
  stdout
    .trim()
    .split(/\r?\n/)
    .slice(1)
    .reduce((sum, line) => sum + Number(line.split(',').at(-1)), 0);

/** The join of two fleets whose time bound keeps `held` of the `rows` records in state, with about one pair a record. */
function fleetJoin(rows, held) {
  const hours = held / (2 * FLEET_TRIPS_PER_HOUR);
  // A trip meets two others. It finds fewer near either end of the run, which the radius makes up for.
  const candidates = held * (1 - held / rows / 2);
  const metres = Math.sqrt((2 * CITY_METRES ** 2) / candidates / Math.PI);
  return geoweir('motion-join.yaml', {
    YELLOW: fleetFile(1, rows / 2),
    GREEN: fleetFile(2, rows / 2),
    WITHIN: `${metres.toFixed(1)} m`,
    TIME: `${Math.round(hours * 3600)} s`,
  });
}

/** Joins of streams and geofences, beside the hotspot job. A fifth of the rows are in state: by default a million. */
export function motion({ rows, rounds }) {
  const [large, small, short] = [rows / 5, rows / 50, rows / 5];
  const names = {
    hotspots: 'hotspots',
    large: `join, ${shown(large)} in state`,
    small: `join, ${shown(small)} in state`,
    short: 'the same, a fifth of the run',
    self: 'self-join, 50 m and 60 s',
    geofence: 'geofence',
  };
  const commands = {
    [names.hotspots]: hotspotJob(rows),
    [names.large]: fleetJoin(rows, large),
    [names.small]: fleetJoin(rows, small),
    [names.short]: fleetJoin(short, small),
    [names.self]: geoweir('motion-self-join.yaml', { TRIPS: tripsFile(rows) }),
    [names.geofence]: geoweir('motion-geofence.yaml', { REPORTS: reportsFile(rows), ZONES: zonesFile() }),
  };
  const results = race(commands, { rounds });
  printResults(`Moving things, ${shown(rows)} records, one core`, results, (name) =>
    name === names.short ? short : rows,
  );

  const of = (job) => results[names[job]];
  const ratio = (a, b, key) => (of(a)[key] / of(b)[key]).toFixed(2);
  const times = (a, b) => `${ratio(a, b, 'seconds')} (by CPU time, ${ratio(a, b, 'cpuSeconds')})`;
  const each = (job) => (totalOf(of(job)) / rows).toFixed(2);
  console.log(
    [
      `The join, with ${each('large')} pairs a record, has ${times('hotspots', 'large')} of the hotspot job's rate.`,
      `Ten times the state takes ${times('large', 'small')} times as long, and five times the run ${ratio('small', 'short', 'peakMB')} times the memory.`,
      `The self-join, with ${each('self')} pairs a record, has ${times('hotspots', 'self')} of that rate.`,
      `Geofencing ${shown(VEHICLES)} vehicles in ${shown(ZONES)} polygons, with ${each('geofence')} events a report, has ${times('hotspots', 'geofence')} of that rate.`,
    ].join('\n'),
  );
}
