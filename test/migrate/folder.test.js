// `migrate`, `savepoint`, `run --savepoint` and `state`, for a job that keeps its state in a folder.
import { existsSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { startReceiver } from '../stores/support/receiver.js';
import { folderWith, geoweir, jsonLines, root, start, until } from '../support/cli.js';
import { toJsonLines } from '../support/pipeline.js';

/** Simulated: one record a second, each id twice. */
const records = Array.from({ length: 300 }, (_, n) => ({
  id: n >> 1,
  at: 1000 * n,
  zone: 'abc'[(n >> 1) % 3],
  w: n,
}));

const topologyOf = ({ file = 'first.jsonl', fields = { n: 'count(*)' }, between = [], name, sink } = {}) => ({
  version: 1,
  name: 'zones',
  sources: { events: { file, time: { field: 'at', unit: 'ms', maxDelay: '10 s' } } },
  pipelines: {
    counts: {
      from: 'events',
      steps: [
        { dedupe: { by: ['zone', 'id'], time: '20 s' }, name },
        ...between,
        { aggregate: { window: { tumbling: '1 min' }, by: ['zone'], fields } },
      ],
      to: 'out',
    },
  },
  sinks: { out: sink ?? { file: 'out.jsonl' } },
});

function jobWith(settings) {
  const folder = folderWith({
    'job.yaml': topologyOf(settings),
    'first.jsonl': toJsonLines(records.slice(0, 151)),
    'rest.jsonl': toJsonLines(records.slice(151)),
  });
  return {
    folder,
    edit: (next) => folder.write('job.yaml', topologyOf(next)),
    async command([command, ...args], { status = 0, ...options } = {}) {
      const result = await geoweir([command, 'job.yaml', ...args], { cwd: folder.path, ...options });
      expect(result.status, result.stderr).toBe(status);
      return result;
    },
  };
}

const countsIn = (rows) =>
  rows.map(({ window_start, zone, n }) => `${Date.parse(window_start) / 60_000} ${zone} ${n}`);
const wholeAnswer = [0, 1, 2, 3, 4].flatMap((minute) => [...'abc'].map((zone) => `${minute} ${zone} 10`));

it('a backfill leaves windows open, shows its state, and goes on from other input with a changed topology', async () => {
  const { folder, edit, command } = jobWith();
  await command(['run', '--savepoint', 'saved']);
  expect(countsIn(jsonLines(folder.read('out.jsonl')))).toEqual(wholeAnswer.slice(0, 6));
  expect((await command(['state'])).stdout).toMatch(/^counts\.aggregate +3 +3 +\d+$/m);
  expect(jsonLines((await command(['state', 'counts.aggregate', '--key', 'a'])).stdout)).toMatchObject([
    { _key: 'a', window_start: '1970-01-01T00:02:00.000Z', zone: 'a', n: 4 },
  ]);
  expect(jsonLines((await command(['state', 'counts.dedupe', '--key', 'a,75'])).stdout)).toMatchObject([
    { _store: 'waiting', id: 75, zone: 'a', at: '1970-01-01T00:02:30.000Z' },
  ]);

  edit({
    file: 'rest.jsonl',
    name: 'once',
    between: [{ where: 'w is null or w >= 0' }],
    fields: { last_w: 'max(w)', n: 'count(*)' },
  });
  const migrate = ['migrate', '--from', 'saved', '--state-dir', 'other'];
  const unasked = await command(migrate, { input: 'n\n' });
  expect(unasked.stdout).toMatch(/step counts\.dedupe +dropped[^]*--rename OLD=NEW/);
  expect(existsSync(folder.at('other/checkpoints.log'))).toBe(false);
  expect(
    (await command([...migrate, '--rename', 'counts.dedup=counts.once'], { status: 2 })).stderr,
  ).toContain('`counts.dedupe`');
  const { stdout } = await command([...migrate, '--rename', 'counts.dedupe=counts.once'], { input: 'y\n' });
  expect(stdout).toMatch(
    /counts\.once +kept, renamed from counts\.dedupe, with a loss:\n +held rows have no `w`/,
  );
  expect(stdout).toContain('`max(w)` counts from now in 1 open window');
  await command(['run', '--state-dir', 'other']);
  expect(countsIn(jsonLines(folder.read('out.jsonl')))).toEqual(wholeAnswer);
  expect((await command(['migrate', '--yes', '--state-dir', 'other'], { status: 2 })).stderr).toContain(
    'run to its end',
  );
});

it('a migration that is killed leaves the old state, and one that ends carries over the rows that wait for a sink', async () => {
  let isDown = true;
  const receiver = await startReceiver(() => (isDown ? [503] : undefined));
  const sink = { webhook: { url: `${receiver.url}/rows`, format: 'jsonl' } };
  const { folder, edit, command } = jobWith({ sink });
  const old = start(['run', 'job.yaml', '--savepoint', 'never'], { cwd: folder.path });
  await until(() => receiver.requests.length > 0);
  expect((await command(['migrate', '--yes'], { status: 1 })).stderr).toContain('Another Geoweir process');
  expect((await command(['state'])).stdout).toMatch(/^counts\.aggregate +3 /m);
  old.child.kill('SIGKILL');
  await old.done;

  edit({ sink, file: 'rest.jsonl', fields: { first_id: 'min(id)', n: 'count(*)' } });
  expect((await command(['run'], { status: 2 })).stderr).toContain('`geoweir migrate`');
  const log = folder.read('.geoweir/zones/checkpoints.log');
  const nodeArgs = ['--import', join(root, 'test/support/kill-at-write.js')];
  for (const KILL_AT of ['checkpointWrite:1', 'snapshotRename:1']) {
    await command(['migrate', '--yes'], { status: null, nodeArgs, env: { KILL_AT } });
    expect(folder.read('.geoweir/zones/checkpoints.log')).toBe(log);
  }
  const { stdout } = await command(['migrate', '--yes']);
  expect(stdout).toMatch(
    /sink out +kept, with 6 rows still to publish, with a loss:\n +the rows that wait for it have no `first_id`/,
  );
  await command(['migrate', '--yes']);
  isDown = false;
  await command(['run']);
  expect(countsIn(jsonLines(receiver.bodies('/rows').join('')))).toEqual(wholeAnswer);
});

it('a savepoint replaces nothing, and one that is damaged or does not fit its sink is refused', async () => {
  const sink = { file: 'out.csv' };
  const { folder, edit, command } = jobWith({ sink });
  const refusal = async (args, status) => (await command(args, { status })).stderr;
  await command(['run', '--savepoint', 'saved']);
  expect(await refusal(['savepoint', 'saved'], 2)).toContain('already holds a savepoint');
  await command(['savepoint', 'copy']);
  edit({ sink, fields: { most: 'max(id)', n: 'count(*)' } });
  expect(await refusal(['migrate', '--from', 'copy', '--yes'], 2)).toMatch(
    /out\.csv has begun with other columns/,
  );
  truncateSync(folder.at('copy/task-0-0/checkpoints.log'), 100);
  expect(await refusal(['migrate', '--from', 'copy', '--yes'], 1)).toContain(
    'The savepoint copy cannot be used',
  );
  folder.write('copy/savepoint.json', { version: 2 });
  expect(await refusal(['migrate', '--from', 'copy', '--yes'], 1)).toContain('Upgrade Geoweir');
});
