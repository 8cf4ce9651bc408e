import { Batch } from '../../src/model/batch.js';
import { plainRows, fromPlain } from '../../src/query/plain-values.js';
import { deadLetterSchema } from '../../src/model/dead-letter.js';
import { converterTo } from '../../src/query/convert.js';
import { createServices } from '../../src/runtime/services.js';
import { Simulation } from '../../src/runtime/simulation/simulation.js';
import { Intake } from '../../src/sources/intake.js';
import { topologyOf } from '../../src/topology/from-settings.js';
import { parseTopology } from '../../src/topology/load.js';
import { planTopology } from '../../src/topology/planner.js';
import { seededRandom } from '../../scripts/simulate/random.js';
import { migrating } from './migrate-simulation.js';
import { memoryLog } from './run-topology.js';

function rowsOf({ source: { selection } }, objects) {
  const readers = selection.columns.map(({ name, type }) => [name, converterTo(type, 'UTC')]);
  const room = new Array(selection.width - readers.length).fill(null);
  return objects.map((object) => [...readers.map(([name, read]) => read(fromPlain(object[name]))), ...room]);
}

export const TINY_SIZES = { blockBytes: 48, runBytes: 600, sliceBytes: 200, wholeSetValues: 2 };

/** Makes the tasks spill at seeded moments, in runs and slices of a few records. */
export function starve({ memory, disk }, seed) {
  const random = seededRandom(seed + 7919);
  const chance = [0.02, 0.1, 0.4][seed % 3];
  disk.sizes = TINY_SIZES;
  memory.check = () => random.uniform() < chance && memory.askToSpill();
}

/**
 * Starts `steps` over the first of `sources`, as real tasks on `partitions` partitions. Sources and tables are the keys
 * of a topology's, with a `schema` and no place to read from. A table has its objects in `rows`. The seed decides the
 * order of all that the tasks do, and where they crash. With `spills` it also decides when they run out of memory, and
 * snapshots are written in tiny slices. `SPILL=1` in the environment turns that on for every test. With `migrations`,
 * the state is migrated up to that many times in each `settle`.
 */
export async function simulate({ sources, tables = {}, steps, pipelines, extensions }, options = {}) {
  const {
    partitions = 1,
    seed = 1,
    batchRows = 8,
    crashChance = 0,
    spills = Boolean(process.env.SPILL),
  } = options;
  const log = memoryLog();
  const placed = (entries) =>
    Object.fromEntries(
      Object.entries(entries).map(([id, entry]) => {
        const settings = { ...entry, kafka: { topic: id } };
        delete settings.rows;
        return [id, settings];
      }),
    );
  // Only a topology that is read from text loads extensions.
  const parsed = (settings) =>
    parseTopology('simulated.yaml', JSON.stringify({ ...settings, extensions }), {
      set: new Map(),
      environment: {},
      log,
    });
  const planned = await planTopology(
    (extensions ? parsed : topologyOf)({
      version: 1,
      name: 'simulated',
      kafka: { brokers: 'localhost:9092' },
      sources: placed(sources),
      tables: placed(tables),
      pipelines: { ...pipelines, main: { from: Object.keys(sources)[0], steps, to: 'out' } },
      sinks: { out: { stdout: {} } },
      deadLetters: { kafka: { topic: 'dead' } },
    }),
    { log, offline: true },
  );
  const setTable = (id, objects) => {
    const table = planned.tables.find((each) => each.id === id);
    const intake = new Intake(table.source, { placeOf: (line) => ({ file: id, line }) });
    table.rows = intake
      .take({ batch: Batch.ofRows(rowsOf(table, objects)), bad: [], origin: (line) => ({ line }) }, 0)
      .batch.rows();
  };
  for (const { id } of planned.tables) setTable(id, tables[id].rows);

  const services = createServices(planned, log);
  if (spills) starve(services, seed);
  const simulation = await Simulation.start(planned, services, () => partitions, spills ? 200 : undefined);
  const random = seededRandom(seed);
  const logOf = (id, partition) =>
    simulation.sourceLog(
      planned.sources.find((each) => each.id === id),
      partition,
    );
  const results = () => simulation.rowsOf('out').map(plainRows(planned.sinks[0].schema));
  const job = {
    simulation,
    log: log.lines,
    setTable,
    results,
    dead: () => simulation.rowsOf('deadLetters').map(plainRows(deadLetterSchema)),
    /** Adds records in their order, each to `partition` or else to any. */
    send(id, objects, partition) {
      for (const row of rowsOf(
        planned.sources.find((each) => each.id === id),
        objects,
      ))
        logOf(id, partition ?? random.below(partitions)).records.push(row);
      return job;
    },
    setIdle: (id, partition, isIdle) => void (logOf(id, partition).isIdle = isIdle),
    /** Runs until all that was sent is committed, and gives every result so far. */
    async settle() {
      await simulation.settle({ random: random.uniform, batchRows, crashChance });
      return results();
    },
    async finish() {
      simulation.endSources();
      return job.settle();
    },
    async restartAll() {
      for (const task of [...simulation.tasks]) await simulation.restart(task);
    },
    /** How many rows, groups or objects the tasks hold, for each task that runs a step. */
    stateSizes: (step) =>
      simulation.tasks
        .map(({ task }) => task.stateSizes().filter(([{ id }]) => id === step))
        .filter((sizes) => sizes.length > 0)
        .map((sizes) => sizes.reduce((sum, [, size]) => sum + size, 0)),
  };
  return options.migrations ? migrating(job, options) : job;
}
