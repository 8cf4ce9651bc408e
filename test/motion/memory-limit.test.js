import { expect, it } from 'vitest';
import { hasKafka, sharedBrokers, uniqueName } from '../kafka/support/broker.js';
import { jobOn } from '../kafka/support/job.js';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';

const ROWS = 100_000;
const csv = `id,at\n${Array.from({ length: ROWS }, (_, i) => `${i},${i * 1000}\n`).join('')}`;

/** Each row takes a kilobyte or more in state, and with no `maxDelay` none leaves before the end. */
const topologyOf = (steps, rest) => ({
  version: 1,
  name: 'job',
  sources: {
    input: {
      file: 'in.csv',
      schema: { id: 'long', at: 'date' },
      fields: { geom: 'st_point(0, 0)', note: "upper(concat(id, repeat('x', 1000)))" },
      time: { field: 'at' },
    },
  },
  pipelines: {
    small: {
      from: 'input',
      steps: [{ aggregate: { by: { bucket: 'id % 100' }, fields: { n: 'count(*)' } } }],
      to: 'other',
    },
    main: { from: 'input', steps, to: 'out' },
  },
  sinks: { out: { file: 'out.jsonl' }, other: { file: 'other.jsonl' } },
  checkpoint: { every: '50 ms' },
  ...rest,
});

it('a join past `state.maxMemory` spills, stops at `state.maxDisk`, and goes on from its checkpoint with more', async () => {
  const steps = [
    { name: 'nearby', join: { stream: 'input', as: 'b', within: '1 m', time: '1 s' } },
    { aggregate: { fields: { pairs: 'count(*)' } } },
  ];
  const folder = folderWith({
    'in.csv': csv,
    'job.yaml': topologyOf(steps, { state: { maxMemory: '80 MB', maxDisk: '${MOST}' } }),
  });
  const run = (most) => geoweir(['run', 'job.yaml', '--set', `MOST=${most}`], { cwd: folder.path });
  const stopped = await run('20 MB');
  expect(stopped.status).toBe(1);
  expect(stopped.stderr).toMatch(/limit of 20 MB on disk.*raise `state\.maxDisk`/);
  const resumed = await run('1 GB');
  expect(resumed.stderr).toContain('Resuming from the last checkpoint');
  expect(jsonLines(folder.read('out.jsonl'))).toEqual([{ pairs: 2 * (ROWS - 1) }]);
});

it('by default, one group that outgrows the heap and cannot spill stops the job before Node dies', async () => {
  const steps = [{ aggregate: { fields: { notes: 'collect_list(note)' } } }];
  const folder = folderWith({ 'in.csv': csv, 'job.yaml': topologyOf(steps) });
  const { status, stderr } = await geoweir(['run', 'job.yaml'], {
    cwd: folder.path,
    nodeArgs: ['--max-old-space-size=100'],
  });
  expect(stderr).toMatch(/Step `main\.aggregate` has the most state.*--max-old-space-size/);
  expect(status).toBe(1);
});

it.skipIf(!hasKafka)(
  'a batch whose pairs wait for a commit is stopped near the limit, not at its end',
  async () => {
    const steps = [
      { join: { stream: 'input', as: 'b', within: '1 m', time: '1 d' } },
      { select: ['b.note'] },
    ];
    const sinks = {
      out: { kafka: { topic: uniqueName('out'), compression: 'none' } },
      other: { kafka: { topic: uniqueName('other') } },
    };
    const settings = topologyOf(steps, { sinks, state: { maxMemory: '100 MB' } });
    const job = jobOn(await sharedBrokers(), settings, { 'in.csv': csv.split('\n', 700).join('\n') });
    const { status, stderr } = await job.command('run');
    expect(stderr).toMatch(/holds 1\d\d MB in memory.*Step `main\.join` has the most state/);
    expect(status).toBe(1);
  },
);
