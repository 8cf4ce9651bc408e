import { expect, it, vi } from 'vitest';
import { folderWith } from '../support/cli.js';

const files = {
  'in.csv': 'id,t,geom\n1,2024-01-01,POINT (1 1)\n',
  'places.csv': 'name,geom\na,POINT (1 1.0001)\nb,POINT (5 5)\nc,"POLYGON ((0 0, 2 0, 2 2, 0 0))"\n',
};

/** Plans the step with modules of its own, as a thread has. */
async function thread(step) {
  vi.resetModules();
  const { memoryLog, plan } = await import('../support/run-topology.js');
  const topology = {
    sources: { input: { file: 'in.csv', time: { field: 't' } } },
    tables: { places: { file: 'places.csv' } },
    pipelines: { main: { from: 'input', steps: [step], to: 'out' } },
    sinks: { out: { file: 'out.csv' } },
  };
  return {
    log: memoryLog(),
    plan: await plan(topology, folderWith(files).path),
    ...(await import('../../src/runtime/tables/read-table.js')),
    ...(await import('../../src/runtime/threads/shared-tables.js')),
    ...(await import('../../src/geo/within-index.js')),
  };
}

async function sharedBy(step) {
  const { plan, log, readTable, shareTables } = await thread(step);
  plan.tables[0].rows = (await readTable(plan.tables[0])).batch.rows();
  return structuredClone(shareTables(plan, log));
}

const within = (metres) => ({ join: { table: 'places', within: `${metres} m` } });

it.each([
  within(50),
  { join: { table: 'places', on: 'intersects' } },
  { geofence: { table: 'places', key: 'id', within: '50 m' } },
  { sql: 'select id, name from input i join places p on st_intersects(i.geom, p.geom)' },
])('another thread builds no grid for %j', async (step) => {
  const shared = await sharedBy(step);
  const [grid, ...others] = shared.indexes;
  expect(others).toEqual([]);
  expect(grid.index.entries.buffer).toBeInstanceOf(SharedArrayBuffer);

  const { plan, log, adoptTables, shareTables } = await thread(step);
  adoptTables(plan, shared);
  const [again, ...built] = shareTables(plan, log).indexes;
  expect(again).toBe(grid);
  expect(built).toEqual([]);
});

it('a shared grid serves only the geometries and the radius that it was built for', async () => {
  const shared = await sharedBy(within(50));
  const { plan, adoptTables, withinIndex } = await thread(within(50));
  adoptTables(plan, shared);
  const geometries = plan.tables[0].rows.map((row) => row[plan.tables[0].source.schema.geometry]);
  const near = (table, metres) => {
    const hits = [];
    const count = withinIndex(table, metres).search({ type: 'Point', x: 1, y: 1 }, hits);
    return hits.slice(0, count);
  };
  expect(near(geometries, 50)).toEqual([0, 2]);
  expect(near(geometries, 5)).toEqual([2]);
  expect(near(geometries.toReversed().slice(0, 2), 50)).toEqual([0]);
});
