import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ValueReader } from '../../src/state/value-codec.js';
import { seededRandom } from '../../scripts/simulate/random.js';
import { CellGrid } from '../../src/geo/cell-grid.js';
import { distanceMetres } from '../../src/geo/distance.js';
import { RADIANS_PER_DEGREE, WGS84 } from '../../src/geo/earth.js';
import { predicates } from '../../src/geo/predicates.js';
import { shuffleCellMetres } from '../../src/operators/join/routing.js';
import { between, geometryNear, place, point, positionNear, travel } from '../geo/arbitraries.js';
import { simulate } from '../support/simulate.js';
import { asTheyArrive, delay, lines, schedule, sourceOf, time, whole } from './scenes.js';

/** Where cells of this size meet. */
const cornerOf = (cellMetres) =>
  fc.tuple(between(-180, 180), between(-89, 89)).map(([x, y]) => {
    const grid = new CellGrid(cellMetres);
    const band = grid.bandOf(y);
    const width = 360 / grid.columnsIn(band);
    const height = cellMetres / WGS84.leastRadiusMetres / RADIANS_PER_DEGREE;
    return [Math.floor((x + 180) / width) * width - 180, band * height - 90];
  });

const centreFor = (metres) =>
  fc.oneof(
    place,
    fc.constantFrom([180, 0], [-180, 65], [0, 90], [37, -90]),
    cornerOf(shuffleCellMetres(metres)),
    cornerOf(Math.max(1, 2 * metres)),
  );

const spans = [
  [{ time: '0 s' }, (a, b) => a === b],
  [{ time: '3 s' }, (a, b) => Math.abs(a - b) <= 3000],
  [{ time: '1 h' }, () => true],
  [{ window: { tumbling: '5 s' } }, (a, b) => Math.floor(a / 5000) === Math.floor(b / 5000)],
  [
    { window: { hopping: '5 s', every: '2 s' } },
    (a, b) => Math.floor(Math.min(a, b) / 2000) * 2000 + 5000 > Math.max(a, b),
  ],
];

const choices = [
  { type: 'inner' },
  { type: 'left' },
  { type: 'anti' },
  { type: 'inner', nearest: 1 },
  { type: 'left', nearest: 2 },
];

/** Records about one centre. Many share a position, a time or everything, and some have no geometry. */
const sceneOf = (geometryAbout, radii) =>
  fc
    .constantFrom(...radii)
    .chain((metres) => fc.tuple(fc.constant(metres), centreFor(metres)))
    .chain(([metres, centre]) => {
      const geom = fc.oneof(
        { weight: 8, arbitrary: geometryAbout(centre, metres) },
        { weight: 3, arbitrary: fc.constant(point(centre)) },
        { weight: 1, arbitrary: fc.constant(null) },
      );
      const record = fc.tuple(
        fc.record({ id: whole(0, 30), at: time, geom, delay }),
        fc.constantFrom(1, 1, 1, 3),
      );
      const records = fc
        .array(record, { minLength: 1, maxLength: 14, size: 'max' })
        .map((all) => all.flatMap(([one, copies]) => Array.from({ length: copies }, () => ({ ...one }))));
      return fc.record({
        metres: fc.constant(metres),
        lefts: records,
        rights: fc.option(records, { freq: 2 }),
        span: fc.constantFrom(...spans),
        choice: fc.constantFrom(...choices),
        isChoosy: fc.boolean(),
      });
    });

function bruteForce({ metres, lefts, rights, span: [, meet], choice, isChoosy }, on) {
  const matches = (a, b) => (on ? predicates[on](a, b) : distanceMetres(a, b) <= metres);
  return lefts.flatMap((a) => {
    const found = (rights ?? lefts)
      .filter((b) => a !== b && a.geom && b.geom && meet(a.at, b.at) && matches(a.geom, b.geom))
      .filter((b) => !isChoosy || (a.id + b.id) % 3 !== 0)
      .map((b) => ({ ...b, metres: distanceMetres(a.geom, b.geom) }))
      .sort(
        (b, c) =>
          b.metres - c.metres || Math.abs(b.at - a.at) - Math.abs(c.at - a.at) || b.at - c.at || b.id - c.id,
      )
      .slice(0, choice.nearest);
    if (choice.type === 'anti') return found.length > 0 ? [] : [[a.id, a.at]];
    if (choice.type === 'left' && found.length === 0) return [[a.id, a.at, null, null, null]];
    return found.map((b) => [a.id, a.at, b.id, b.at, b.metres]);
  });
}

