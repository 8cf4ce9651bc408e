import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { explainPlan } from '../../src/topology/explain.js';
import { folderWith } from '../support/cli.js';
import { migrateSimulation, migrating } from '../support/migrate-simulation.js';
import { applyUpdates, sorted } from '../support/pipeline.js';
import { plan } from '../support/run-topology.js';
import { seed } from '../support/seed.js';
import { simulate } from '../support/simulate.js';
import { runQuery } from './run-query.js';
import { rowsOf, schema, time } from './window-cases.js';

const START = Date.UTC(2024, 0, 1);
const at = (second, k, x) => ({ id: second, k, x, t: START + 1000 * second });
const jobOf = (sql, options, maxDelay = time.maxDelay) =>
  simulate({ sources: { events: { schema, time: { ...time, maxDelay } } }, steps: [{ sql }] }, options);
const planned = (sql) =>
  plan(
    {
      kafka: { brokers: 'localhost:1' },
      sources: { events: { kafka: { topic: 'events' }, schema, time } },
      pipelines: { main: { from: 'events', steps: [{ sql }], to: 'out' } },
      sinks: { out: { stdout: {} } },
    },
    folderWith().path,
    { offline: true },
  );

const cellsOf = (rows) => rows.map(Object.values);

const sumOf = (rows) => (rows.some(({ x }) => x !== null) ? rows.reduce((sum, { x }) => sum + x, 0) : null);
const byTime = (a, b) => a.t - b.t || a.id - b.id;
const byMost = (a, b) => (b.x ?? -99) - (a.x ?? -99) || byTime(a, b);

/** Each row with the rows of its key, in order, and its place among them. */
function inPartitions(rows, order) {
  return rows.map((row) => {
    const all = rows.filter(({ k }) => k === row.k).sort(order);
    return { row, all, place: all.indexOf(row) };
  });
}

const W = 'partition by k order by t';

/** A query, and its answer as worked out from all the rows at once. `key` tells apart the rows that it updates. */
const models = [
  {
    sql: `select id, row_number() over w as n, rank() over w as r, lag(x, 2) over w as before, sum(x) over w as total,
                 count(distinct s) over (w rows 5 preceding) as kinds from input window w as (${W})`,
    model: (rows) =>
      inPartitions(rows, byTime).map(({ row, all, place }) => ({
        id: row.id,
        n: place + 1,
        r: 1 + all.filter(({ t }) => t < row.t).length,
        before: all[place - 2]?.x ?? null,
        total: sumOf(all.filter(({ t }) => t <= row.t)),
        kinds: new Set(all.slice(Math.max(0, place - 5), place + 1).flatMap(({ s }) => s ?? [])).size,
      })),
  },
  {
    sql: `select id, sum(x) over (${W} range between interval 6 seconds preceding and interval 3 seconds following) as near from input`,
    model: (rows) =>
      inPartitions(rows, byTime).map(({ row, all }) => ({
        id: row.id,
        near: sumOf(all.filter(({ t }) => t >= row.t - 6000 && t <= row.t + 3000)),
      })),
  },
  {
    sql: `select id, next, count(*) over (order by t) as n from (select *, lead(x) over (${W}) as next from input)`,
    model: (rows) =>
      inPartitions(rows, byTime).map(({ row, all, place }) => ({
        id: row.id,
        next: all[place + 1]?.x ?? null,
        n: rows.filter(({ t }) => t <= row.t).length,
      })),
  },
  {
    sql: 'select id, count(*) over (partition by k, t) as n from input',
    model: (rows) =>
      rows.map((row) => ({ id: row.id, n: rows.filter(({ k, t }) => k === row.k && t === row.t).length })),
  },
  {
    sql: 'select k, id, row_number() over (partition by k order by x desc) as r from input qualify r <= 3',
    key: ({ k, r }) => `${k} ${r}`,
    model: (rows) =>
      inPartitions(rows, byMost).flatMap(({ row: { k, id }, place }) =>
        place < 3 ? [{ k, id, r: place + 1 }] : [],
      ),
  },
  {
    sql: `select k, id from (select *, row_number() over (${W} desc) as r from input) where r = 1`,
    key: ({ k }) => k,
    model: (rows) =>
      inPartitions(rows, (a, b) => b.t - a.t || a.id - b.id).flatMap(({ row: { k, id }, place }) =>
        place ? [] : [{ k, id }],
      ),
  },
  {
    sql: 'select k, s, count(*) as n from input group by k, s qualify rank() over (partition by k order by n desc) = 1',
    key: ({ k, s }) => `${k} ${s}`,
    model(rows) {
      const groups = new Map(
        rows.map(({ k, s }) => [
          `${k} ${s}`,
          { k, s, n: rows.filter((row) => row.k === k && row.s === s).length },
        ]),
      );
      return [...groups.values()].filter(
        ({ k, n }, _, all) => !all.some((other) => other.k === k && other.n > n),
      );
    },
  },
];

