import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Point } from '../../src/model/geometry.js';
import { simulate } from '../support/simulate.js';
import { asTheyArrive, delay, lines, schedule, sourceOf, time, whole } from './scenes.js';

/** Each gives rows of `id`, `x` and `geom` with an event time, as it takes them, so that any can follow any other. */
const links = [
  [{ join: { stream: 'reports', as: 'b', within: '150 m', time: '1 s' } }, 'x + b.x'],
  [{ join: { stream: 'reports', as: 'b', within: '150 m', time: '3 s', type: 'left', nearest: 1 } }, 'b.x'],
  [{ join: { stream: 'reports', within: '0 m', window: { tumbling: '3 s' }, type: 'anti' } }, 'x'],
  [{ geofence: { table: 'zones', key: 'id', within: '350 m', lostAfter: '2 s' } }, 'length(event)'],
  [{ dedupe: { by: 'id', time: '1 s' } }, 'x'],
  [{ aggregate: { window: { session: '2 s' }, by: ['id'], fields: { n: 'sum(x)' } } }, 'n'],
  [{ aggregate: { window: { hopping: '3 s', every: '2 s' }, by: ['id'], fields: { n: 'last(x)' } } }, 'n'],
].map(([step, x]) => [
  step,
  { select: { id: 'id', x: `coalesce(${x}, 0) % 6` } },
  // A shape on the left of a join takes a second exchange.
  { set: { geom: 'cast(st_point(x / 1000, 0) as geometry)' } },
]);

const byMillisecond = {
  aggregate: { window: { tumbling: '1 ms' }, by: ['id', 'x'], fields: { n: 'count(*)' } },
};

it('no chain of steps makes a row late, or gives other rows for other partitions, order and crashes', async () => {
  const records = fc.array(fc.record({ id: whole(1, 3), at: time, x: whole(0, 5), delay }), {
    maxLength: 20,
    size: 'max',
  });
  const chains = fc.array(fc.constantFrom(...links), { minLength: 2, maxLength: 3 });
  let rows = 0;
  const holds = async (sent, chain, options) => {
    const topology = {
      sources: { reports: sourceOf({ id: 'int', x: 'int', geom: 'point' }) },
      tables: { zones: { schema: { geom: 'point' }, rows: [{ geom: 'POINT (0 0)' }] } },
      steps: [...chain.flat(), byMillisecond],
    };
    const reports = asTheyArrive(sent.map((each) => ({ ...each, geom: new Point(each.x / 1000, 0) })));
    const plain = await simulate(topology, { batchRows: 1000 });
    const expected = await plain.send('reports', reports).finish();
    // Each stage multiplies the blocks that carry only a watermark, so long chains get few partitions.
    const job = await simulate(topology, {
      ...options,
      partitions: 1 + (options.partitions % 3),
      batchRows: 8,
    });
    await job.send('reports', reports).settle();
    expect(lines(await job.finish())).toEqual(lines(expected));
    expect([...plain.dead(), ...job.dead()]).toEqual([]);
    rows += expected.length;
  };
  await fc.assert(fc.asyncProperty(records, chains, schedule, holds), { numRuns: 50, endOnFailure: true });
  expect(rows).toBeGreaterThan(100);
});