/** Returns how many rows the join gave. */
async function expectBruteForce(scene, options, type, on) {
  const { metres, lefts, rights, span, choice, isChoosy } = scene;
  const source = sourceOf({ id: 'int', geom: type });
  const isAnti = choice.type === 'anti';
  const join = {
    stream: rights ? 'rights' : 'lefts',
    as: 'b',
    ...(on ? { on } : { within: `${metres} m` }),
    ...span[0],
    ...choice,
    ...(!isAnti && { distance: 'metres' }),
    ...(isChoosy && { where: '(id + b.id) % 3 <> 0' }),
  };
  const select = { id: 'id', at: 'at', ...(!isAnti && { other: 'b.id', then: 'b.at', metres: 'metres' }) };
  const job = await simulate(
    { sources: { lefts: source, rights: source }, steps: [{ join }, { select }] },
    options,
  );
  job.send('lefts', asTheyArrive(lefts));
  if (rights) job.send('rights', asTheyArrive(rights));
  await job.settle();
  const rows = await job.finish();
  expect(job.dead()).toEqual([]);
  expect(lines(rows)).toEqual(lines(bruteForce(scene, on)));
  expect(Math.max(...job.stateSizes('main.join'))).toBe(0);
  return rows.length;
}

async function check(scenes, numRuns, type, on) {
  let rows = 0;
  const run = async (scene, options) => void (rows += await expectBruteForce(scene, options, type, on));
  await fc.assert(fc.asyncProperty(scenes, schedule, run), { numRuns, endOnFailure: true });
  expect(rows).toBeGreaterThan(5 * numRuns);
}

describe('against brute force, for any partitions, batches, order and crashes', () => {
  it('points pair exactly once, at cell corners, the antimeridian and the poles', async () => {
    const points = (centre, metres) => positionNear(centre, 1.5 * metres + 0.1).map(point);
    await check(sceneOf(points, [0, 1, 200, 5000, 3e6, 2e7]), 150, 'point');
  });

  it('lines and polygons pair exactly once, and are unmatched only if no cell has a match', async () => {
    await check(sceneOf(geometryNear, [200, 5000]), 60, 'geometry');
  });

  it.each(['intersects', 'within', 'contains'])('shapes join on `%s`', async (on) => {
    const scenes = sceneOf(geometryNear, [400]).filter(({ choice }) => !choice.nearest);
    await check(scenes, 12, 'geometry', on);
  });
});

const HOME = [-73.98, 40.75];
const at = (seconds, id, metresEast = 0) => ({
  id,
  at: seconds * 1000,
  geom: `POINT (${travel(HOME, 90, metresEast).join(' ')})`,
});
const source = sourceOf({ id: 'int', geom: 'point' });
const start = (join, options, steps = [{ select: { rider: 'id', driver: 'drivers.id' } }]) =>
  simulate(
    {
      sources: { riders: source, drivers: source },
      steps: [{ join: { stream: 'drivers', within: '200 m', time: '5 s', ...join } }, ...steps],
    },
    options,
  );

