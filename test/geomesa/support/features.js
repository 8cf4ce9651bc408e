// Simulated features and filters that crowd where an index is most likely to be wrong.
import { seededRandom } from '../../../scripts/simulate/random.js';

const DAY_MS = 86_400_000;
/** Starts of a day, of a week, of a month and of a year, and the last day of a leap year. */
const EDGES_MS = [
  0,
  Date.UTC(2015, 0, 1),
  Date.UTC(2015, 0, 8),
  Date.UTC(2015, 1, 1),
  Date.UTC(2016, 11, 31),
  Date.UTC(2017, 0, 1),
];

export function edgeCases(seed) {
  const random = seededRandom(seed).uniform;
  const pick = (list) => list[Math.floor(random() * list.length)];
  const near = (limit) => {
    const edge = pick([-limit, 0, limit / 2, limit, (2 * random() - 1) * limit]);
    return Math.max(-limit, Math.min(limit, edge + pick([0, 0, 1e-9, 1e-4, 1, 30]) * pick([-1, 1])));
  };
  const time = () =>
    Math.max(0, pick(EDGES_MS) + pick([0, 1, 999, 60_000, DAY_MS, 9 * DAY_MS]) * pick([-1, 1]));
  const sorted = (make) => [make(), make()].sort((a, b) => (a < b ? -1 : 1));
  const name = () => pick(['', 'a', 'ab', 'b', 'é', '\uffee', '😀']);
  const count = () => pick([-(2 ** 31), -3, 0, 3, 2 ** 31 - 1]);
  const speed = () => pick([-1e300, -1.5, 0, 1e-300, 1.5]);
  const orNull = (make) => (random() < 0.1 ? null : make());
  const timeText = (ms) => `timestamp '${new Date(ms).toISOString()}'`;

  const tests = {
    box() {
      const [[minX, maxX], [minY, maxY]] = [sorted(() => near(180)), sorted(() => near(90))];
      return `st_intersects(geom, st_makeBBOX(${minX}, ${minY}, ${maxX}, ${maxY}))`;
    },
    during: () => `dtg between ${sorted(time).map(timeText).join(' and ')}`,
    since: () => `dtg ${pick(['<', '<=', '=', '>=', '>'])} ${timeText(time())}`,
    name: () => `name ${pick(['=', '=', '<=', '>'])} '${name()}'`,
    count: () => `n ${pick(['=', '<', '>='])} ${pick([count(), 2.5, 1e12])}`,
    speed: () => `speed ${pick(['=', '<=', '>='])} ${speed()}`,
    ids: () => `__fid__ in ('f${Math.floor(random() * 50)}', 'f7', 'none')`,
  };
  const both = () => `${tests.box()} and ${tests.during()}`;
  const any = () => pick(Object.values(tests))();

  return {
    feature(id, isPoint) {
      const [x, y] = [near(180), near(90)];
      const [toX, toY] = [pick([x, Math.min(180, x + random() ** 8 * 90), near(180)]), pick([y, near(90)])];
      const geom = isPoint ? `POINT (${x} ${y})` : `LINESTRING (${x} ${y}, ${toX} ${toY})`;
      return {
        __fid__: `f${id}`,
        name: orNull(name),
        n: orNull(count),
        speed: orNull(speed),
        dtg: orNull(time),
        geom,
      };
    },
    filter: () =>
      pick([
        any,
        any,
        both,
        both,
        () => `${any()} and ${any()}`,
        () => `(${both()}) or (${both()})`,
        () => `${any()} or ${any()}`,
      ])(),
  };
}

export const featureSchema = (isPoint) => ({
  ...{ __fid__: 'string', name: 'string', n: 'int', speed: 'double', dtg: 'date' },
  geom: isPoint ? 'point' : 'linestring',
});

export const featureSpec = (isPoint, keys, index = 'true') =>
  `name:String:index=${index},n:Integer:index=true,speed:Double:index=true,dtg:Date,*geom:${isPoint ? 'Point' : 'LineString'};${keys}`;
