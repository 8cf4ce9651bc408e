import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { folderWith } from '../support/cli.js';
import { applyUpdates, runSteps, sorted } from '../support/pipeline.js';
import { inChunksOf } from '../support/run-topology.js';

const schema = { t: 'date', k: 'string', v: 'long' };
const fields = {
  n: 'count(*)',
  values: 'count(v)',
  kinds: 'count(distinct v)',
  total: 'sum(v)',
  mean: 'avg(v)',
  least: 'min(v)',
  most: 'max(v)',
  earliest: 'first(v)',
  latest: 'last(v)',
};

const records = fc.array(
  fc.record({
    t: fc.integer({ min: -60, max: 60 }),
    k: fc.constantFrom('a', 'b', 'null', null),
    v: fc.option(fc.integer({ min: -5, max: 5 })),
  }),
  { maxLength: 60, size: 'max' },
);
const windows = fc.option(
  fc
    .tuple(fc.integer({ min: 1, max: 25 }), fc.integer({ min: 1, max: 25 }))
    .map(([a, b]) => ({ size: Math.max(a, b), every: Math.min(a, b) })),
);
const running = fc.record({
  maxDelay: fc.option(fc.integer({ min: 0, max: 120 })),
  chunk: fc.integer({ min: 1, max: 20 }),
  crashEvery: fc.constantFrom(3, 7, Infinity),
});

function withoutLate(input, maxDelay) {
  let newest = -Infinity;
  return input.filter(
    ({ t }) => t >= newest - (maxDelay ?? Infinity) && (newest = Math.max(newest, t)) !== null,
  );
}

/** Tries every window that could exist against every record. */
function naive(input, window) {
  const starts = window
    ? Array.from({ length: 201 }, (_, i) => i - 100).filter((start) => start % window.every === 0)
    : [null];
  return starts.flatMap((start) =>
    [...new Set(input.map(({ k }) => k))].flatMap((key) => {
      const group = input.filter(
        ({ t, k }) => k === key && (!window || (t >= start && t < start + window.size)),
      );
      if (group.length === 0) return [];
      const present = group.map(({ v }) => v).filter((v) => v !== null);
      const ifAny = (value) => (present.length > 0 ? value : null);
      const total = present.reduce((a, b) => a + b, 0);
      const inOrder = group.toSorted((a, b) => a.t - b.t || (a.v ?? -99) - (b.v ?? -99));
      return {
        ...(window && { window_start: new Date(start), window_end: new Date(start + window.size) }),
        k: key,
        n: group.length,
        values: present.length,
        kinds: new Set(present).size,
        total: ifAny(total),
        mean: ifAny(total / present.length),
        least: ifAny(Math.min(...present)),
        most: ifAny(Math.max(...present)),
        earliest: inOrder[0].v,
        latest: inOrder.at(-1).v,
      };
    }),
  );
}

function aggregateOf(window, emit) {
  const spec =
    window &&
    (window.size === window.every
      ? { tumbling: `${window.size} ms` }
      : { hopping: `${window.size} ms`, every: `${window.every} ms` });
  return { aggregate: { window: spec ?? undefined, by: ['k'], fields, emit } };
}

function run(input, steps, { maxDelay, chunk, crashEvery }, folder) {
  const time = { field: 't', maxDelay: maxDelay === null ? undefined : `${maxDelay} ms` };
  return runSteps(input, steps, {
    source: { schema, time },
    adapt: inChunksOf(chunk),
    crashEvery,
    folder,
  });
}

const keyOf = (row) => JSON.stringify([row.window_start, row.k]);

function firstOfEachWindow(rows, n) {
  const byKey = (a, b) => (a.k === null ? -1 : b.k === null ? 1 : a.k < b.k ? -1 : 1);
  const ranked = rows.toSorted((a, b) => (b.total ?? -999) - (a.total ?? -999) || byKey(a, b));
  const sameWindow = (a, b) => a.window_start?.getTime() === b.window_start?.getTime();
  return ranked.filter((row, i) => ranked.slice(0, i).filter((other) => sameWindow(row, other)).length < n);
}

