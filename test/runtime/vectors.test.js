import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { scanBlocks } from '../../src/formats/csv/far-scan.js';
import { folderWith } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';

// Tiny batches put a boundary, and a second use of every array, into each small case.
vi.mock('../../src/model/buffer-pool.js', async (original) => ({ ...(await original()), BATCH_ROWS: 8 }));

const builders = vi.hoisted(() => ({ areModels: false, models: 0 }));
vi.mock('../../src/formats/vector-builder.js', async (original) => {
  const { VectorBuilder } = await original();
  const { RowBuilder } = await import('../support/row-models.js');
  return {
    VectorBuilder: function (...given) {
      builders.models += builders.areModels;
      return new (builders.areModels ? RowBuilder : VectorBuilder)(...given);
    },
  };
});

const tables = {
  'places.csv': 'name,kind,geom\na,x,POINT (0 0)\nb,y,POINT (0.001 0)\nc,x,POINT (0 0)\nd,,POINT (180 0)\n',
  'zones.csv':
    'name,geom\nwest,"POLYGON ((-1 -1, 0.001 -1, 0.001 1, -1 1, -1 -1))"\neast,"POLYGON ((0.001 -1, 1 -1, 0.001 1, 0.001 -1))"\n',
};

const source = (file, format, more) => ({
  file,
  format,
  schema: { t: 'date', lon: 'double', lat: 'double', who: 'string', n: 'long' },
  fields: { geom: 'st_point(lon, lat)' },
  time: { field: 't', maxDelay: '20 ms' },
  ...more,
});
const window = { tumbling: '25 ms' };
const near = { join: { table: 'places', within: '120 m' } };
const selfJoin = { join: { stream: 'one', as: 'other', within: '120 m', time: '9 ms' } };
const twoJoin = { join: { stream: 'two', within: '120 m', time: '9 ms' } };
const geofence = (rules) => ({ geofence: { table: 'zones', key: 'who', ...rules } });
const count = (by, fields) => ({ aggregate: { window, by, fields: { rows: 'count(*)', ...fields } } });

const pipelines = {
  plain: [],
  filtered: [{ where: "who <> 'b' and 10 / (n - 3) <> 5" }],
  risky: [{ where: "cast(case when n = 2 then who else '1' end as int) = 1" }, near],
  near: [near],
  left: [{ join: { ...near.join, type: 'left' } }],
  zoned: [{ join: { table: 'zones', on: 'within' } }, count(['zones.name'])],
  byKind: [
    { where: 'n > 0' },
    near,
    count(['places.kind'], { whos: 'count(distinct who)', names: 'count(distinct places.name)' }),
  ],
  spelt: [
    near,
    count([], { texts: 'collect_list(distinct places.text)', points: 'collect_list(distinct places.geom)' }),
  ],
  byTwo: [near, count(['places.name', 'n'], { sum: 'sum(lon)', last: 'max(who)', ns: 'sum(distinct n)' })],
  allTime: [{ aggregate: { by: ['who'], fields: { rows: 'count(*)', first: 'first(n)' } } }],
  sessions: [
    { aggregate: { window: { session: '9 ms' }, by: ['who'], fields: { ns: 'count(distinct n)' } } },
  ],
  met: [selfJoin],
  metCount: [selfJoin, count(['other.who'], { latest: 'max(other.t)' })],
  paired: [twoJoin],
  pairedCount: [twoJoin, count(['who'], { others: 'count(distinct two.who)' })],
  events: [geofence({ dwell: '8 ms', lostAfter: '30 ms' })],
  eventCount: [geofence({ key: 'n', margin: '50 m' }), count(['event', 'zones.name'])],
};

const topologyOf = (format, where) => ({
  sources: { one: source('one.txt', format, where && { where }), two: source('two.txt', format) },
  tables: {
    places: { file: 'places.csv', fields: { text: 'st_asText(geom)' } },
    zones: { file: 'zones.csv' },
  },
  pipelines: Object.fromEntries(
    Object.entries(pipelines).map(([name, steps]) => [name, { from: 'one', steps, to: `${name}Out` }]),
  ),
  sinks: Object.fromEntries(Object.keys(pipelines).map((name) => [`${name}Out`, { file: `${name}.csv` }])),
});

