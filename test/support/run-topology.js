import { Batch } from '../../src/model/batch.js';
import { runLocal } from '../../src/runtime/local/run-local.js';
import { createServices } from '../../src/runtime/services.js';
import { deadLetterSchema } from '../../src/model/dead-letter.js';
import { plainRows } from '../../src/query/plain-values.js';
import { parseTopology } from '../../src/topology/load.js';
import { planTopology } from '../../src/topology/planner.js';
import { entryIn } from '../../src/state/entry.js';

export function memoryLog() {
  const lines = [];
  const add = (message) => void lines.push(message);
  return { lines, debug: add, info: add, warn: add, error: add };
}

/** Plans YAML text, or the same as an object, as if it stood in `folder`. */
export async function plan(topology, folder, { log = memoryLog(), set = {}, offline = false } = {}) {
  const text =
    typeof topology === 'string' ? topology : JSON.stringify({ version: 1, name: 'test', ...topology });
  const options = { set: new Map(Object.entries(set)), environment: {}, log };
  return planTopology(parseTopology(`${folder}/test.yaml`, text, options), { log, offline });
}

/** A checkpoint log that keeps the real bytes of each entry, in memory. */
export function memoryCheckpoints() {
  let kept = [];
  return {
    read: async () => kept.map((chunks) => entryIn(chunks)),
    append: async (entry) => void (kept = [...(entry.snapshot ? [] : kept), entry.chunks()]),
    clear: async () => void (kept = []),
  };
}

/** A sink that holds rows exactly once, as objects in `rows`. */
export function memorySink(schema, rows) {
  const plain = plainRows(schema);
  const open = async ({ saved }) => {
    rows.length = saved ?? 0;
    return {
      write: (batch) => batch.rows().forEach((row) => rows.push(plain(row))),
      ready: () => undefined,
      prepare: async () => rows.length,
      close: async () => {},
    };
  };
  return { description: 'memory', rerun: 'replaces', open };
}

/**
 * Runs a topology in this process, with its sinks swapped for arrays of objects. `adapt` may change each new plan.
 * With `crashEvery`, each nth checkpoint is lost with all that the task held, and a new plan resumes.
 */
export async function runTopology(
  topology,
  folder,
  { adapt = (each) => each, crashEvery = Infinity, set, startReaders } = {},
) {
  const log = memoryLog();
  const results = {};
  const dead = [];
  const kept = memoryCheckpoints();
  const crash = new Error('crash');
  let appends = 0;
  const checkpoints = {
    ...kept,
    append: (entry) => (++appends % crashEvery === 0 ? Promise.reject(crash) : kept.append(entry)),
  };
  for (let restarts = 0; ; restarts++) {
    const planned = await plan(topology, folder, { log, set });
    const swapped = adapt({
      ...planned,
      sinks: planned.sinks.map((node) => ({
        ...node,
        sink: memorySink(node.schema, (results[node.id] ??= [])),
      })),
      deadLetters: {
        kind: 'sink',
        id: 'deadLetters',
        description: '',
        digest: '',
        schema: deadLetterSchema,
        inputs: [],
        sink: memorySink(deadLetterSchema, dead),
      },
    });
    try {
      const services = createServices(swapped, log);
      const { totals } = await runLocal(swapped, {
        services,
        startReaders,
        checkpoints,
        signal: new AbortController().signal,
      });
      const counts = Object.fromEntries([...totals].map(([{ id }, each]) => [id, each]));
      return { results, dead, counts, restarts, log: log.lines, metrics: services.metrics };
    } catch (error) {
      if (error !== crash) throw error;
    }
  }
}

/** An `adapt` that cuts every source into chunks of `size` records, with a checkpoint after each. */
export function inChunksOf(size) {
  const cut = (partition) => ({
    ...partition,
    async *read(selection, cursor) {
      const records = [];
      for await (const { batch, bad, origin } of partition.read(selection)) {
        const keep = (record) => ({ ...record, raw: Buffer.from(record.raw) });
        records.push(...bad.map(keep), ...batch.rows().map((row, index) => keep({ ...origin(index), row })));
      }
      records.sort((a, b) => a.line - b.line);
      for (let at = cursor ?? 0; at < records.length; at += size) {
        const chunk = records.slice(at, at + size);
        const good = chunk.filter(({ row }) => row);
        const bad = chunk.filter(({ row }) => !row);
        yield {
          batch: Batch.ofRows(good.map(({ row }) => row)),
          bad,
          origin: (index) => good[index],
          cursor: at + size,
        };
      }
    },
  });
  return (planned) => {
    for (const source of planned.sources)
      source.connector = { ...source.connector, partitions: source.connector.partitions.map(cut) };
    return { ...planned, checkpointEveryMs: 0 };
  };
}
