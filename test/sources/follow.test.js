import { appendFileSync, copyFileSync, renameSync, rmSync, utimesSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { inspect } from '../../src/formats/inspect.js';
import { Follower } from '../../src/sources/follower.js';
import { folderWith, geoweir, jsonLines, start, until } from '../support/cli.js';
import { memoryLog, plan } from '../support/run-topology.js';

/** Follows the files of a folder that match, one look at a time. */
function following(pattern, single = false) {
  const folder = folderWith();
  const log = memoryLog();
  const options = {
    list: async () =>
      (await readdir(folder.path))
        .filter((name) => pattern.test(name))
        .sort()
        .map(folder.at),
    single,
    inspect: (input) => inspect(input, undefined, { declared: [], zone: 'UTC', log }),
    log,
  };
  let follower = new Follower(options);
  let cursor;
  return {
    ...folder,
    log,
    append: (name, text) => appendFileSync(folder.at(name), text),
    age: (name) => utimesSync(folder.at(name), 1e9, 1e9),
    restart: () => void (follower = new Follower(options, cursor)),
    async look() {
      const seen = [];
      for await (const records of follower.poll({ columns: [{ name: 'n', type: 'int' }], width: 1 })) {
        seen.push(
          ...records.batch.rows().flat(),
          ...records.bad.map(({ file, line }) => `${file.split('/').pop()}:${line}`),
        );
        cursor = structuredClone(records.cursor);
      }
      return seen;
    },
  };
}

describe.each([false, true])('following, with a restart before each look: %s', (restarts) => {
  const expectLook = async (files, wanted) => {
    if (restarts) files.restart();
    expect(await files.look()).toEqual(wanted);
  };

  it('holds back half a line of a growing file, however long it waits', async () => {
    const files = following(/^a\.csv$/, true);
    await expectLook(files, []);
    files.write('a.csv', 'n,te');
    await expectLook(files, []);
    files.append('a.csv', 'xt\n1,a\n2,"b\n');
    files.age('a.csv');
    await expectLook(files, [1]);
    files.append('a.csv', 'c"\nx,d\n3');
    await expectLook(files, [2, 'a.csv:5']);
    files.append('a.csv', '4,e\n');
    await expectLook(files, [34]);
    await expectLook(files, []);
  });

  it('finishes a rotated file before the new one', async () => {
    const files = following(/^a\.jsonl$/, true);
    files.write('a.jsonl', '{"n":1}\n');
    await expectLook(files, [1]);
    files.append('a.jsonl', '{"n":2}\n');
    renameSync(files.at('a.jsonl'), files.at('a.jsonl.1'));
    files.write('a.jsonl', '{"n":3}\n');
    await expectLook(files, [2, 3]);
    files.age('a.jsonl.1');
    await expectLook(files, []);
    await expectLook(files, []);
  });

  it('starts again on a file that is overwritten, but not on a copy of it', async () => {
    const files = following(/^a\.csv$/, true);
    files.write('a.csv', 'n\n1\n2\n');
    await expectLook(files, [1, 2]);
    files.write('a.csv', 'n\n7\n8\n9\n');
    await expectLook(files, [7, 8, 9]);
    copyFileSync(files.at('a.csv'), files.at('copy'));
    files.append('copy', '10\n');
    renameSync(files.at('copy'), files.at('a.csv'));
    await expectLook(files, [10]);
  });

  it('reads each new file of a folder once, whatever its name', async () => {
    const files = following(/csv/);
    files.write('m.csv', 'n\n1\n2');
    await expectLook(files, [1]);
    files.age('m.csv');
    await expectLook(files, [2]);
    files.write('a.csv.gz', gzipSync('other,n\nx,3\n'));
    await expectLook(files, []);
    files.age('a.csv.gz');
    renameSync(files.at('m.csv'), files.at('z.csv'));
    await expectLook(files, [3]);
    rmSync(files.at('z.csv'));
    files.write('m.csv', 'n\n4\n5\n');
    await expectLook(files, [4, 5]);
  });
});

describe('a topology that follows a folder', () => {
  const topologyWith = (source) => ({
    version: 1,
    name: 'follow',
    sources: { in: { follow: true, ...source } },
    pipelines: { main: { from: 'in', steps: [], to: 'out' } },
    sinks: { out: { file: 'out.jsonl' } },
    checkpoint: { every: '50 ms' },
  });

  it('writes each row once, through a kill and a stop', async () => {
    const folder = folderWith({ 'job.yaml': topologyWith({ file: 'in/' }), 'out.jsonl': '' });
    const run = () => start(['run', folder.at('job.yaml'), '--state-dir', folder.at('state')]);
    const has = (n) => until(() => folder.read('out.jsonl').includes(`{"n":${n}}`));
    const first = run();
    await until(() => first.seen.stderr.includes('Waiting for the first record'));
    folder.write('in/b.csv', 'n\n1\n');
    await has(1);
    appendFileSync(folder.at('in/b.csv'), '2\n');
    await has(2);
    first.child.kill('SIGKILL');
    await first.done;

    folder.write('in/a.csv.part', 'n\n99\n');
    folder.write('in/c.csv', 'n,more\n3,x\n');
    const second = run();
    await has(3);
    second.child.kill('SIGTERM');
    expect(await second.done).toMatchObject({
      signal: null,
      stderr: expect.stringMatching(/c\.csv: .*not read: `more`/),
    });
    expect(jsonLines(folder.read('out.jsonl'))).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }]);
  });

  it.each([
    ['in/', 'in/out.csv', true],
    ['./*.jsonl', 'out.jsonl', true],
    ['**/*.{csv,tsv}', 'deep/er/out.csv', true],
    ['ROOT/*.csv', 'out.csv', true],
    ['in/', 'in/done/out.csv', false],
    ['in/', 'in/_out.csv', false],
    ['*.csv', 'out.jsonl', false],
  ])('following %s and writing %s is refused: %s', async (pattern, file, isRefused) => {
    const { path } = folderWith();
    const topology = { ...topologyWith({ file: pattern.replace('ROOT', path) }), sinks: { out: { file } } };
    const outcome = await plan(topology, path, { offline: true }).then(() => 'planned', String);
    expect(outcome).toMatch(isRefused ? /would read its own output/ : /^planned$/);
  });

  it('reads a Parquet file once it has settled', async () => {
    const files = following(/\.parquet$/);
    files.write('a.csv', 'n\n1\n2\n');
    files.write('job.yaml', {
      ...topologyWith({ file: 'a.csv', follow: false }),
      sinks: { out: { file: 'a.parquet' } },
    });
    await geoweir(['run', 'job.yaml'], { cwd: files.path });
    files.age('a.parquet');
    expect([await files.look(), await files.look()]).toEqual([[1, 2], []]);
  });

  it('is checked without waiting, and only a file can be followed', async () => {
    const folder = folderWith({
      'a.yaml': topologyWith({ file: 'in/*.csv' }),
      'b.yaml': topologyWith({ stdin: {} }),
    });
    expect((await geoweir(['check', folder.at('a.yaml')])).status).toBe(0);
    expect(await geoweir(['check', folder.at('b.yaml')])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('can follow it'),
    });
  });
});