describe('aggregate, against a naive model, for any batch size and with crashes', () => {
  it('gives each window and key once, before 1970 too, and dead-letters just the late records', async () => {
    const folder = folderWith();
    let restarts = 0;
    await fc.assert(
      fc.asyncProperty(records, windows, running, async (input, window, how) => {
        const ran = await run(input, [aggregateOf(window)], how, folder);
        const onTime = withoutLate(input, how.maxDelay);
        expect(sorted(ran.rows)).toEqual(sorted(naive(onTime, window)));
        expect(ran.dead.map(({ kind }) => kind)).toEqual(Array(input.length - onTime.length).fill('late'));
        expect(ran.counts.input).toMatchObject({
          in: input.length,
          out: onTime.length,
          late: ran.dead.length,
        });
        restarts += ran.restarts;
      }),
    );
    expect(restarts).toBeGreaterThan(20);
  });

  it.each(['final', 'updates'])(
    'ends with the same rows behind where, select and top, under emit: %s',
    async (emit) => {
      const folder = folderWith();
      await fc.assert(
        fc.asyncProperty(
          records,
          windows,
          running,
          fc.integer({ min: 1, max: 3 }),
          async (input, window, how, n) => {
            const columns = [...(window ? ['window_start'] : []), 'k', 'total'];
            const steps = [
              aggregateOf(window, emit),
              { where: 'n % 3 <> 0' },
              { select: columns },
              { top: { n, by: 'total desc' } },
            ];
            const { rows } = await run(input, steps, how, folder);
            const kept = naive(withoutLate(input, how.maxDelay), window).filter((row) => row.n % 3 !== 0);
            const wanted = firstOfEachWindow(kept, n).map((row) =>
              Object.fromEntries(columns.map((name) => [name, row[name]])),
            );
            expect(sorted(emit === 'final' ? rows : applyUpdates(rows, keyOf))).toEqual(sorted(wanted));
          },
        ),
        { numRuns: 60 },
      );
    },
  );
});

describe('aggregate', () => {
  it('keeps 9007199254740993 and 9007199254740992 apart, and adds them exactly', async () => {
    const input = '{"id":9007199254740993}\n{"id":9007199254740992}\n{"id":9007199254740993}\n';
    const { rows } = await runSteps(input, [{ aggregate: { by: ['id'], fields: { total: 'sum(id)' } } }]);
    expect(rows).toEqual([
      { id: 9007199254740992n, total: 9007199254740992n },
      { id: 9007199254740993n, total: 18014398509481986n },
    ]);
  });

  it('dead-letters a group whose sum leaves 64 bits', async () => {
    const input = '{"k":1,"v":9223372036854775807}\n{"k":1,"v":1}\n{"k":2,"v":1}\n';
    const { rows, dead } = await runSteps(input, [{ aggregate: { by: ['k'], fields: { total: 'sum(v)' } } }]);
    expect(rows).toEqual([{ k: 2, total: 1 }]);
    expect(dead).toMatchObject([
      { from: 'main.aggregate', reason: expect.stringContaining('does not fit'), values: { k: 1 } },
    ]);
  });

  it('loses no small term of a sum beside large ones', async () => {
    const input = [1e20, 0.5, -1e20].map((v) => ({ v }));
    const { rows } = await runSteps(input, [{ aggregate: { fields: { total: 'sum(v)' } } }], {
      source: { schema: { v: 'double' } },
    });
    expect(rows).toEqual([{ total: 0.5 }]);
  });

  it('tells apart keys whose parts would run together', async () => {
    const input = [
      ['a,b', 'c'],
      ['a', 'b,c'],
      ['null', null],
      [null, 'null'],
    ].map(([x, y]) => ({ x, y }));
    expect((await runSteps(input, [{ aggregate: { by: ['x', 'y'] } }])).rows).toHaveLength(4);
  });

  it('takes every first() of a group from one row, when times tie', async () => {
    const input = [
      { x: 1, y: 9 },
      { x: 2, y: 0 },
    ];
    const { rows } = await runSteps(input, [{ aggregate: { fields: { x: 'first(x)', y: 'first(y)' } } }]);
    expect(rows).toEqual([{ x: 1, y: 9 }]);
  });

  it('lets a field use the key, the window and the fields before it', async () => {
    const step = {
      window: { tumbling: '1 s' },
      by: { key: 'k' },
      fields: { n: 'count(*)', text: 'upper(K) || key || n * 2 || year(window_end)' },
    };
    const { rows } = await runSteps([{ t: 5, k: 'a' }], [{ aggregate: step }], {
      source: { time: { field: 't' } },
    });
    expect(rows).toMatchObject([{ text: 'Aa21970' }]);
  });

  it('puts the row of a window into the next window by its last millisecond, though its time was not selected', async () => {
    const steps = [
      { aggregate: { window: { tumbling: '10 ms' }, fields: { n: 'count(*)' } } },
      { select: ['n'] },
      { aggregate: { window: { tumbling: '20 ms' }, fields: { busiest: 'max(n)' } } },
    ];
    const input = [0, 10, 19, 20].map((t) => ({ t }));
    const { rows } = await runSteps(input, steps, {
      source: { time: { field: 't', maxDelay: '0 s' } },
      adapt: inChunksOf(1),
    });
    expect(rows.map((row) => [row.window_start.getTime(), row.busiest])).toEqual([
      [0, 2],
      [20, 1],
    ]);
  });

  it('keeps event time when set replaces its column', async () => {
    const steps = [{ set: { t: "'gone'" } }, { aggregate: { window: { tumbling: '10 ms' }, by: ['t'] } }];
    const { rows } = await runSteps([{ t: 15 }], steps, { source: { time: { field: 't' } } });
    expect(rows).toEqual([{ window_start: new Date(10), window_end: new Date(20), t: 'gone' }]);
  });
});