describe('a join of streams', () => {
  it('gives a left row the match that comes 2 s later, and no unmatched row', async () => {
    const job = await start({ type: 'left' });
    expect(await job.send('riders', [at(10, 1)]).settle()).toEqual([]);
    expect(await job.send('drivers', [at(12, 7, 150)]).settle()).toEqual([{ rider: 1, driver: 7 }]);
    expect(await job.finish()).toEqual([{ rider: 1, driver: 7 }]);
  });

  it('says "no match" just when both watermarks have passed the last time that could match', async () => {
    const job = await start({ type: 'left' });
    job.send('riders', [at(10, 1), at(100, 2)]).send('drivers', [at(19, 7, 5000)]);
    expect(await job.settle()).toEqual([]);
    expect(await job.send('drivers', [at(19.001, 8, 5000)]).settle()).toEqual([{ rider: 1, driver: null }]);
  });

  it('lets `where` read the distance of the candidates for `nearest`', async () => {
    const job = await start({ nearest: 1, distance: 'metres', where: 'metres > 20' });
    job.send('riders', [at(1, 1)]).send('drivers', [at(1, 7, 10), at(1, 8, 90), at(1, 9, 30)]);
    expect(await job.finish()).toEqual([{ rider: 1, driver: 9 }]);
  });

  it('pairs each of 60 equal records with the 59 others', async () => {
    const join = { stream: 'riders', as: 'b', within: '0 m', time: '0 s' };
    const steps = [{ join }, { aggregate: { fields: { n: 'count(*)' }, emit: 'final' } }];
    const job = await simulate({ sources: { riders: source }, steps }, { partitions: 4, crashChance: 0.2 });
    expect(await job.send('riders', new Array(60).fill(at(1, 1))).finish()).toEqual([{ n: 60 * 59 }]);
  });

  it('holds its watermark back, so that a window after it misses no pair', async () => {
    const count = { aggregate: { window: { tumbling: '1 s' }, fields: { n: 'count(*)' } } };
    const job = await start({}, {}, [count]);
    await job
      .send('riders', [at(0, 1), at(30, 2)])
      .send('drivers', [at(9, 6, 5000)])
      .settle();
    await job.restartAll();
    await job.send('drivers', [at(5, 7)]).settle();
    expect(lines(await job.finish())).toEqual(['0 1000 1']);
    expect(job.dead()).toEqual([]);
  });

  it('makes a late dead letter of what an idle partition sends behind the watermark, after a restart too', async () => {
    const job = await start({});
    job.setIdle('drivers', 0, true);
    await job.send('riders', [at(1, 1), at(60, 2)]).settle();
    await job.restartAll();
    expect(await job.send('drivers', [at(2, 7), at(59, 8)]).finish()).toEqual([{ rider: 2, driver: 8 }]);
    expect(job.dead()).toMatchObject([{ kind: 'late', from: 'main.join', values: { id: 7 }, rows: 1 }]);
  });

  it.each([
    ['left', [{ id: 1 }]],
    ['anti', []],
  ])('as `%s`, makes one dead letter of a pair whose `where` fails, in any order', async (type, rows) => {
    const where = "st_x(st_geomFromWKT(if(drivers.id = 7, 'bad', 'POINT (1 1)'))) > 0";
    const drivers = [at(1, 7), at(1, 8)];
    for (const sent of [drivers, drivers.toReversed()]) {
      const job = await start({ type, where }, {}, [{ select: ['id'] }]);
      expect(
        await job
          .send('riders', [at(1, 1)])
          .send('drivers', sent)
          .finish(),
      ).toEqual(rows);
      expect(job.dead()).toMatchObject([{ kind: 'rejected', values: { id: 1, 'drivers.id': 7 } }]);
    }
  });

  const city = (count, perSecond, random = seededRandom(3)) =>
    Array.from({ length: count }, (_, id) => ({
      id,
      at: Math.floor((id * 1000) / perSecond),
      geom: `POINT (${travel(HOME, 360 * random.uniform(), 8000 * Math.sqrt(random.uniform())).join(' ')})`,
    }));

  it('spreads one city over all partitions', async () => {
    const job = await start({ time: '1 h' }, { partitions: 16, batchRows: 5000 });
    await job.send('riders', city(3200, 100), 0).settle();
    const sizes = job.stateSizes('main.join');
    expect(sizes.reduce((a, b) => a + b)).toBe(3200);
    expect(Math.min(...sizes)).toBeGreaterThan(3200 / 16 / 3);
  });

  it('keeps its state flat over a long run, and checkpoints only what is new', async () => {
    const job = await start({ time: '20 s' }, { batchRows: 500 });
    const records = city(7000, 50);
    const sizes = [];
    for (let from = 0; from < records.length; from += 100) {
      const some = records.slice(from, from + 100);
      await job.send('riders', some).send('drivers', some).settle();
      sizes.push(job.stateSizes('main.join')[0]);
    }
    const needed = 2 * 50 * (20 + 4);
    expect(Math.min(...sizes.slice(20))).toBeGreaterThanOrEqual(needed);
    expect(Math.max(...sizes)).toBeLessThan(1.7 * needed);

    const [riders, , join] = job.simulation.tasks;
    job.send('riders', records.slice(-10));
    await riders.turn({ maxRecords: 10, fate: 'checkpoint' });
    await join.turn({ pick: () => 0, fate: 'read' });
    const written = [];
    for (const store of join.task.stepState.stores.values())
      for (const [bytes] of store.entries(true)) if (bytes instanceof Uint8Array) written.push(bytes);
    let rows = 0;
    for (const reader = new ValueReader(Buffer.concat(written)); !reader.done;)
      rows += Array.isArray(reader.read());
    expect(rows).toBe(10);
  });
});
