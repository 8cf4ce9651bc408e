import { existsSync, rmSync, statSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { NewEntry } from '../../src/state/entry.js';
import { folderWith, geoweir, jsonLines, root, start, until } from '../support/cli.js';
import { onePipeline } from '../support/pipeline.js';

const run = (folder, ...args) => geoweir(['run', 'job.yaml', ...args], { cwd: folder.path });
const counted = [{ aggregate: { window: { tumbling: '1 s' }, fields: { n: 'count(*)' } } }];
const piped = (time, rest) =>
  onePipeline(
    counted,
    { file: undefined, stdin: {}, format: 'jsonl', time: { field: 't', maxDelay: '0 s', ...time } },
    rest,
  );
const windowsOf = (text) => jsonLines(text).map((row) => [Date.parse(row.window_start), row.n]);

describe('the example', () => {
  it('prints the ten busiest places and writes GeoJSON', async () => {
    const folder = folderWith();
    const { stdout, summary } = await geoweir(
      ['run', `${root}/topologies/taxi-hotspots.yaml`, '--set', 'OUT=here'],
      { cwd: folder.path },
    );
    expect(stdout.trimEnd().split('\n')).toHaveLength(12);
    expect(stdout).toMatch(/^name +pickups\n[- ]+\nPenn Station +\d+\n/);
    expect(JSON.parse(folder.read('here/hotspots.geojson')).features).toHaveLength(24);
    expect(summary).toMatchObject({ read: 100_000, rejected: 0 });
  });
});

describe('a finished job that is run again', () => {
  const toFile = () =>
    folderWith({
      'in.jsonl': '{"a":1}\n',
      'job.yaml': onePipeline([], {}, { sinks: { out: { file: 'out.csv' } } }),
    });

  it('does nothing, and says so, while its files are up to date', async () => {
    const folder = toFile();
    await run(folder);
    const written = statSync(folder.at('out.csv')).mtimeMs;
    const again = await run(folder);
    expect(again).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('already finished'),
      summary: { status: 'up to date', read: 1 },
    });
    expect(statSync(folder.at('out.csv')).mtimeMs).toBe(written);
  });

  it('starts afresh, and says why, when its input, its output or its topology has changed', async () => {
    const folder = toFile();
    await run(folder);
    folder.write('in.jsonl', '{"a":2}\n{"a":3}\n');
    expect((await run(folder)).stderr).toContain('the input of source `input` has changed');
    expect(folder.read('out.csv')).toBe('a\n2\n3\n');
    rmSync(folder.at('out.csv'));
    expect((await run(folder)).stderr).toContain('has changed or gone');
    expect(folder.read('out.csv')).toBe('a\n2\n3\n');
    folder.write('job.yaml', onePipeline([{ where: 'a > 9' }], {}, { sinks: { out: { file: 'out.csv' } } }));
    expect((await run(folder)).stderr).toContain('the topology has changed');
    expect(folder.read('out.csv')).toBe('a\n');
  });

  it('writes again a file that was added to, or that was empty and has gone', async () => {
    const folder = folderWith({
      'in.jsonl': '{"a":1}\n',
      'job.yaml': onePipeline(
        [],
        {},
        { sinks: { out: { file: 'out.csv' } }, deadLetters: { file: 'no.jsonl' } },
      ),
    });
    await run(folder);
    folder.write('out.csv', 'a\n1\n2\n');
    await run(folder);
    expect(folder.read('out.csv')).toBe('a\n1\n');
    rmSync(folder.at('no.jsonl'));
    await run(folder);
    expect(folder.read('no.jsonl')).toBe('');
  });

  it('prints its results again', async () => {
    const folder = folderWith({ 'in.jsonl': '{"a":1}\n', 'job.yaml': onePipeline([]) });
    await run(folder);
    expect(await run(folder)).toMatchObject({
      stdout: '{"a":1}\n',
      stderr: expect.stringContaining('run again to print'),
    });
  });
});

describe('state with good checksums and the wrong shape', () => {
  const withState = (source) =>
    folderWith({
      'in.jsonl': '{"a":1}\n',
      'job.yaml': onePipeline([], source),
      '.geoweir/test/checkpoints.log': new NewEntry(1, true, new Map([['odd', 1]])).chunks()[0],
    });

  it('is dropped where the job can start again', async () => {
    expect(await run(withState())).toMatchObject({
      status: 0,
      stdout: '{"a":1}\n',
      stderr: expect.stringContaining('None of it is used'),
    });
  });

  it('stops any other job, and says what to do', async () => {
    expect(await run(withState({ file: undefined, stdin: {} }))).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('geoweir reset'),
    });
  });
});

