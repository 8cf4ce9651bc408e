import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { writeLines } from '../../scripts/simulate/taxi-trips.js';
import { folderWith, geoweir } from '../support/cli.js';
import { seed } from '../support/seed.js';

const topology = `
version: 1
name: split
sources:
  reports:
    file: reports.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 59 s }
tables:
  places: { file: places.csv }
pipelines:
  near: { from: reports, steps: [{ join: { table: places, within: 20 km } }, { select: [id, places.name] }], to: pairs }
  hourly:
    from: near
    steps: [{ aggregate: { window: { tumbling: 1 h }, by: [name], fields: { n: count(*), ids: count(distinct id) } } }]
    to: counts
sinks:
  pairs: { file: out/pairs.csv }
  counts: { file: out/counts.csv }
deadLetters: { file: out/dead.jsonl }
checkpoint: { every: 5 ms }
`;

/** 135 MB, which is work for a scanner and two readers. Some notes hold line breaks. */
function* reports() {
  const random = seededRandom(seed);
  yield 'id,at,lon,lat,note';
  for (let i = 0; i < 130_000; i++) {
    const note = `"${'x'.repeat(1010)}${i % 9 ? '' : '\n1,2,3,4,5\n'}"`;
    yield `${random.below(3000)},${1e12 + i * 1000 + random.below(70_000)},${random.below(1000) / 1000},${i % 997 ? random.below(1000) / 1000 : 99},${note}`;
  }
}

it('worker threads leave the files of one thread, through kills, a dead worker and changes in their number', async () => {
  const folder = folderWith({
    'job.yaml': topology,
    'places.csv': 'name,geom\na,POINT (0.2 0.2)\nb,POINT (0.3 0.3)\n',
  });
  writeLines(folder.at('reports.csv'), reports());
  const hook = (name) => ['--import', join(import.meta.dirname, `../support/${name}.js`)];
  const run = (threads, env = {}) =>
    geoweir(['run', 'job.yaml', '--threads', String(threads)], {
      cwd: folder.path,
      nodeArgs: [
        '--trace-protector-invalidation',
        ...hook('await-workers'),
        ...(env.KILL_AT ? hook('kill-at-write') : []),
      ],
      env: { SLOW: '1', ...env },
    });
  const ended = async (threads, env) => {
    const { summary, stdout, stderr } = await run(threads, env);
    // V8 says so when a thread first detaches a buffer, after which all its typed arrays are slower.
    expect(stdout).not.toContain('ArrayBufferDetaching');
    const files = ['pairs.csv', 'counts.csv', 'dead.jsonl'].map((name) => folder.read(`out/${name}`));
    for (const name of ['out', '.geoweir']) rmSync(folder.at(name), { recursive: true });
    return { stderr, result: { files, counts: summary.components } };
  };

  const alone = await ended(1);
  expect(alone.stderr).toContain('workers: 0');
  expect(alone.result.counts[0]).toMatchObject({ in: 130_000, rejected: 131 });
  expect(alone.result.counts[0].late).toBeGreaterThan(0);
  const split = await ended(5);
  expect(split.stderr).toContain('workers: 3');
  expect(split.result).toEqual(alone.result);
  expect((await ended(2, { SLOW: '0' })).result).toEqual(alone.result);

  expect((await run(2, { KILL_AT: 'checkpointWrite:5' })).signal).toBe('SIGKILL');
  expect((await run(5, { KILL_AT: 'outputWrite:40' })).signal).toBe('SIGKILL');
  for (const END_WORKER of ['1', '2']) {
    expect(await run(2, { END_WORKER, END_WORKER_AT: '2' })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('A worker thread died'),
    });
  }
  const resumed = await ended(1);
  expect(resumed.stderr).toContain('Resuming');
  expect(resumed.result).toEqual(alone.result);
}, 400_000);