describe('top', () => {
  it('gives the first rows of a plain stream in order, as sorting it all does', async () => {
    const folder = folderWith();
    const values = fc.array(fc.option(fc.integer({ min: 0, max: 500 })), {
      minLength: 1,
      maxLength: 300,
      size: 'max',
    });
    await fc.assert(
      fc.asyncProperty(
        values,
        fc.integer({ min: 1, max: 20 }),
        fc.constantFrom(3, Infinity),
        async (all, n, crashEvery) => {
          const options = { source: { schema: { v: 'long' } }, adapt: inChunksOf(50), crashEvery, folder };
          const { rows, counts } = await runSteps(
            all.map((v) => ({ v })),
            [{ top: { n, by: 'v asc nulls last' } }],
            options,
          );
          expect(rows.map(({ v }) => v)).toEqual(all.toSorted((a, b) => (a ?? 999) - (b ?? 999)).slice(0, n));
          expect(counts['main.top']).toMatchObject({ in: all.length, filtered: all.length - rows.length });
        },
      ),
      { numRuns: 25 },
    );
  });
});

describe('top after sessions', () => {
  const sessions = (emit) => ({
    aggregate: { window: { session: '10 ms' }, by: ['k'], fields: { n: 'count(*)' }, emit },
  });
  const top = { top: { n: 2, by: 'n desc' } };
  const time = { field: 't', maxDelay: '0 s' };

  it.each(['final', 'updates'])('ranks them all together, with emit: %s', async (emit) => {
    const records = Object.entries({ a: [0], b: [20, 21, 22], c: [40], d: [60, 61] }).flatMap(([k, times]) =>
      times.map((t) => ({ k, t })),
    );
    const { rows } = await runSteps(records, [sessions(emit), top], {
      source: { time },
      adapt: inChunksOf(1),
    });
    expect(applyUpdates(rows, (row) => `${row.k} ${row.window_start}`).map(({ k }) => k)).toEqual(['b', 'd']);
  });

  it('is refused on a stream with no end', async () => {
    await expect(
      runSteps([{ k: 'a', t: 0 }], [sessions('final'), top], { source: { time, follow: true } }),
    ).rejects.toThrow('ranks all sessions together');
  });
});