const withoutFlag = (row) => Object.fromEntries(Object.entries(row).filter(([name]) => name !== '_deleted'));

describe('a window function gives what a naive model does', () => {
  const rows = rowsOf(seed, 200);
  it.each(models)('$sql', async ({ sql, model, key }) => {
    const expected = sorted(model(rows));
    expect(sorted(runQuery(sql, { rows, schema, time: { field: 't' } }).rows)).toEqual(expected);
    for (const [index, options] of [
      { partitions: 1, batchRows: 50 },
      { partitions: 3, crashChance: 0.2 },
      { partitions: 2, crashChance: 0.05, spills: true },
    ].entries()) {
      const seeded = { ...options, seed: seed + index };
      const job = migrating(await jobOf(sql, seeded), { ...seeded, migrations: index });
      for (let from = 0; from < rows.length; from += 50)
        await job.send('events', rows.slice(from, from + 50)).settle();
      const all = await job.finish();
      expect(sorted(key ? applyUpdates(all, key).map(withoutFlag) : all)).toEqual(expected);
      expect(job.dead()).toEqual([]);
    }
  });

  it.each(['rank', 'dense_rank'])('keeps the ties of `%s` among the first rows so far', async (rank) => {
    const sql = `select id, k, ${rank}() over (partition by k order by x desc) as r from input qualify r <= 2`;
    const job = await jobOf(sql, { partitions: 2, seed, crashChance: 0.1 });
    await job.send('events', rows).finish();
    // The key has a hidden column, the row's place.
    const { schema: written } = (await planned(sql)).sinks[0];
    const current = new Map();
    for (const row of job.simulation.rowsOf('out')) {
      const key = written.key.map((position) => row[position]).join();
      if (row[written.deleted]) current.delete(key);
      else current.set(key, row.slice(0, 3));
    }
    expect(sorted([...current.values()])).toEqual(sorted(runQuery(sql, { rows, schema }).cells));
  });
});

describe('a migration that gives the rows one more column', () => {
  const rows = rowsOf(seed, 80);
  it.each([
    [`select id, lead(x) over (${W}) as next, sum(x) over (${W}) as total from ROWS`],
    [`select k, id from ROWS qualify row_number() over (partition by k order by x desc) = 1`, ({ k }) => k],
  ])('keeps the state of `%s`', async (template, key) => {
    const sqlWith = (more) =>
      template.replace('ROWS', `(select ${more} id, k, t, x from input where y is null or y >= 0)`);
    const [job, changed] = await Promise.all(
      ['', 'y,'].map((more) => jobOf(sqlWith(more), { partitions: 2, seed })),
    );
    await job.send('events', rows.slice(0, 60)).settle();
    await migrateSimulation(job.simulation, {
      plan: changed.simulation.plan,
      random: seededRandom(seed),
      partitionsOf: () => 3,
    });
    const all = await job.send('events', rows.slice(60)).finish();
    const expected = runQuery(sqlWith(''), { rows, schema, time: { field: 't' } }).rows;
    expect(sorted(key ? applyUpdates(all, key).map(withoutFlag) : all)).toEqual(sorted(expected));
  });
});

