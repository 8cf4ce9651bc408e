import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Point } from '../../src/model/geometry.js';
import { compareValues } from '../../src/query/compare.js';
import { KeyedStore } from '../../src/state/keyed-store.js';
import { SpillArea } from '../../src/state/spill/area.js';
import { byteOrder } from '../../src/state/spill/byte-order.js';
import { Disk } from '../../src/state/spill/disk.js';
import { SortKey } from '../../src/state/spill/sort-key.js';
import { asTheyArrive, delay, lines, schedule, sourceOf, time, whole } from '../motion/scenes.js';
import { folderWith } from '../support/cli.js';
import { simulate, TINY_SIZES } from '../support/simulate.js';

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(
      null,
      true,
      false,
      0,
      -0,
      NaN,
      Infinity,
      -Infinity,
      2 ** 53,
      2n ** 53n + 1n,
      -(2n ** 62n) - 1n,
    ),
    fc.double(),
    fc.string({ unit: fc.constantFrom('a', '\0', '\x7f', 'é', '\uffff', '\ud83d', '\ude00'), maxLength: 3 }),
    fc.uint8Array({ maxLength: 2 }),
    fc.tuple(whole(-1, 1), whole(-1, 1)).map(([x, y]) => new Point(x, y)),
    fc.array(tie('value'), { maxLength: 2 }),
  ),
}));

it('sort keys put values in the order of compareValues, and equal ones in their own', () => {
  const holds = (values) => {
    const key = new SortKey();
    const starts = Uint32Array.of(0, ...values.map((each) => key.value(each).length));
    const expected = [...values.keys()].sort((a, b) => compareValues(values[a], values[b]));
    expect([...byteOrder(key.bytes, starts, values.length)]).toEqual(expected);
  };
  fc.assert(fc.property(fc.array(value, { maxLength: 200, size: 'max' }), holds), { numRuns: 40 });
});

function tinyArea(limitBytes) {
  const disk = Object.assign(new Disk(limitBytes), { sizes: TINY_SIZES });
  return { disk, area: new SpillArea(disk) };
}

it('a keyed store that spills and merges its runs at any moments acts as one that does not', () => {
  const [key, end] = [whole(0, 40), fc.constantFrom(10, 20)];
  const actions = fc.oneof(
    { weight: 8, arbitrary: fc.tuple(fc.constant('set'), key) },
    { weight: 4, arbitrary: fc.tuple(fc.constant('set'), key, end) },
    {
      weight: 2,
      arbitrary: fc.tuple(fc.constantFrom('get', 'delete'), key, fc.option(end, { nil: Infinity })),
    },
    { weight: 4, arbitrary: fc.tuple(fc.constantFrom('spill', 'spill', 'compact', 'expire', 'earliest')) },
    fc.tuple(fc.constantFrom('drop', 'all'), key, end),
  );
  let compactions = 0;
  const holds = (all) => {
    const { disk, area } = tinyArea();
    const stores = [0, 1].map(
      () => new KeyedStore({ decode: (stored) => stored, timeOf: (stored) => stored }),
    );
    all.forEach(([action, at, window], now) => {
      const act = (store) => {
        const expired = [];
        if (action === 'set') store.set(at, now, window);
        else if (action === 'get' || action === 'delete') return store[action](at, window);
        else if (action === 'drop') store.drop(window);
        else if (action === 'all') return [...store.all(window)].sort();
        else if (action === 'expire') store.expireBefore(now - 60, (...pair) => expired.push(pair));
        else if (action === 'earliest') return store.earliestTime();
        return expired;
      };
      if (action === 'spill') {
        stores[0].markSaved();
        Array.from(stores[0].spill(area));
      } else if (action === 'compact') {
        for (let i = 0; i < 3 && area.needsCompaction; i++, compactions++) area.compactSome();
      } else expect(act(stores[0])).toEqual(act(stores[1]));
      expect(stores[0].size).toBe(stores[1].size);
    });
    expect(lines([...stores[0].entries(false)])).toEqual(lines([...stores[1].entries(false)]));
    area.close();
    expect(disk.spilledBytes).toBe(0);
  };
  fc.assert(fc.property(fc.array(actions, { maxLength: 400, size: 'max' }), holds), { numRuns: 25 });
  expect(compactions).toBeGreaterThan(10);
});

