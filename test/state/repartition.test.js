// The runtime reads all state as records with routing keys, and puts them into other numbers of tasks.
import { expect, it } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { plainRows } from '../../src/query/plain-values.js';
import { repartition } from '../../src/state/task-state.js';
import { Driver } from '../../src/testing/driver.js';
import { folderWith } from '../support/cli.js';
import { applyUpdates } from '../support/pipeline.js';
import { seed } from '../support/seed.js';
import { files } from '../upgrade/every-state.js';

const near = { as: 'other', within: '400 m', time: '6 s' };
const pair = { select: { n: 'n', other: 'other.n' } };
const totals = { by: ['id'], fields: { total: 'sum(v)' }, emit: 'updates' };
const inTime = 'b.t between a.t - interval 5 seconds and a.t + interval 5 seconds';

const steps = {
  dedupe: [{ dedupe: { by: ['id', 'v % 3'], time: '15 s' } }, { select: ['n'] }],
  extension: [{ streak: {} }, { select: ['n', 'total'] }],
  geofence: [
    { geofence: { table: 'fences', as: 'fence', key: 'id', dwell: '8 s', lostAfter: '10 s' } },
    { select: ['id', 't', 'event'] },
  ],
  windows: [
    {
      aggregate: {
        window: { hopping: '30 s', every: '10 s' },
        by: ['id'],
        fields: { kinds: 'count(distinct v)' },
      },
    },
    { top: { n: 3, by: 'kinds desc' } },
  ],
  sessions: [{ aggregate: { window: { session: '5 s' }, by: ['id'], fields: { total: 'sum(v)' } } }],
  sorted: [{ sql: 'select n from input order by v, n limit 40 offset 3' }],
  limited: [{ sql: 'select 1 as one from input limit 150' }],
  updates: [{ aggregate: { ...totals, window: { tumbling: '1 min' } } }, { where: 'total % 3 > 0' }],
  leaders: [
    { aggregate: { ...totals, window: { tumbling: '1 min' } } },
    { top: { n: 4, by: 'total desc' } },
    { where: 'total % 2 = 0' },
  ],
  self_join: [{ join: { stream: 'reports', ...near, type: 'left' } }, pair],
  nearest: [{ join: { stream: 'slow', ...near, nearest: 1 } }, pair],
  shapes: [{ select: { n: 'n', geom: 'wake' } }, { join: { stream: 'slow', ...near, type: 'left' } }, pair],
  by_key: [
    { sql: `select a.n, b.n as other from input a left join slow b on nullif(a.v, 5) = b.v and ${inTime}` },
  ],
};
const sinks = Object.keys(steps);
const schema = { n: 'long', id: 'string', t: 'date', lon: 'double', v: 'long', wake: 'linestring' };
const job = {
  ...files,
  'reports.jsonl': '',
  'job.yaml': {
    version: 1,
    name: 'moving',
    extensions: ['streak.mjs'],
    sources: {
      reports: {
        file: 'reports.jsonl',
        schema,
        fields: { geom: 'st_point(lon, 0)' },
        geometry: 'geom',
        time: { field: 't', maxDelay: '5 s' },
      },
    },
    tables: { fences: { file: 'fences.csv' } },
    pipelines: {
      slow: { from: 'reports', steps: [{ where: 'v < 4' }] },
      ...Object.fromEntries(sinks.map((id) => [id, { from: 'reports', steps: steps[id], to: id }])),
    },
    sinks: Object.fromEntries(sinks.map((id) => [id, { file: `${id}.jsonl` }])),
  },
};

/** Simulated reports of eight ships along the edge of a fence, a little out of order. */
const { below } = seededRandom(seed);
const reports = Array.from({ length: 240 }, (_, n) => {
  const lon = 0.09 + below(300) / 10_000;
  const wake = `LINESTRING (${lon} 0, ${lon + below(200) / 10_000} 0.001)`;
  return { n, id: `ship ${below(8)}`, t: new Date(500 * (n - below(8) + 8)), lon, v: below(11), wake };
});

const tasksOf = ({ simulation }, { head }) =>
  simulation.tasks.filter(({ stage }) => stage.head.id === head.id);
const statesOf = (driver, stage) => tasksOf(driver, stage).map(({ task }) => task.stepState);

/** Sends the reports up to each `end` to a job with its own number of partitions, which takes over the last one's state. */
async function run(legs, see = () => undefined) {
  const rows = Object.fromEntries([...sinks, 'deadLetters'].map((id) => [id, []]));
  let [last, start] = [undefined, 0];
  for (const { end, partitions } of legs) {
    const driver = await Driver.start(folderWith(job).at('job.yaml'), { partitions });
    for (const stage of last ? driver.plan.stages : []) {
      repartition(statesOf(last, stage), statesOf(driver, stage));
      for (const { task } of tasksOf(driver, stage)) await task.checkpoint(null);
    }
    await driver.restart();
    for (let partition = 0; partition < partitions; partition++) {
      const some = reports.slice(start, end).filter(({ n }) => n % partitions === partition);
      await driver.send('reports', some, { partition });
    }
    if (end === reports.length) await driver.end();
    else
      for (const { task } of driver.simulation.tasks)
        for (const each of task.stepState.records()) see(...each);
    for (const id of Object.keys(rows)) rows[id].push(...driver.simulation.rowsOf(id));
    [last, start] = [driver, end];
  }
  const linesOf = (id) => {
    const { schema } = last.contentOf(id);
    const all = rows[id].map((row) => ({ row, _deleted: row[schema.deleted] }));
    const keyOf = ({ row }) => String(schema.key.map((at) => row[at]));
    const standing = schema.deleted === undefined ? all : applyUpdates(all, keyOf);
    const plain = plainRows(schema);
    return standing.map(({ row }) => JSON.stringify(plain(row))).sort();
  };
  return Object.fromEntries(Object.keys(rows).map((id) => [id, linesOf(id)]));
}

let undisturbed;

it.each([1, 2, 3])(
  'every kind of state gives the undisturbed answer after it has moved (%i)',
  async (round) => {
    undisturbed ??= await run([{ end: reports.length, partitions: 1 }]);
    expect(undisturbed.deadLetters).toEqual([]);
    for (const id of sinks) expect(undisturbed[id].length, id).toBeGreaterThan(1);
    const random = seededRandom(seed + round);
    const ends = [40 + random.below(40), 100 + random.below(40), 160 + random.below(40), reports.length];
    const legs = ends.map((end) => ({ end, partitions: 1 + random.below(5) }));
    const moved = new Set();
    const see = (store, { key }) => key !== undefined && moved.add(store.split('/')[1]);
    expect(await run(legs, see), JSON.stringify(legs)).toEqual(undisturbed);
    expect([...moved].sort().join(' ')).toBe(
      'candidates current given groups kept left memory right sessions shown tracks waiting',
    );
  },
);
