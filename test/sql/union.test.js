import { describe, expect, it } from 'vitest';
import { explainPlan } from '../../src/topology/explain.js';
import { folderWith } from '../support/cli.js';
import { sorted } from '../support/pipeline.js';
import { inChunksOf, memoryLog, plan, runTopology } from '../support/run-topology.js';
import { seed } from '../support/seed.js';
import { simulate } from '../support/simulate.js';
import { runQuery } from './run-query.js';
import { rowsOf, schema, time } from './window-cases.js';

const files = {
  'buses.csv':
    'id,seen,speed,note,geom\n1,2024-01-01 10:00:00,5,,POINT (0 0)\n2,2024-01-01 11:30:00,6,,POINT (0 1)\n',
  'trams.csv': 'at,ID,speed,note,line,shape\n2024-01-01 10:20:00,t7,2.5,4,red,POINT (1 1)\n',
  'depots.csv': 'id\nnorth\nsouth\n',
};

const topologyOf = (main, more = {}) => ({
  sources: {
    buses: { file: 'buses.csv', time: { field: 'seen' } },
    trams: { file: 'trams.csv', time: { field: 'at' } },
  },
  tables: { depots: { file: 'depots.csv' } },
  pipelines: { ...more, main: { ...main, to: 'out' } },
  sinks: { out: { stdout: {} } },
});

async function cellsOf(main, more) {
  const { path } = folderWith(files);
  const { results, dead } = await runTopology(topologyOf(main, more), path);
  const crashed = await runTopology(topologyOf(main, more), path, { adapt: inChunksOf(1), crashEvery: 3 });
  expect(dead).toEqual([]);
  expect(sorted(crashed.results.out)).toEqual(sorted(results.out));
  return sorted(results.out.map(Object.values));
}

describe('`from: [a, b]`', () => {
  const from = ['buses', 'trams'];

  it('matches columns by name, and gives them one type', async () => {
    expect(await cellsOf({ from, steps: [{ select: ['id', 'speed', 'note', 'line'] }] })).toEqual([
      ['1', 5, null, null],
      ['2', 6, null, null],
      ['t7', 2.5, 4, 'red'],
    ]);
  });

  it("keeps each row's event time, whatever its column is called", async () => {
    const aggregate = { window: { tumbling: '1 h' }, fields: { n: 'count(*)', latest: 'last(id)' } };
    expect(await cellsOf({ from, steps: [{ aggregate }, { select: ['n', 'latest'] }] })).toEqual([
      [1, '2'],
      [2, 't7'],
    ]);
  });

  it('keeps windows of one length, so that `top` ranks each apart, also if one input ends before a restart', async () => {
    const aggregate = { window: { tumbling: '1 h' }, fields: { best: 'max(speed)' } };
    const hourly = (source, ...more) => ({ from: source, steps: [{ aggregate }, ...more] });
    const main = { from: ['a', 'b'], steps: [{ top: { n: 1, by: 'best' } }, { select: ['best'] }] };
    for (const more of [[], [{ select: ['best'] }]])
      expect(await cellsOf(main, { a: hourly('buses'), b: hourly('trams', ...more) })).toEqual([[2.5], [6]]);
  });

  it('reads only the columns in use, and warns of geometries under two names', async () => {
    const log = memoryLog();
    const topology = topologyOf({ from, steps: [{ select: ['speed'] }] });
    topology.sources.buses.schema = { geom: 'point' };
    topology.sources.trams.schema = { shape: 'point' };
    const text = explainPlan(await plan(topology, folderWith(files).path, { log }));
    expect(text).toMatch(/reads seen, speed\b[^]*reads at, speed\b[^]*main.from: union of buses, trams/);
    expect(log.lines.join()).toContain('in `geom` and some in `shape`');
  });

  it.each([
    [['buses', 'tram'], 'Did you mean `trams`?'],
    [['buses', 'buses'], 'listed twice'],
    [['buses', 'counts'], 'cannot follow updates'],
    [['buses', 'lists'], 'The column `speed` of a union cannot mix'],
    [['buses', 'main'], 'in a circle'],
  ])('refuses %j', async (inputs, message) => {
    const more = {
      counts: { from: 'trams', steps: [{ aggregate: { fields: { n: 'count(*)' }, emit: 'updates' } }] },
      lists: { from: 'trams', steps: [{ set: { speed: 'array(1)' } }] },
    };
    await expect(plan(topologyOf({ from: inputs }, more), folderWith(files).path)).rejects.toThrow(message);
  });

  it("waits for the slower stream, and keeps each partition's order, through crashes", async () => {
    const rows = rowsOf(seed, 120);
    const topology = (steps) => ({
      sources: { first: { schema, time }, second: { schema, time } },
      pipelines: { both: { from: ['first', 'second'], steps } },
      steps: [{ sql: 'select id from input where false union all select id from both' }],
    });
    const plain = await simulate(topology([]), { partitions: 3, seed, crashChance: 0.2 });
    const ids = (await plain.send('first', rows, 1).finish()).map(({ id }) => id);
    expect(ids).toEqual(rows.map(({ id }) => id));

    const counts = [{ aggregate: { window: { tumbling: '10 s' }, fields: { id: 'count(*)' } } }];
    const job = await simulate(topology(counts), { partitions: 2, seed, crashChance: 0.2 });
    expect(await job.send('first', rows).settle()).toEqual([]);
    expect(await job.send('second', rows).settle()).not.toEqual([]);
    expect((await job.finish()).reduce((sum, { id }) => sum + id, 0)).toBe(240);
    expect(job.dead()).toEqual([]);
  });
});

describe('`union`', () => {
  it('gives the rows of a table once, through crashes', async () => {
    const sql =
      "select id from input union all select id from depots union all select id from trams union all select 'x'";
    expect((await cellsOf({ from: 'buses', steps: [{ sql }] })).flat()).toEqual([
      '1',
      '2',
      'north',
      'south',
      't7',
      'x',
    ]);
  });

  it('refuses queries of different widths, and a table beside a stream with no end', async () => {
    expect(() => runQuery('select id, x from input union select 1', { rows: [], schema })).toThrow(
      'has 1 column, and the first',
    );
    await expect(
      simulate({
        sources: { events: { schema } },
        steps: [{ sql: 'select id from input union all select 1' }],
      }),
    ).rejects.toThrow('no place in a stream with no end');
  });
});