describe('on a stream with no end', () => {
  const running = (sql) => jobOf(sql, {}, '0 s');

  it('a row comes out once the watermark has passed it', async () => {
    const job = await running(`select id, x - lag(x) over (${W}) as step from input`);
    expect(cellsOf(await job.send('events', [at(1, 'a', 5), at(2, 'a', 7), at(3, 'b', 0)]).settle())).toEqual(
      [
        [1, null],
        [2, 2],
      ],
    );
  });

  it('a frame that looks ahead in time closes by the watermark, whatever key moves that', async () => {
    const job = await running(
      `select id, count(*) over (${W} range between current row and interval 5 seconds following) as n from input`,
    );
    expect(await job.send('events', [at(1, 'a'), at(4, 'a'), at(6, 'b')]).settle()).toEqual([]);
    expect(cellsOf(await job.send('events', [at(7, 'b')]).settle())).toEqual([[1, 2]]);
  });

  it("follows the window of a full join, which is the `coalesce` of its sides'", async () => {
    const counts = (x) =>
      `(select k, window_start, count(*) as n from input where x = ${x} group by window(t, '10 seconds'), k)`;
    const ranked = (start) =>
      `select k, rank() over (partition by ${start} order by coalesce(a.n, b.n) desc) as place
       from ${counts(1)} a full join ${counts(2)} b using (k, window_start)`;
    const job = await running(ranked('window_start'));
    const events = [at(1, 'a', 1), at(2, 'b', 2), at(3, 'b', 2), at(11, 'c', 1)];
    expect(sorted(cellsOf(await job.send('events', events).settle()))).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
    await expect(planned(ranked('a.window_start'))).rejects.toThrow("the `coalesce` of the full join's");
  });

  it('a key is forgotten once its frames have passed', async () => {
    const job = await running(
      `select count(*) over (${W} range interval 10 seconds preceding) as n from input`,
    );
    await job
      .send(
        'events',
        Array.from({ length: 300 }, (_, second) => at(second, `k${second}`)),
      )
      .settle();
    expect(job.stateSizes('main.sql')).toEqual([11]);
  });

  it('`lead` gives a row with the next of its key, and warns a later step of the wait', async () => {
    const plain = await running(`select id, lead(x) over (${W}) as next from input`);
    const events = [at(1, 'gone', 1), at(2, 'a', 2), at(3, 'a', 3), at(90, 'b', 4)];
    expect(cellsOf(await plain.send('events', events).settle())).toEqual([[2, 3]]);
    expect(plain.log).toEqual([]);
    const grouped = await running(
      `select count(next) as n from (select *, lead(x) over (${W}) as next from input) group by window(t, '1 minute')`,
    );
    expect(grouped.log.join()).toContain('A window will stall if a key falls silent, because `lead(x)`');
    expect(await grouped.send('events', events).settle()).toEqual([]);
    expect(cellsOf(await grouped.finish())).toEqual([[1], [0]]);
  });

  it('the results of windows can be ranked, and compared with those before them', async () => {
    const job = await running(
      `select k, count(*) as n, rank() over (partition by window order by n desc) as r,
              lag(n) over (partition by k order by window_start) as before
       from input group by k, window(t, '10 seconds')`,
    );
    await job
      .send('events', [at(1, 'a'), at(2, 'a'), at(3, 'b'), at(11, 'b'), at(12, 'b'), at(21, 'c')])
      .settle();
    expect(sorted(cellsOf(job.results()))).toEqual([
      ['a', 2, 1, null],
      ['b', 1, 2, null],
      ['b', 2, 1, 1],
    ]);
  });

  it.each([
    [`select lag(x) over (${W}) from input`, ['the last rows or the totals of each k']],
    ['select count(distinct s) over (order by t) from input', ['the values of `count(distinct s)`']],
    ['select sum(x) over (order by t) from input', []],
    [`select sum(x) over (${W} range interval 1 hour preceding) from input`, []],
    [
      "select rank() over (partition by window_end order by count(*)) from input group by k, window(t, '1 hour')",
      [],
    ],
    ['select k, median(y) as m from input group by k', ['each group, and the values of `median(y)`']],
    ['select k, count(*) from input group by k', ['each group']],
    ['select count(distinct k) from input', ['the values of `count(distinct k)`']],
    ['select k from input union select s from input', ['each group']],
    [
      `select * from input qualify row_number() over (${W} desc) = 1`,
      ['the first row of each k', 'the latest update of each key', 'the latest update of each key'],
    ],
  ])('`explain` tells what `%s` keeps for ever', async (sql, kept) => {
    const lines = explainPlan(await planned(sql)).split('\n');
    expect(lines.flatMap((line) => /keeps for ever: (.*)/.exec(line)?.[1] ?? [])).toEqual(kept);
  });

  it.each([
    ['select rank() over (order by x) from input', 'Begin its `order by` with the event time, `t`'],
    ['select count(*) over (partition by k) from input', 'would wait for ever'],
    [`select lag(x) over (${W} desc) from input`, 'would wait for ever'],
    [`select ntile(2) over (${W}) from input`, '`ntile(2)` needs the last row of its partition'],
    [
      `select sum(x) over (${W} rows between 1 preceding and unbounded following) from input`,
      'Give the frame an end',
    ],
    ['select sum(count(*)) over () from input group by k', 'These rows keep changing'],
  ])('`%s` is refused', (sql, message) => expect(planned(sql)).rejects.toThrow(message));
});