describe('a running job', () => {
  it.each(['SIGTERM', 'SIGINT'])(
    'makes a checkpoint on %s, from which its open windows go on',
    async (signal) => {
      const folder = folderWith({ 'job.yaml': piped({}, { checkpoint: { every: '1 h' } }) });
      const { child, seen, done } = start(['run', 'job.yaml'], { cwd: folder.path });
      child.stdin.write('{"t":0}\n{"t":1000}\n{"t":1001}\n');
      await until(() => seen.stdout);
      child.kill(signal);
      const stopped = await done;
      expect(stopped).toMatchObject({ status: 0, summary: { status: 'stopped', read: 3 } });
      expect(windowsOf(stopped.stdout)).toEqual([[0, 1]]);
      const resumed = await geoweir(['run', 'job.yaml'], {
        cwd: folder.path,
        input: '{"t":5}\n{"t":1002}\n',
      });
      expect(windowsOf(resumed.stdout)).toEqual([[1000, 3]]);
      expect(resumed.summary).toMatchObject({ read: 5, late: 1 });
      expect(resumed.summary.busySeconds).toHaveProperty(['main.aggregate']);
    },
  );

  it('serves metrics and health, and keeps a second process out of its state', async () => {
    const folder = folderWith({ 'job.yaml': piped() });
    const { child, seen } = start(['run', 'job.yaml', '--http', '0'], { cwd: folder.path });
    child.stdin.write('{"t":7000}\n{"t":1}\n');
    const [address] = await until(() => /http:\/\/127\.0\.0\.1:\d+/.exec(seen.stderr));
    const status = async (path) => (await fetch(address + path)).status;
    const metrics = await until(
      async () =>
        /[^]*geoweir_checkpoint_duration_seconds_count\S* 1[^]*/.exec(
          await (await fetch(`${address}/metrics`)).text(),
        )?.[0],
    );
    expect(metrics).toContain('geoweir_rows_in_total{kind="source",name="input",application="test"} 2');
    expect(metrics).toContain('geoweir_rows_late_total{kind="source",name="input",application="test"} 1');
    expect(metrics).toContain(
      'geoweir_state_entries{kind="step",name="main.aggregate",application="test"} 1',
    );
    expect(metrics).toContain(
      'geoweir_watermark_timestamp_seconds{kind="source",name="input",application="test"} 7',
    );
    expect(metrics).toContain('geoweir_busy_seconds_total{kind="step",name="main.aggregate",');
    expect([await status('/healthz'), await status('/readyz'), await status('/nothing')]).toEqual([
      200, 200, 404,
    ]);
    expect(await run(folder)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Another Geoweir process'),
    });
  });

  it('closes a window on a quiet pipe under whenIdle: advance', async () => {
    const folder = folderWith({ 'job.yaml': piped({ idleAfter: '100 ms', whenIdle: 'advance' }) });
    const { child, seen } = start(['run', 'job.yaml'], { cwd: folder.path });
    child.stdin.write('{"t":900}\n');
    expect(windowsOf(await until(() => seen.stdout))).toEqual([[0, 1]]);
    child.stdin.write('{"t":950}\n');
    await until(() => seen.stderr.includes('its window closed'));
  });

  it('ends quietly when its reader closes the pipe, and the next run prints everything', async () => {
    const folder = folderWith({
      'in.jsonl': '{"a":1}\n'.repeat(300_000),
      'job.yaml': onePipeline([], {}, { checkpoint: { every: '1 ms' } }),
    });
    const { child, seen, done } = start(['run', 'job.yaml'], { cwd: folder.path });
    child.stdout.on('data', () => seen.stdout.length > 200_000 && child.stdout.destroy());
    expect(await done).toMatchObject({ status: 0, stderr: '' });
    expect((await run(folder)).stdout).toHaveLength(8 * 300_000);
  });

  it('reads gzip on stdin', async () => {
    const folder = folderWith({ 'job.yaml': piped() });
    const { stdout } = await geoweir(['run', 'job.yaml'], {
      cwd: folder.path,
      input: gzipSync('{"t":1}\n{"t":2}\n'),
    });
    expect(windowsOf(stdout)).toEqual([[0, 2]]);
  });

  it.skipIf(!existsSync('/dev/full'))('fails by name when the disk is full', async () => {
    const folder = folderWith({
      'in.jsonl': '{"a":1}\n',
      'job.yaml': onePipeline([], {}, { sinks: { out: { file: { path: '/dev/full', format: 'csv' } } } }),
    });
    expect(await run(folder)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Cannot write /dev/full: the disk is full'),
    });
  });
});

describe('bad usage', () => {
  it('exits with 2 for a bad topology, having written nothing', async () => {
    const folder = folderWith({
      'in.jsonl': '{"a":1}\n',
      'job.yaml': onePipeline([{ where: 'b > 1' }], {}, { sinks: { out: { file: 'out.csv' } } }),
    });
    expect(await run(folder)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/^job\.yaml:\d+:\d+: There is no column `b`/),
    });
    expect(['out.csv', '.geoweir'].filter((name) => existsSync(folder.at(name)))).toEqual([]);
  });

  it.each([
    [['run']],
    [['walk']],
    [['run', 'missing.yaml']],
    [['run', 'x', '--set', 's3cret']],
    [['run', 'x', '--http', 'port']],
  ])('exits with 2 for %j', async (args) => {
    const { status, stderr } = await geoweir(args);
    expect(status).toBe(2);
    expect(stderr).not.toContain('s3cret');
  });
});