it('says which setting or folder to see to when there is no room on disk', () => {
  const full = tinyArea(50_000).area;
  expect(() => full.newExtent().append(Buffer.alloc(60_000))).toThrow(
    /limit of 0\.1 MB on disk.*`state\.maxDisk`/,
  );
  const { disk, area } = tinyArea();
  disk.directory = `${folderWith({ file: '' }).path}/file/state`;
  expect(() => area.newExtent().append(Buffer.alloc(1))).toThrow(/in .*file\/state: .*its last checkpoint/);
});

describe('with a tiny limit, any partitions, order and crashes', () => {
  const fields = { n: 'count(*)', total: 'sum(x)', kinds: 'count(distinct x)', which: 'collect_set(x)' };
  const session = { session: '2 s' };
  const steps = {
    'groups for all time': [{ aggregate: { by: ['id'], fields, emit: 'final' } }],
    'counts in hopping windows': [
      { aggregate: { window: { hopping: '9 s', every: '4 s' }, by: ['id', 'x'] } },
    ],
    'one large set': [{ aggregate: { fields: { kinds: 'count(distinct id * x)' }, emit: 'final' } }],
    updates: [{ aggregate: { by: { id: 'id % 4' }, fields: { kinds: 'count(distinct x)', top: 'max(x)' } } }],
    sessions: [{ aggregate: { window: session, by: ['id'], fields } }],
    'a top of groups': [
      { aggregate: { window: { tumbling: '10 s' }, by: ['id'], fields } },
      { top: { n: 3, by: 'total desc' } },
    ],
    dedupe: [{ dedupe: { by: 'id', time: '5 s' } }],
    geofences: [{ geofence: { table: 'zones', key: 'id', within: '500 m', lostAfter: '4 s' } }],
    'a join by distance': [
      { join: { stream: 'reports', as: 'b', within: '50 m', time: '2 s', type: 'left' } },
    ],
  };
  const records = fc.array(fc.record({ id: whole(1, 25), at: time, x: whole(0, 9), delay }), {
    minLength: 60,
    maxLength: 120,
  });
  /** Of updates, each key's last. */
  const answerOf = (name, rows) =>
    lines(name === 'updates' ? [...new Map(rows.map((row) => [row.id, row])).values()] : rows);

  it.each(Object.keys(steps))('spilling does not change the answer of %s', async (name) => {
    const topology = {
      sources: { reports: sourceOf({ id: 'int', x: 'int', geom: 'point' }) },
      tables: { zones: { schema: { geom: 'point' }, rows: [{ geom: 'POINT (0 0)' }] } },
      steps: steps[name],
    };
    let mostOnDisk = 0;
    const holds = async (sent, options) => {
      const reports = asTheyArrive(sent.map((each) => ({ ...each, geom: new Point(each.x / 1000, 0) })));
      const plain = await simulate(topology, { batchRows: 1000, spills: false });
      const expected = await plain.send('reports', reports).finish();
      const job = await simulate(topology, {
        ...options,
        partitions: 1 + (options.partitions % 2),
        batchRows: 8,
        spills: true,
      });
      const { disk } = job.simulation.services;
      await job.send('reports', reports).settle();
      mostOnDisk = Math.max(mostOnDisk, disk.spilledBytes);
      expect(answerOf(name, await job.finish())).toEqual(answerOf(name, expected));
      expect(job.dead()).toEqual([]);
      await job.simulation.close();
      expect(disk.spilledBytes).toBe(0);
    };
    const numRuns = Number(process.env.SPILL_RUNS ?? 8);
    await fc.assert(fc.asyncProperty(records, schedule, holds), { numRuns, endOnFailure: true });
    expect(mostOnDisk).toBeGreaterThan(0);
  });
});
