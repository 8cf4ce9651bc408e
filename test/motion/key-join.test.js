// Joins by key, to the latest row and in full, against nested loops, with crashes, migrations and spills.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { distanceMetres } from '../../src/geo/distance.js';
import { point } from '../geo/arbitraries.js';
import { migrating } from '../support/migrate-simulation.js';
import { simulate } from '../support/simulate.js';
import { asTheyArrive, delay, lines, sourceOf, time, upheaval, whole } from './scenes.js';

const columns = { id: 'int', k: 'int', j: 'int', geom: 'point' };
const sources = { a: sourceOf(columns), b: sourceOf(columns) };

const key = fc.option(whole(0, 2), { freq: 8 });
/** On the equator, 111 m apart. */
const geom = fc.option(
  whole(0, 6).map((step) => point([step / 1000, 0])),
  { freq: 10 },
);
const record = fc.record({ id: whole(0, 30), k: key, j: key, at: time, geom, delay });

/** Some records come several times, and one often enough to fill chunks of a key's rows. */
const records = fc
  .array(fc.tuple(record, fc.constantFrom(...Array(40).fill(1), 2, 2, 3, 35)), { maxLength: 12, size: 'max' })
  .map((all) => all.flatMap(([one, copies]) => Array.from({ length: copies }, () => ({ ...one }))));

const equal = (a, b) => a !== null && a === b;
const metres = (a, b) => (a.geom && b.geom ? distanceMetres(a.geom, b.geom) : NaN);

const matches = [
  [{ by: 'k' }, (a, b) => equal(a.k, b.k)],
  [{ by: { k: 'j' } }, (a, b) => equal(a.k, b.j)],
  [{ by: ['k', 'j'] }, (a, b) => equal(a.k, b.k) && equal(a.j, b.j)],
  [{ by: { 'k + 1': 'o.k * 1.0' } }, (a, b) => a.k !== null && equal(a.k + 1, b.k)],
  [{ by: 'k', where: 'id <= o.id' }, (a, b) => equal(a.k, b.k) && a.id <= b.id],
  [{ by: 'k', within: '250 m' }, (a, b) => equal(a.k, b.k) && metres(a, b) <= 250],
  [{ within: '250 m', where: 'id <= o.id' }, (a, b) => metres(a, b) <= 250 && a.id <= b.id],
  [{ on: 'intersects' }, (a, b) => metres(a, b) === 0],
];

/** Each takes the right row's time less the left one's, and then both. */
const bounds = [
  [{ time: '0 s' }, (gap) => gap === 0],
  [{ time: '3 s' }, (gap) => Math.abs(gap) <= 3000],
  [{ window: { tumbling: '5 s' } }, (_, a, b) => Math.floor(a / 5000) === Math.floor(b / 5000)],
  [{ latest: '4 s' }, (gap) => gap <= 0 && gap >= -4000],
  [{ latest: '1 h' }, (gap) => gap <= 0],
  [{ keepFor: '2 s' }, (gap) => Math.abs(gap) <= 2000],
  [{ keepFor: { left: '5 s', right: '0 s' } }, (gap) => gap >= 0 && gap <= 5000],
  [{ keepFor: { left: '1 s', right: 'forever' } }, (gap) => gap <= 1000],
  [{ keepFor: 'forever' }, () => true],
];

const joins = fc
  .tuple(
    fc.constantFrom(...matches),
    fc.constantFrom(...bounds),
    fc.constantFrom('inner', 'left', 'anti', 'full'),
    fc.boolean(),
  )
  .filter(([[match], [bound], type]) => (match.by || !bound.keepFor) && !(bound.latest && type === 'full'));

/** The rows `[left, right]` of a join by nested loops. */
function nestedLoops(lefts, rights, isMatch, { type, latest }) {
  const rows = lefts.flatMap((a) => {
    let found = rights.filter((b) => b !== a && isMatch(a, b));
    if (latest) found = found.toSorted((x, y) => x.at - y.at).slice(-1);
    if (found.length === 0) return type === 'inner' ? [] : [[a]];
    return type === 'anti' ? [] : found.map((b) => [a, b]);
  });
  const alone = rights.filter((b) => type === 'full' && !lefts.some((a) => a !== b && isMatch(a, b)));
  return [...rows, ...alone.map((b) => [undefined, b])];
}

