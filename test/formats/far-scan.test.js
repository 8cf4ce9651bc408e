import { renameSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scanBlocks } from '../../src/formats/csv/far-scan.js';
import { folderWith } from '../support/cli.js';
import { plan } from '../support/run-topology.js';

it.each(['before', 'after'])(
  'a file that is replaced %s the scanner opens it is read as it was',
  async (when) => {
    const folder = folderWith({ 'in.csv': 'name,n\na,1\nb,2\nc,3', 'next.csv': 'name,n\nx,7\ny,8\nz,9\n' });
    const topology = {
      sources: { input: { file: 'in.csv' } },
      pipelines: { main: { from: 'input', to: 'out' } },
      sinks: { out: { stdout: {} } },
    };
    const [{ connector, source }] = (await plan(topology, folder.path)).sources;
    const replace = () => renameSync(folder.at('next.csv'), folder.at('in.csv'));
    async function* scanner(order) {
      if (when === 'before') replace();
      for await (const block of scanBlocks(order, (bytes) => new Uint8Array(bytes))) {
        replace();
        yield block;
      }
    }
    const rows = [];
    for await (const records of connector.partitions[0].read({ ...source.selection, scanner }))
      rows.push(...records.batch.rows());
    expect(rows.join(' ')).toBe('a,1 b,2 c,3');
    expect(folder.read('in.csv')).toContain('x,7');
  },
);
