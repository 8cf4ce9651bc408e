// What every sink must do.
import { cpSync, statSync } from 'node:fs';
import { expect, it } from 'vitest';
import { uniqueName } from '../../kafka/support/broker.js';
import { chaosSessionTimeout } from '../../kafka/support/chaos.js';
import { createTopic, produce } from '../../kafka/support/clients.js';
import { folderWith, until } from '../../support/cli.js';
import { runTopology } from '../../support/run-topology.js';
import { byId, jsonl, rowsOf, startJob } from './jobs.js';
import { everyType, everyTypeLines } from './samples.js';

const CHUNKS = 24;
const eventSchema = { id: 'int', at: 'date', zone: 'string', geom: 'point' };

/** The busiest zones change as time goes on, and one zone is null. */
const chunks = Array.from({ length: CHUNKS }, (_, chunk) =>
  Array.from({ length: 20 }, (_, i) => {
    const id = 20 * chunk + i;
    const zone = i % 7 === 0 ? null : `zone ${i % 4 === 0 ? i % 3 : Math.floor(Math.sqrt(chunk * 2))}`;
    return { id, at: id * 600_000, zone, geom: `POINT (${((id * 37) % 90) - 45} ${i})` };
  }),
);

/** Rows that are appended, final aggregates, and updates of which some are withdrawn. */
const outputs = {
  rows: { steps: [], schema: eventSchema },
  windows: {
    steps: [{ aggregate: { window: { tumbling: '2 h' }, by: ['zone'], fields: { n: 'count(*)' } } }],
    schema: { window_start: 'date', window_end: 'date', zone: 'string', n: 'long' },
  },
  leaders: {
    steps: [
      { aggregate: { by: ['zone'], fields: { n: 'count(*)' }, emit: 'updates' } },
      { top: { n: 3, by: 'n desc' } },
    ],
    schema: { zone: 'string', n: 'long' },
  },
};

const topologyOf = (source, sinkOf, pipelines) => ({
  sources: { input: source },
  pipelines: Object.fromEntries(
    Object.entries(pipelines).map(([name, { steps }]) => [name, { from: 'input', steps, to: name }]),
  ),
  sinks: Object.fromEntries(Object.keys(pipelines).map((name) => [name, sinkOf(name)])),
});

const eventSource = { schema: eventSchema, time: { field: 'at', maxDelay: '1 s', idleAfter: '1 h' } };
const chunkFiles = (texts) => Object.fromEntries(texts.map((text, i) => [`in/${100 + i}.jsonl`, text]));

/** A job that reads `texts`: files that are all there, or chunks of a topic that `feed` adds one by one. */
async function jobFor(kind, texts, source, pipelines) {
  const folder = folderWith(kind.kafka ? {} : chunkFiles(texts));
  const store = await kind.open(folder);
  const brokers = kind.kafka && (await kind.kafka()).brokers;
  const topic = brokers && (await createTopic(brokers));
  const from = brokers ? { kafka: { topic } } : { file: 'in/*.jsonl' };
  folder.write('job.yaml', {
    version: 1,
    name: uniqueName('job'),
    ...(brokers && { kafka: { brokers, sessionTimeout: chaosSessionTimeout } }),
    ...topologyOf({ ...source, ...from }, store.sink, pipelines),
  });
  const unfed = [...texts];
  const feed = async (count) => {
    const lines = unfed.splice(0, count).join('').split('\n').filter(Boolean);
    if (brokers && lines.length > 0) await produce(brokers, topic, lines);
  };
  const start = (fault, ...flags) => startJob(folder, { fault, flags: ['--state-dir', 'state', ...flags] });
  return {
    folder,
    store,
    feed,
    start,
    async finish(...flags) {
      await feed(Infinity);
      return start(undefined, ...(brokers ? ['--until-end'] : []), ...flags).ends(0);
    },
    read: async (name) =>
      rowsOf(await store.source(name, pipelines[name].schema), folder, store.steps?.(pipelines[name].schema)),
  };
}

const eventJob = (kind) => jobFor(kind, chunks.map(jsonl), eventSource, outputs);

/** A store that only appends lists every update, so the last of each key is taken. */
function settled(name, rows) {
  const latest = name === 'leaders' ? [...new Map(rows.map((row) => [row.zone, row])).values()] : rows;
  const names = Object.keys(outputs[name].schema);
  return latest.flatMap((row) => (row._deleted ? [] : JSON.stringify(names.map((each) => row[each])))).sort();
}

