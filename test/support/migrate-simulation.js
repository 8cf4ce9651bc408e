// Migrates a simulation as `geoweir migrate` does a job that has crashed: from its checkpoints and its shuffles alone.
import { seededRandom } from '../../scripts/simulate/random.js';
import { handOver } from '../../src/runtime/handover.js';
import { Migration } from '../../src/runtime/migration/migration.js';
import { Renames } from '../../src/runtime/migration/renames.js';
import { savedTask } from '../../src/runtime/migration/saved-job.js';
import { shuffleStart } from '../../src/runtime/shuffle/input.js';
import { SimulatedTask } from '../../src/runtime/simulation/simulated-task.js';
import { entryIn } from '../../src/state/entry.js';

class Crash extends Error {}

const tasksOf = ({ tasks }, { head }) => tasks.filter(({ stage }) => stage.head.id === head.id);

function savedJobOf(simulation, random) {
  const saved = ({ stage: { head }, partition, entries }) => {
    const task = savedTask(`${head.id}-${partition}`, [...entries]);
    if (head.kind === 'source') return task;
    const log = simulation.shuffleLog(head, partition);
    while (log.at(log.records.length, random.below));
    const input = task.metadata?.progress;
    return { ...task, shuffle: { saved: input, unread: log.records.slice(input?.[0] ?? 0) } };
  };
  const stages = simulation.plan.stages.map((stage) => ({
    id: stage.head.id,
    kind: stage.head.kind === 'source' ? 'source' : 'shuffle',
    tasks: tasksOf(simulation, stage).map(saved),
  }));
  return { stages };
}

/** Hands the rows of the migration to the lists that stand for sinks. Any checkpoint on the way may fail to commit. */
async function handOverIn(simulation, entries, crashes) {
  const { plan, services } = simulation;
  for (;;) {
    const pending = [];
    const inMemory = (node) => {
      const write = (batch) => batch.rows().forEach((row) => pending.push([node.id, row]));
      const writer = { write, ready() {}, prepare: async () => null, async close() {} };
      return { ...node, sink: { open: async () => writer } };
    };
    const checkpoints = {
      read: async () => entries,
      async append(entry) {
        if (crashes()) throw new Crash();
        entries.push(entryIn(entry.chunks()));
        for (const [id, row] of pending.splice(0)) simulation.rowsOf(id).push(row);
      },
    };
    const sinks = {
      sinks: plan.sinks.map(inMemory),
      deadLetters: plan.deadLetters && inMemory(plan.deadLetters),
    };
    try {
      return await handOver(entries, { plan: { ...plan, ...sinks }, services, checkpoints });
    } catch (error) {
      if (!(error instanceof Crash)) throw error;
    }
  }
}

/**
 * Drops every task, and starts those of `plan` from the migrated state, with `partitionsOf(id)` for each stage that reads
 * a shuffle. With `crashChance` the migration dies before it commits, and the old tasks start again. Returns the
 * migration, or undefined if it died.
 */
export async function migrateSimulation(simulation, options) {
  const { random, partitionsOf, plan = simulation.plan, renames, crashChance = 0 } = options;
  const crashes = () => random.uniform() < crashChance;
  const job = savedJobOf(simulation, random);
  // The first release stored only the summaries.
  if (options.isFirstRelease)
    for (const { metadata } of job.stages.flatMap(({ tasks }) => tasks)) metadata?.descriptions.clear();
  const parallelism = new Map(
    plan.stages.map(({ head: { id, kind } }) => [
      id,
      kind === 'source' ? (simulation.parallelism.get(id) ?? 1) : partitionsOf(id),
    ]),
  );
  const { services } = simulation;
  const migration = await Migration.prepare(job, {
    plan,
    services,
    parallelism,
    renames: new Renames(plan, renames),
  });
  const logs = plan.stages.flatMap((stage) =>
    Array.from({ length: parallelism.get(stage.head.id) }, (_, partition) => {
      const read = job.stages.find(({ id }) => id === stage.head.id)?.tasks[partition]?.metadata?.progress;
      const progress =
        stage.head.kind === 'source' ? (read ?? [0, -Infinity]) : shuffleStart(migration.watermarkOf(stage));
      return {
        stage,
        partition,
        entries: [entryIn(migration.snapshot([stage], partition, progress, 'handover').chunks())],
      };
    }),
  );
  migration.close();
  if (crashes()) {
    for (const task of [...simulation.tasks]) await simulation.restart(task);
    return undefined;
  }
  await simulation.close();
  Object.assign(simulation, { plan, parallelism, shuffleLogs: new Map() });
  await handOverIn(simulation, logs[0].entries, crashes);
  simulation.tasks.length = 0;
  for (const { stage, partition, entries } of logs) {
    const task = new SimulatedTask(simulation, stage, partition, entries);
    await task.task.start();
    simulation.tasks.push(task);
  }
  return migration;
}

/** Lets tasks chosen by chance take some turns, so that they are left at different watermarks with rows between them. */
export async function takeTurns(simulation, turns, { random, batchRows }) {
  for (let turn = 0; turn < turns; turn++) {
    const task = simulation.tasks[random.below(simulation.tasks.length)];
    const fate = random.uniform() < 0.3 ? 'read' : 'checkpoint';
    await task.turn({ maxRecords: 1 + random.below(batchRows), pick: random.below, fate });
  }
}

/**
 * Makes a job of `simulate` migrate up to `migrations` times in each `settle` and `finish`, at seeded moments, each time
 * to other numbers of partitions. Its sources keep theirs.
 */
export function migrating(job, { seed = 1, batchRows = 8, crashChance = 0, migrations = 3 } = {}) {
  const { simulation, settle } = job;
  const random = seededRandom(seed + 104_729);
  const options = { random, batchRows, crashChance, partitionsOf: () => 1 + random.below(5) };
  job.settle = async () => {
    for (let left = random.below(migrations + 1); left > 0; left--) {
      await takeTurns(simulation, random.below(8 * simulation.tasks.length), options);
      await migrateSimulation(simulation, options);
    }
    return settle();
  };
  return job;
}
