import { expect, it } from 'vitest';
import { writeLines } from '../../scripts/simulate/taxi-trips.js';
import { folderWith, geoweir } from '../support/cli.js';

const [ROWS, IDS] = [700_000, 300_007];

/** 70 MB, which is enough for a scanner, with more ids than the kernel has codes. */
function* reports() {
  yield 'id,fleet,padding';
  for (let i = 0; i < ROWS; i++) yield `id${i % IDS},f${(i % IDS) % 7},${'x'.repeat(88)}`;
}

it('texts keep their values when there are more than the kernel can number, with a scanner or none', async () => {
  const folder = folderWith({
    'job.yaml': `
      version: 1
      name: keys
      sources: { reports: { file: reports.csv } }
      pipelines:
        main:
          from: reports
          steps: [{ aggregate: { by: [fleet], fields: { rows: count(*), ids: count(distinct id), last: max(id) } } }]
          to: out
      sinks: { out: { stdout: { format: csv } } }`,
  });
  writeLines(folder.at('reports.csv'), reports());
  const fleets = Array.from({ length: 7 }, () => []);
  for (let i = 0; i < ROWS; i++) fleets[(i % IDS) % 7].push(`id${i % IDS}`);
  const expected = fleets.map((ids, i) => `f${i},${ids.length},${new Set(ids).size},${ids.sort().at(-1)}`);
  for (const threads of ['1', '2']) {
    const args = ['run', 'job.yaml', '--threads', threads, '--state-dir', threads];
    const { stdout } = await geoweir(args, { cwd: folder.path });
    expect(stdout.trim().split(/\r?\n/).slice(1)).toEqual(expected);
  }
});

it('a key keeps its one group when there are too many keys for tasks to number together', async () => {
  const ids = 40_009;
  const lines = Array.from({ length: 2 * ids + 5 }, (_, i) => `id${i % ids},f${i % 2}\n`);
  const folder = folderWith({
    'reports.csv': `id,fleet\n${lines.join('')}`,
    'job.yaml': `
      version: 1
      name: keys
      sources: { reports: { file: reports.csv } }
      pipelines:
        main:
          from: reports
          steps:
            - aggregate: { by: [id], fields: { n: count(*), fleets: count(distinct fleet) } }
            - aggregate: { by: [n, fleets], fields: { ids: count(*) } }
          to: out
      sinks: { out: { stdout: { format: csv } } }`,
  });
  const { stdout } = await geoweir(['run', 'job.yaml'], { cwd: folder.path });
  expect(stdout).toBe(`n,fleets,ids\n2,2,${ids - 5}\n3,2,5\n`);
});