async function expectUndisturbed(job, { orMore = false } = {}) {
  const topology = topologyOf({ ...eventSource, file: 'in/*.jsonl' }, () => ({ stdout: {} }), outputs);
  const { results } = await runTopology(topology, folderWith(chunkFiles(chunks.map(jsonl))).path);
  for (const name of Object.keys(outputs)) {
    const [found, wanted] = [await job.read(name), settled(name, results[name])];
    expect(wanted.length).toBeGreaterThan(2);
    if (orMore) expect(found.flatMap((row) => settled(name, [row]))).toEqual(expect.arrayContaining(wanted));
    else expect(settled(name, found)).toEqual(wanted);
  }
}

/**
 * Declares the tests for one kind of sink. Its `open` gives a store's `sink` and `source` settings for a name, and `halt`
 * and `resume` if it can be away. One that cannot be away is a disk, which can be full. With `kafka`, which gives a
 * cluster, the jobs read a topic. One that `isSlow` is killed and frozen at fewer steps, unless `THOROUGH` is set.
 */
export function itConforms(kind) {
  const test = it.skipIf(kind.skip);
  const isBrief = kind.isSlow && !process.env.THOROUGH;

  test('gives back every type as it was', async () => {
    const text = everyTypeLines
      .filter((line) => !kind.cannotHold?.test(line))
      .map((line) => `${line}\n`)
      .join('');
    const job = await jobFor(
      kind,
      [text],
      { schema: everyType },
      { types: { steps: [], schema: everyType } },
    );
    await job.finish();
    const wanted = await rowsOf({ file: 'in.jsonl', schema: everyType }, folderWith({ 'in.jsonl': text }));
    expect(wanted.map(({ long }) => long)).toContain(9223372036854775807n);
    expect(byId(await job.read('types'))).toEqual(wanted);
  });

  test('holds what an undisturbed run leaves, after SIGKILL at each step of a commit', async () => {
    const job = await eventJob(kind);
    const publishing = [1, 3, 6, 10, 15, 24].map((count) => `publish ${count}`);
    const steps = ['write', 'prepare', 'append', 'commit'];
    if (kind.isHeldBack) steps.push(...publishing, 'first commit', 'append', 'recovery', 'the end');
    for (const step of steps.filter((_, index) => !isBrief || index % 2 === 1)) {
      await job.feed(2);
      await job.start(`SIGKILL at ${step}`).ends('SIGKILL');
    }
    const { summary } = await job.finish();
    await expectUndisturbed(job);
    const sinks = summary.components.filter((each) => each.kind === 'sink');
    expect(sinks.map((each) => each.out)).toEqual(sinks.map((each) => each.in));
    expect(sinks.find(({ name }) => name === 'rows').out).toBe(chunks.flat().length);
  });

  test('holds the same after an outage, or a full disk', async () => {
    const job = await eventJob(kind);
    await job.feed(2);
    if (job.store.halt) {
      const running = job.start('SIGSTOP at append', '--http', '0');
      await running.freezes();
      await job.store.halt();
      try {
        running.child.kill('SIGCONT');
        await until(async () => /^503 .*(?:waiting for|cannot be reached)/.test(await running.readiness()));
      } finally {
        await job.store.resume();
      }
      await running.says(/answers again/);
      if (kind.kafka) running.child.kill('SIGTERM');
      await running.ends(0);
    } else {
      const running = job.start('ENOSPC at commit');
      await running.says(/fault: /);
      await job.feed(2);
      expect((await running.ends(1)).stderr).toMatch(/Cannot write .*out.*: the disk is full/);
    }
    await job.finish();
    await expectUndisturbed(job);
  });

  const freezes = kind.isHeldBack && !kind.isLocked ? ['prepare', 'append', 'publish 6'] : ['prepare'];
  test.each(isBrief ? freezes.slice(-1) : freezes)(
    'is not harmed by a process that freezes at %s, and wakes after another has finished',
    async (step) => {
      const job = await eventJob(kind);
      await job.feed(2);
      // A copy of the state stands in for a takeover, so there must be some.
      if (!kind.kafka) await job.start('SIGKILL at commit').ends('SIGKILL');
      const stale = job.start(`SIGSTOP at ${step}`);
      await stale.freezes();
      if (kind.isLocked) {
        // A plain file is written in place, and the lock on its state is what keeps a second process out.
        expect((await job.start().done).stderr).toMatch(/STATE_LOCKED/);
      } else {
        const filter = (path) => !statSync(path).isSocket();
        if (!kind.kafka) cpSync(job.folder.at('state'), job.folder.at('copy'), { recursive: true, filter });
        await job.finish('--state-dir', 'copy');
      }
      stale.child.kill('SIGCONT');
      if (kind.kafka) {
        await stale.says(/took this consumer for dead|finished/i);
        stale.child.kill('SIGTERM');
      }
      const { stderr } = await stale.done;
      if (!kind.isLocked && !kind.isAtLeastOnce && !kind.kafka) expect(stderr).toMatch(/STALE_WRITER/);
      await expectUndisturbed(job, { orMore: kind.isAtLeastOnce });
    },
  );
}