const mostly = (usual, odd) =>
  fc.oneof(
    { weight: 25, arbitrary: fc.constantFrom(...usual) },
    { weight: 1, arbitrary: fc.constantFrom(...odd) },
  );
const record = fc.record({
  lag: mostly([0, 1, 4, 8, 12], [-40, 50, NaN]),
  lon: mostly(['0', '0.001', '0.002', '-0.0', '2'], [null, '1e-3', '180', '180.0000001', '200', 'NaN', 'x']),
  lat: mostly(['0', '0.0005'], [null, '-91', 'Infinity']),
  who: mostly(['a', 'b', 'c'], [null, 'é', 'long '.repeat(12)]),
  n: mostly(['1', '2', '3'], [null, '9007199254740993', '1.5']),
});
const lineIn = {
  csv: ({ t, lon, lat, who, n }) => [t, lon, lat, who, n].join(),
  jsonl: (cells) => JSON.stringify(cells),
};
const textOf = (format, records) =>
  [
    ...(format === 'csv' ? ['t,lon,lat,who,n'] : []),
    ...records.map(({ lag, ...cells }, i) =>
      lineIn[format]({ t: Number.isNaN(lag) ? null : 1e12 + 4 * i - lag, ...cells }),
    ),
  ].join('\n');

/** Readers that have only a scanner, which runs in this thread. */
const scanning = (tally) => () => ({
  async *scanner(order) {
    for await (const block of scanBlocks(order, (bytes) => new Uint8Array(new ArrayBuffer(16 + bytes), 16))) {
      tally.blocks++;
      yield structuredClone(block);
    }
  },
  segmentBytes: { min: 1, max: 1 },
  ready: () => [],
  wants: () => true,
  noteScanned() {},
  shareTables() {},
  close: async () => {},
});

const sorted = (rows) =>
  rows
    .map((row) =>
      JSON.stringify(row, (_, value) =>
        typeof value === 'bigint' || Object.is(value, -0) ? `${value}!` : value,
      ),
    )
    .sort();
const outcome = ({ results, dead, counts }) => ({
  ...Object.fromEntries(Object.entries(results).map(([name, rows]) => [name, sorted(rows)])),
  metInOrder: results.metOut,
  dead: sorted(dead),
  counts,
});

describe('records that go through the steps in typed and dictionary vectors', () => {
  it.each(['csv', 'jsonl'])(
    'give the rows, counts and dead letters that plain values give, from %s',
    async (format) => {
      const folder = folderWith(tables);
      const tally = { blocks: 0 };
      const records = fc.array(record, { minLength: 20, maxLength: 70 });
      const agrees = async (one, two, where, crashEvery) => {
        folder.write('one.txt', textOf(format, one));
        folder.write('two.txt', textOf(format, two));
        const run = async (options) =>
          outcome(await runTopology(topologyOf(format, where), folder.path, options));
        builders.areModels = true;
        const expected = await run({}).finally(() => (builders.areModels = false));
        expect(await run({})).toEqual(expected);
        const adapt = (plan) => ({ ...plan, checkpointEveryMs: 0 });
        expect(await run({ adapt, crashEvery, startReaders: scanning(tally) })).toEqual(expected);
      };
      const wheres = fc.constantFrom(
        undefined,
        'n <> 2',
        'cast(case when lon = 2 and n = 1 then who else n end as long) > 0',
      );
      await fc.assert(fc.asyncProperty(records, records, wheres, fc.constantFrom(5, Infinity), agrees), {
        numRuns: 15,
      });
      expect(builders.models).toBeGreaterThan(0);
      expect(tally.blocks > 0).toBe(format === 'csv');
    },
  );
});