async function run(topology, options, inputs) {
  const job = migrating(await simulate(topology, options), options);
  const arriving = Object.entries(inputs).map(([id, all]) => [id, asTheyArrive(all)]);
  for (const [id, all] of arriving) job.send(id, all.slice(0, all.length >> 1));
  await job.settle();
  for (const [id, all] of arriving) job.send(id, all.slice(all.length >> 1));
  const rows = await job.finish();
  expect(job.dead()).toEqual([]);
  return rows;
}

it('two streams, or one and itself, give the rows of nested loops', async () => {
  const property = fc.asyncProperty(joins, records, records, upheaval, async (join, a, b, options) => {
    const [[match, isMatch], [bound, isInTime], type, self] = join;
    const settings = { stream: self ? 'a' : 'b', as: 'o', ...match, ...bound, type };
    // Rows of one time that are equally late are told apart by their values, which another test covers.
    const shown = type === 'anti' ? {} : { other_at: 'o.at', ...(!bound.latest && { other: 'o.id' }) };
    const steps = [{ join: settings }, { select: { id: 'id', at: 'at', ...shown } }];
    const rows = await run({ sources, steps }, options, self ? { a } : { a, b });
    const test = (x, y) => isMatch(x, y) && isInTime(y.at - x.at, x.at, y.at);
    const expected = nestedLoops(a, self ? a : b, test, settings).map(([x, y]) =>
      [x?.id, x?.at, y?.at, y?.id].slice(0, 2 + Object.keys(shown).length).map((value) => value ?? null),
    );
    expect(lines(rows)).toEqual(lines(expected));
  });
  await fc.assert(property, { numRuns: 50 });
});

it('a later window loses no row of any join to lateness', async () => {
  const property = fc.asyncProperty(joins, records, records, upheaval, async (join, a, b, options) => {
    const [[match, isMatch], [bound, isInTime], type] = join;
    const settings = { stream: 'b', as: 'o', ...match, ...bound, type };
    const count = { aggregate: { window: { tumbling: '1 s' }, fields: { n: 'count(*)' } } };
    const rows = await run(
      { sources, steps: [{ join: settings }, count] },
      { ...options, partitions: 2, batchRows: 3, spills: false },
      { a, b },
    );
    const test = (x, y) => isMatch(x, y) && isInTime(y.at - x.at, x.at, y.at);
    expect(rows.reduce((sum, { n }) => sum + n, 0)).toBe(nestedLoops(a, b, test, settings).length);
  });
  await fc.assert(property, { numRuns: 25 });
});

it('`nearest` needs no radius between streams', async () => {
  const property = fc.asyncProperty(records, records, upheaval, async (a, b, options) => {
    const join = { stream: 'b', as: 'o', by: 'k', time: '5 s', nearest: 2, distance: 'm' };
    const steps = [{ join }, { select: { id: 'id', m: 'round(m)' } }];
    const expected = a.flatMap((x) =>
      b
        .filter((y) => equal(x.k, y.k) && Math.abs(x.at - y.at) <= 5000 && metres(x, y) >= 0)
        .map((y) => [x.id, Math.round(metres(x, y))])
        .sort((one, other) => one[1] - other[1])
        .slice(0, 2),
    );
    expect(lines(await run({ sources, steps }, options, { a, b }))).toEqual(lines(expected));
  });
  await fc.assert(property, { numRuns: 8 });
});

it('a table is joined by key, beside a distance and in full', async () => {
  const types = fc.constantFrom('inner', 'left', 'anti', 'full', 'full');
  const match = fc.constantFrom(...matches);
  const property = fc.asyncProperty(
    match,
    types,
    records,
    records,
    upheaval,
    async (by, type, a, b, options) => {
      const [settings, isMatch] = by;
      const tables = { t: { schema: columns, rows: asTheyArrive(b) } };
      const select = { id: 'id', other: type === 'anti' ? 'null' : 'o.id' };
      const steps = [{ join: { table: 't', as: 'o', ...settings, type } }, { select }];
      const rows = await run({ sources, tables, steps }, options, { a });
      const expected = nestedLoops(a, b, isMatch, { type }).map((pair) =>
        [0, 1].map((at) => pair[at]?.id ?? null),
      );
      expect(lines(rows)).toEqual(lines(expected));
    },
  );
  await fc.assert(property, { numRuns: 25 });
});

