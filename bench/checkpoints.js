// No command says when to checkpoint, so this drives a task of the engine itself, with its real log on disk.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { loadEngine, log } from './engine.js';
import { cached } from './inputs.js';
import { median } from './measure.js';

const MAX_KEYS = 1_000_000;
/** A job makes many of these for each snapshot, and each is short enough for one slow write to double it. */
const CHANGES_PER_ROUND = 5;
const BATCH_ROWS = 2000;
const MODULES = [
  'runtime/services',
  'runtime/task',
  'state/directory-log',
  'topology/load',
  'topology/planner',
];

function memoryInUse() {
  setFlagsFromString('--expose-gc');
  // Buffers are freed only by the collection after the one that finds them dead.
  for (let i = 0; i < 2; i++) runInNewContext('gc')();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Starts from a clean heap, so that no call pays for the garbage of another. */
async function timeMs(work) {
  memoryInUse();
  // The collector goes on sweeping in the background.
  await sleep(300);
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}

async function openTask({ Task, createServices }, plan, checkpoints) {
  const entries = await checkpoints.read();
  const task = new Task({ plan, services: createServices(plan, log), checkpoints, entries, runId: 'bench' });
  await task.start();
  return task;
}

/** Gives the task a row for every `step`th key. */
function report(task, [source], keys, first, step) {
  const isKey = source.schema.columns.map(({ name }) => name === 'vehicle');
  for (let key = first; key < keys;) {
    const rows = [];
    for (; key < keys && rows.length < BATCH_ROWS; key += step) {
      const vehicle = Buffer.from(`vehicle-${String(key).padStart(8, '0')}`).toString();
      rows.push(isKey.map((is) => (is ? vehicle : key / 7)));
    }
    task.take(source, { rows, filtered: 0, dead: [] }, -Infinity);
  }
}

async function measure(engine, plan, folder, keys, rounds) {
  const disk = new engine.DirectoryLog(folder, log);
  let last;
  const append = (entry) =>
    disk
      .append(entry)
      .then(() => (last = { snapshot: entry.snapshot, bytes: entry.length ?? entry.bytes.length }));
  const checkpoints = { read: () => disk.read(), append };
  const emptyBytes = memoryInUse();
  const task = await openTask(engine, plan, checkpoints);
  report(task, plan.sources, keys, 0, 1);
  await task.checkpoint(null);
  const memoryBytes = memoryInUse() - emptyBytes;

  const runs = [];
  let turn = 0;
  for (let round = 0; round < rounds; round++) {
    const checkpoint = async (snapshot) => {
      report(task, plan.sources, keys, turn++ % 100, 100);
      // A task writes a snapshot when its changes have grown large.
      if (snapshot) task.changeBytes = Infinity;
      const ms = await timeMs(() => task.checkpoint(null));
      if (last.snapshot !== snapshot) throw new Error('The checkpoint is not of the kind to be measured.');
      return { ms, bytes: last.bytes };
    };
    const small = [];
    while (small.length < CHANGES_PER_ROUND) small.push(await checkpoint(false));
    const snapshot = await checkpoint(true);
    let restored;
    const restoreMs = await timeMs(async () => (restored = await openTask(engine, plan, checkpoints)));
    const held = Math.max(...restored.stateSizes().map(([, size]) => size));
    if (held !== keys) throw new Error(`${held} keys were restored, not ${keys}.`);
    await restored.close();
    runs.push({
      changesMs: median(small.map(({ ms }) => ms)),
      changesBytes: median(small.map(({ bytes }) => bytes)),
      snapshotMs: snapshot.ms,
      snapshotBytes: snapshot.bytes,
      restoreMs,
    });
  }
  await task.close();
  return {
    memoryBytes,
    ...Object.fromEntries(Object.keys(runs[0]).map((key) => [key, median(runs.map((run) => run[key]))])),
  };
}

/** A checkpoint after 1% of the keys have changed, a full snapshot, and a restore from that snapshot. */
export async function checkpoints({ rows, rounds }) {
  const engine = await loadEngine('tasks', MODULES);
  const keys = Math.min(rows, MAX_KEYS);
  const set = new Map([
    ['REPORTS', cached('one-report.csv', () => ['vehicle,metres', 'vehicle-00000000,0.5'])],
  ]);
  const topology = await engine.loadTopology(join(import.meta.dirname, 'topologies/keys.yaml'), {
    set,
    environment: {},
    log,
  });
  const plan = await engine.planTopology(topology, { log, offline: false });
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-bench-'));
  const { memoryBytes, changesMs, changesBytes, snapshotMs, snapshotBytes, restoreMs } = await measure(
    engine,
    plan,
    folder,
    keys,
    rounds,
  ).finally(() => rmSync(folder, { recursive: true, force: true }));
  const cost = (ms, bytes) => `${ms.toFixed(1)} ms and ${(bytes / 1e6).toFixed(2)} MB`;
  console.log(
    [
      `\nCheckpoints of ${keys.toLocaleString('en')} keys`,
      `A full snapshot takes ${cost(snapshotMs, snapshotBytes)}.`,
      `With 1% changed, a checkpoint takes ${cost(changesMs, changesBytes)}: ` +
        `1/${(snapshotMs / changesMs).toFixed(0)} of the time and 1/${(snapshotBytes / changesBytes).toFixed(0)} of the bytes.`,
      `A restore takes ${restoreMs.toFixed(1)} ms: ${(restoreMs / snapshotMs).toFixed(2)} times as long as the snapshot.`,
      `A key of 16 characters, with a count and a sum, takes ${(snapshotBytes / keys).toFixed(0)} bytes in a snapshot ` +
        `and ${(memoryBytes / keys).toFixed(0)} in memory.`,
    ].join('\n'),
  );
}
