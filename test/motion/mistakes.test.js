import { expect, it } from 'vitest';
import { folderWith, geoweir } from '../support/cli.js';
import { plan } from '../support/run-topology.js';

const files = { 'a.csv': 'id,at,geom,n\n1,2024-01-01 00:00:00,POINT (1 1),5\n' };
const source = { file: 'a.csv', schema: { geom: 'point' } };
const topologyOf = (steps, { table = {}, from = 'timed' } = {}) => ({
  version: 1,
  name: 'job',
  kafka: { brokers: 'localhost:9092' },
  sources: {
    timed: { ...source, time: { field: 'at' } },
    untimed: source,
    endless: {
      kafka: { topic: 'a' },
      schema: { id: 'int', at: 'date', geom: 'point' },
      time: { field: 'at' },
    },
  },
  tables: { places: { ...source, ...table } },
  pipelines: { main: { from, steps, to: 'out' } },
  sinks: { out: { stdout: {} } },
});

const join = (settings) => ({ join: { stream: 'timed', as: 'b', within: '1 m', time: '1 s', ...settings } });
const geofence = (settings) => ({ geofence: { table: 'places', key: 'id', within: '1 m', ...settings } });
const dedupe = { dedupe: { by: 'id', time: '1 s' } };
const updates = { aggregate: { window: { tumbling: '1 h' }, by: ['id', 'geom'], emit: 'updates' } };
const toTable = { join: { table: 'places', within: '1 m' } };

it.each(
  [
    [[join({ time: undefined })], 'needs a time bound'],
    [[join({ stream: 'untimed' })], 'Give source `untimed` a `time: { field: ... }`'],
    [[join()], 'Give source `untimed` a `time: { field: ... }`', { from: 'untimed' }],
    [[join({ stream: 'endless' })], 'would wait for ever, as source `endless` has no end'],
    [[join({ stream: 'timd' })], 'Did you mean `timed`?'],
    [[join({ stream: 'places' })], '`places` is a table. Write `table: places`'],
    [[join({ table: 'places' })], 'needs either `table` or `stream`'],
    [[join({ window: { tumbling: '1 h' } })], '`window` cannot stand beside `time`'],
    [[join({ time: undefined, window: { session: '1 h' } })], 'takes tumbling or hopping windows'],
    [[join({ type: 'anti', nearest: 1 })], '`nearest` has no meaning in an `anti` join'],
    [[join({ within: undefined, on: 'intersects', nearest: 1 })], '`nearest` needs `within`'],
    [[join({ within: { column: 'n', unit: 'm' } })], 'needs one distance'],
    [[join({ by: { id: 'idd' } })], 'Did you mean `id`?'],
    [[join({ by: 'geom' })], 'cannot be a key'],
    [[join({ by: {} })], 'cannot be empty'],
    [[join({ by: 'id', within: undefined, time: undefined })], 'as in `keepFor: 1 d`'],
    [[join({ within: undefined })], 'needs either `within`'],
    [[join({ latest: '1 s' })], '`latest` cannot stand beside `time`'],
    [[join({ time: undefined, keepFor: '1 h' })], '`keepFor` needs `by`'],
    [[join({ by: 'id', time: undefined, keepFor: 10 })], 'needs a unit'],
    [[join({ type: 'full', nearest: 1 })], 'Use `type: left`'],
    [[{ sql: 'select 1 from input a asof join timed b on a.id = b.id' }], 'needs an inequality'],
    [[{ sql: 'select 1 from input a join places p where st_knn(a.geom, p.geom, 1)' }], 'in the `on` of'],
    [[{ sql: 'select 1 from input a join places p on st_knn(p.geom, a.geom, 1)' }], 'rows that search'],
    [[{ sql: 'select 1 from input a join places p on a.id = p.n keep for ever' }], 'is a table'],
    [[{ join: { ...toTable.join, time: '1 s' } }], 'A table has no time'],
    [[{ join: { table: 'places', within: { column: 'n' } } }], '`unit` is missing'],
    [[{ join: { table: 'places', within: { column: 'nn', unit: 'm' } } }], 'Did you mean `n`?'],
    [[geofence({ within: undefined })], 'holds points. Give them a radius'],
    [[geofence({ key: undefined })], '`key` is missing'],
    [[geofence({ key: 'idd' })], 'Did you mean `id`?'],
    [[geofence({ margin: 5 })], '`margin` needs a unit'],
    [[geofence({ id: 'id + 1' })], '`id` must be a column'],
    [[{ set: { event: '1' } }, geofence()], 'adds the column `event`'],
    [[geofence()], '`geofence` needs event time', { from: 'untimed' }],
    [[dedupe], '`dedupe` needs event time', { from: 'untimed' }],
    [
      [{ aggregate: { fields: { m: 'track_length(geom)' } } }],
      'A track needs event time',
      { from: 'untimed' },
    ],
    [[{ aggregate: { window: { session: '1 h', tumbling: '1 h' }, by: ['id'] } }], '`{ session: 10 min }`'],
    [[updates, join()], 'A join of streams cannot follow updates'],
    [[updates, geofence()], '`geofence` cannot follow updates'],
    [[updates, dedupe], '`dedupe` cannot follow updates'],
    [
      [toTable],
      'Only a file or a store can be read again',
      { table: { file: undefined, stdin: {}, refresh: '1 s' } },
    ],
    [
      [toTable],
      'from the start of its topic',
      { table: { file: undefined, kafka: { topic: 'a', start: 'latest' } } },
    ],
  ].map(([steps, message, options]) => ({ steps, message, options })),
)('is refused: $message', async ({ steps, message, options }) => {
  await expect(plan(topologyOf(steps, options), folderWith(files).path, { offline: true })).rejects.toThrow(
    message,
  );
});

it('`check` exits with 2 for a join with no time bound, and points at it', async () => {
  const folder = folderWith({ ...files, 'job.yaml': topologyOf([join({ time: undefined })]) });
  const { status, stderr } = await geoweir(['check', 'job.yaml'], { cwd: folder.path });
  expect(status).toBe(2);
  expect(stderr).toMatch(/job\.yaml:\d+:\d+: `join` needs a time bound/);
});
