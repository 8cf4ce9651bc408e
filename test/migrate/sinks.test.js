// Whether a sink goes on from what its writer saved. No store is reached.
import { expect, it } from 'vitest';
import { silentLog as log } from '../../src/model/log.js';
import { describeSinks } from '../../src/runtime/checkpoint-metadata.js';
import { Renames } from '../../src/runtime/migration/renames.js';
import { matchSinks } from '../../src/runtime/migration/sink-matches.js';
import { loadTopology } from '../../src/topology/load.js';
import { planTopology } from '../../src/topology/planner.js';
import { folderWith } from '../support/cli.js';

async function planOf(type, settings) {
  const folder = folderWith({
    'in.csv': 'id,lon,lat\na,1,2\n',
    'job.yaml': {
      version: 1,
      name: 'ships',
      sources: { ships: { file: 'in.csv', fields: { geom: 'st_point(lon, lat)' } } },
      pipelines: { all: { from: 'ships', to: 'out' } },
      sinks: { out: { geomesa: { url: `geomesa-hbase://127.0.0.1/catalog#${type}`, ...settings } } },
    },
  });
  const topology = await loadTopology(folder.at('job.yaml'), { set: new Map(), environment: {}, log });
  return planTopology(topology, { log, offline: true });
}

it('a sink that writes one table in another manner keeps its chain of batches', async () => {
  const before = await planOf('ships');
  const saved = [1, 'target', '', 'first batch', 'second batch', null];
  const metadata = {
    application: 'ships',
    outputs: describeSinks(before),
    sinks: new Map([['out', saved]]),
    counts: new Map(),
  };
  const job = { stages: [{ id: 'ships', kind: 'source', tasks: [{ name: 'ships-0', metadata }] }] };
  const writersIn = async (plan) => (await matchSinks(job, plan, new Renames(plan), false)).writers;

  const upserting = await planOf('ships', { id: 'id' });
  expect(describeSinks(upserting)).not.toEqual(describeSinks(before));
  expect(await writersIn(upserting)).toEqual([{ sink: 'out', name: 'ships/out', task: 'ships-0', saved }]);
  expect(await writersIn(await planOf('boats'))).toEqual([]);
});