describe('over an input that ends', () => {
  const rows = [at(1, 'a', 3), at(2, 'a', 0), at(3, 'a', 1)];
  const run = (sql, given = rows) => runQuery(sql, { rows: given, schema });

  it('lists and tracks follow the order of the window', () => {
    const { rows: found } = run(
      `select collect_list(x) over w as list, round(track_length(st_point(x, 0)) over w / 111319.49) as degrees,
              round(track_length(st_point(x, 0)) over (w rows 1 preceding) / 111319.49) as leg, first(x) over w as first
       from input window w as (order by id desc) order by id desc`,
    );
    expect(cellsOf(found)).toEqual([
      [[1], 0, 0, 1],
      [[1, 0], 1, 1, 1],
      [[1, 0, 3], 4, 3, 1],
    ]);
  });

  it('a huge value that has left a frame leaves no trace in its sum', () => {
    const given = [1e30, 0.1, 0.2, 0.3].map((y, id) => ({ id, y }));
    expect(
      run('select sum(y) over (order by id rows 1 preceding) as s from input order by id', given).cells.at(
        -1,
      ),
    ).toEqual([0.5]);
  });

  it('a `range` is exact among numbers past 53 bits', () => {
    const given = [0n, 1n, 3n].map((more) => ({ n: 2n ** 60n + more }));
    const sql = 'select count(*) over (order by n range 1 preceding) as c from input order by n';
    expect(runQuery(sql, { rows: given, schema: { n: 'long' } }).cells).toEqual([[1], [2], [1]]);
  });

  it('a row whose argument fails is a dead letter, and in no frame', () => {
    const given = ['1', 'x', '2'].map((s, id) => ({ id, s }));
    const { cells, dead } = run(
      'select sum(cast(s as int)) over (order by id) as total from input order by id',
      given,
    );
    expect([cells, dead.length]).toEqual([[[1], [3]], 1]);
  });

  it('new keywords are still names', () => {
    const row = { all: 1, over: 2, qualify: 3, filter: 4, window: 5, exists: 6, with: 7 };
    const named = { rows: [row], schema: Object.fromEntries(Object.keys(row).map((name) => [name, 'int'])) };
    const sql = `select all all, max(over) over, min(qualify) qualify, sum(filter) filter, min(window) window, min(exists) tumble, min((with)) rows
                 from input table group by all`;
    expect(runQuery(sql, named).rows).toEqual([
      { all: 1, over: 2, qualify: 3, filter: 4, window: 5, tumble: 6, rows: 7 },
    ]);
  });

  it.each([
    ['select lag(x) from input', '`lag` needs a window'],
    ['select lagg(x) over () from input', 'Did you mean `lag`?'],
    ['select rank(x) over () from input', 'Write `rank() over (...)`'],
    ['select lag(x, id) over () from input', 'must be a constant'],
    ['select id from input where rank() over () = 1', 'write `qualify`'],
    ['select sum(rank() over ()) over () from input', 'not inside an aggregate or another window function'],
    ['select sum(x) over (order by t range 5 preceding) from input', 'measured with an interval'],
    ['select sum(x) over (order by x, y range 5 preceding) from input', 'just one value'],
    ['select sum(x) ignore nulls over () from input', 'can ignore nulls'],
    ['select abs(x) filter (where true) from input', 'Only an aggregate takes `filter`'],
  ])('`%s` is a mistake', (sql, message) => expect(() => run(sql)).toThrow(message));
});
