import { expect, it } from 'vitest';
import { folderWith } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';

/** The two share an object and a time, and `a` and `b` put them in opposite orders. Only the first is in the zone. */
const records = [
  { id: 1, at: 1000, a: 1, b: 2, geom: 'POINT (0 0.001)' },
  { id: 1, at: 1000, a: 2, b: 1, geom: 'POINT (0 -0.001)' },
];
const csvOf = (names, rows) => [names, ...rows.map((row) => names.map((name) => row[name]))].join('\n');

it.each([
  ['dedupe', [{ dedupe: { by: 'id', time: '1 s' } }], ['1 2']],
  ['top', [{ top: { n: 1, by: 'id' } }], ['1 2']],
  ['geofence', [{ geofence: { table: 'zones', key: 'id', within: '1 m' } }], ['1 2', '2 1']],
  [
    'nearest',
    [
      { select: { geom: 'st_point(0, 0)' } },
      { join: { stream: 'reports', as: 'r', within: '1 km', time: '1 s', nearest: 1 } },
      { select: ['r.a', 'r.b'] },
    ],
    ['1 2', '1 2'],
  ],
])('%s breaks a tie alike, whatever the order of the rows and of the columns', async (_, steps, expected) => {
  const names = Object.keys(records[0]);
  for (const csv of [csvOf(names, records), csvOf(names.toReversed(), records.toReversed())]) {
    const folder = folderWith({ 'reports.csv': csv, 'zones.csv': 'name,geom\nA,POINT (0 0.001)' });
    const { results } = await runTopology(
      {
        sources: { reports: { file: 'reports.csv', time: { field: 'at' } } },
        tables: { zones: { file: 'zones.csv' } },
        pipelines: { main: { from: 'reports', steps, to: 'out' } },
        sinks: { out: { stdout: {} } },
      },
      folder.path,
    );
    expect(results.out.map(({ a, b }) => `${a} ${b}`)).toEqual(expected);
  }
});
