// A simulated job with every kind of state, which a test can stop at any moment and migrate.
import { seededRandom } from '../../scripts/simulate/random.js';
import { converterTo } from '../../src/query/convert.js';
import { fromPlain, plainRows } from '../../src/query/plain-values.js';
import { describeChanges } from '../../src/runtime/migration/changes.js';
import { Driver } from '../../src/testing/driver.js';
import { folderWith } from '../support/cli.js';
import { migrateSimulation, takeTurns } from '../support/migrate-simulation.js';
import { applyUpdates } from '../support/pipeline.js';
import { seed } from '../support/seed.js';
import { files } from '../upgrade/every-state.js';

const near = { as: 'other', within: '400 m', time: '6 s' };
const pair = { select: { n: 'n', other: 'other.n' } };
const totals = { by: ['id'], fields: { total: 'sum(v)' }, emit: 'updates' };
const inTime = 'b.t between a.t - interval 5 seconds and a.t + interval 5 seconds';

export const steps = {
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
  gathered: [
    { select: { n: 'n', geom: 'wake' } },
    { join: { stream: 'slow', ...near, nearest: 2 } },
    { select: { n: 'n', other: 'other.n' } },
  ],
  inner: [{ join: { stream: 'slow', ...near } }, pair],
  by_key: [
    { sql: `select a.n, b.n as other from input a left join slow b on nullif(a.v, 5) = b.v and ${inTime}` },
  ],
};
export const schema = { n: 'long', id: 'string', t: 'date', lon: 'double', v: 'long', wake: 'linestring' };
/** The files of a job with a sink for each of `pipelines`. */
const jobOf = (pipelines, source) => ({
  ...files,
  'fences.csv': files['fences.csv'].replace('name,', 'name,depth,').replace('bay,', 'bay,12,'),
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
        ...source,
      },
    },
    tables: { fences: { file: 'fences.csv' } },
    pipelines: {
      ...(JSON.stringify(pipelines).includes('slow') && {
        slow: { from: 'reports', steps: [{ where: 'v < 4' }] },
      }),
      ...Object.fromEntries(
        Object.keys(pipelines).map((id) => [id, { from: 'reports', steps: pipelines[id], to: id }]),
      ),
    },
    sinks: Object.fromEntries(Object.keys(pipelines).map((id) => [id, { file: `${id}.jsonl` }])),
  },
});

/** Simulated reports of eight ships along the edge of a fence, a little out of order. */
const { below } = seededRandom(seed);
export const reports = Array.from({ length: 240 }, (_, n) => {
  const lon = 0.09 + below(300) / 10_000;
  const wake = `LINESTRING (${lon} 0, ${lon + below(200) / 10_000} 0.001)`;
  return { n, id: `ship ${below(8)}`, t: new Date(500 * (n - below(8) + 8)), lon, v: below(11), wake };
});

const startDriver = (pipelines, partitions, source) =>
  Driver.start(folderWith(jobOf(pipelines, source)).at('job.yaml'), { partitions });

export async function startShips(
  pipelines,
  { partitions = 1, round = 0, crashChance = 0, source: first } = {},
) {
  let driver = await startDriver(pipelines, partitions, first);
  const { simulation } = driver;
  const random = seededRandom(seed + round);
  const schedule = { random, batchRows: 6, crashChance };
  const output = {};
  let sent = 0;
  /** Rows are named as they come, since their columns may change. */
  const collect = () => {
    for (const { id, schema } of [...simulation.plan.sinks, { id: 'deadLetters' }]) {
      const rows = simulation.rowsOf(id).splice(0);
      const named = (row) => ({
        row: plainRows(schema)(row),
        key: schema.deleted === undefined ? undefined : String(schema.key.map((at) => row[at])),
        _deleted: row[schema.deleted],
      });
      (output[id] ??= []).push(...(schema ? rows.map(named) : rows.map((row) => ({ row }))));
    }
  };
  const job = {
    simulation,
    random,
    /** Sends the reports up to `end`, and lets the tasks get part of the way through them. */
    async sendUpTo(end, turns = random.below(12 * simulation.tasks.length)) {
      for (let partition = 0; partition < partitions; partition++) {
        const some = reports.slice(sent, end).filter(({ n }) => n % partitions === partition);
        simulation.sourceLog(driver.plan.sources[0], partition).records.push(...recordsOf(some));
      }
      sent = end;
      if (turns === Infinity) await simulation.settle({ ...schedule, random: random.uniform });
      else await takeTurns(simulation, turns, schedule);
    },
    /** Gives the migration and what it prints, or nothing if it crashed. */
    async migrate({ to, source, ...options } = {}) {
      collect();
      if (to) driver = await startDriver(to, partitions, source);
      const partitionsOf = () => 1 + random.below(5);
      const migration = await migrateSimulation(simulation, {
        ...schedule,
        partitionsOf,
        plan: driver.plan,
        ...options,
      });
      return migration && { migration, text: describeChanges(migration.changes) };
    },
    /** For each sink, the rows that stand at the end, as sorted lines. */
    async finish() {
      await job.sendUpTo(reports.length, 0);
      simulation.endSources();
      await simulation.settle({ ...schedule, random: random.uniform });
      collect();
      const standing = (rows) => (rows[0]?.key === undefined ? rows : applyUpdates(rows, ({ key }) => key));
      const linesOf = (rows) => standing(rows).map(({ row }) => JSON.stringify(row));
      return Object.fromEntries(Object.entries(output).map(([id, rows]) => [id, linesOf(rows).sort()]));
    },
  };
  /** As the source reads them, with only the columns in use. */
  function recordsOf(objects) {
    const { columns, width } = driver.plan.sources[0].source.selection;
    const cell = (object, { name, type }) => converterTo(type, 'UTC')(fromPlain(object[name]));
    return objects.map((object) =>
      Array.from({ length: width }, (_, at) => (columns[at] ? cell(object, columns[at]) : null)),
    );
  }
  return job;
}