describe('windowed results', () => {
  const windows = [
    [{ tumbling: '5 s' }, (at) => [Math.floor(at / 5000) * 5000]],
    [{ hopping: '4 s', every: '2 s' }, (at) => [0, 2000].map((back) => Math.floor(at / 2000) * 2000 - back)],
  ];

  it.each(windows)('of %j pair with those of the same window', async (window, startsOf) => {
    const counts = { aggregate: { window, by: ['k'], fields: { n: 'count(*)' } } };
    const countsOf = (all) => {
      const groups = new Map();
      for (const { k, at } of all) {
        for (const start of startsOf(at))
          groups.set(`${start} ${k}`, { start, k, n: (groups.get(`${start} ${k}`)?.n ?? 0) + 1 });
      }
      return [...groups.values()];
    };
    const property = fc.asyncProperty(
      records,
      records,
      fc.boolean(),
      upheaval,
      async (a, b, isNamed, options) => {
        const steps = [
          counts,
          { join: { stream: 'theirs', as: 'o', by: 'k', type: 'full', ...(isNamed && { window }) } },
          { top: { n: 100, by: 'n' } },
          { select: { start: 'coalesce(window_start, o.window_start)', n: 'n', other: 'o.n' } },
        ];
        const pipelines = { theirs: { from: 'b', steps: [counts] } };
        const isMatch = (x, y) => x.start === y.start && equal(x.k, y.k);
        const expected = nestedLoops(countsOf(a), countsOf(b), isMatch, { type: 'full' });
        expect(lines(await run({ sources, pipelines, steps }, options, { a, b }))).toEqual(
          lines(expected.map(([x, y]) => [(x ?? y).start, x?.n ?? null, y?.n ?? null])),
        );
      },
    );
    await fc.assert(property, { numRuns: 4 });
  });
});

describe('a join by key', () => {
  const select = { select: { id: 'id', other: 'o.id' } };
  const start = (settings) =>
    simulate({ sources, steps: [{ join: { stream: 'b', as: 'o', by: 'k', ...settings } }, select] });

  it('takes, of two latest rows of one time, the one with the greater values', async () => {
    const job = await start({ latest: '1 min' });
    job.send(
      'b',
      [7, 9, 8].map((id) => ({ id, k: 1, at: 0 })),
    );
    job.send(
      'a',
      [0, 1000].map((at) => ({ id: at, k: 1, at })),
    );
    expect(lines(await job.finish())).toEqual(['0 9', '1000 9']);
  });

  it('with `keepFor` dates a pair by its later record, so windows do not wait for what is kept', async () => {
    const count = { aggregate: { window: { tumbling: '1 min' }, fields: { n: 'count(*)' } } };
    const join = { stream: 'b', as: 'o', by: 'k', keepFor: '30 d' };
    const job = await simulate({ sources, steps: [{ join }, count, { select: ['window_start', 'n'] }] });
    job.send('a', [
      { k: 1, at: 0 },
      { k: 2, at: 200_000 },
    ]);
    job.send('b', [
      { k: 1, at: 70_000 },
      { k: 3, at: 200_000 },
    ]);
    expect(lines(await job.settle())).toEqual(['60000 1']);
  });

  it.each([{ time: '2 s', type: 'full' }, { latest: '2 s' }, { keepFor: '2 s' }])(
    'with %j forgets old rows',
    async (bound) => {
      const job = await start(bound);
      const sizes = [];
      for (let round = 0; round < 6; round++) {
        const some = Array.from({ length: 60 }, (_, i) => ({
          id: i,
          k: 60 * round + i,
          at: 60_000 * round + 1000 * i,
        }));
        await job.send('a', some).send('b', some).settle();
        sizes.push(job.stateSizes('main.join')[0]);
      }
      expect(job.results().length).toBeGreaterThan(350);
      expect(Math.min(...sizes)).toBeGreaterThan(0);
      expect(Math.max(...sizes)).toBeLessThan(60);
    },
  );

  it('makes a dead letter of a row whose key fails, and of a pair whose `where` does', async () => {
    const job = await start({
      by: { "cast(if(id = 3, 'x', '1') as int)": 'k' },
      time: '1 s',
      where: "cast(if(o.id = 5, 'y', '1') as int) = 1",
    });
    job.send(
      'a',
      [1, 3].map((id) => ({ id, at: 0 })),
    );
    job.send(
      'b',
      [4, 5].map((id) => ({ id, k: 1, at: 0 })),
    );
    expect(lines(await job.finish())).toEqual(['1 4']);
    expect(
      job
        .dead()
        .map(({ reason }) => /'?"?([xy])\b/.exec(reason)[1])
        .sort(),
    ).toEqual(['x', 'y']);
  });
});
