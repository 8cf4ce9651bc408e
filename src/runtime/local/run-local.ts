import { randomUUID } from 'node:crypto';
import type { KafkaOutput } from '../../kafka/session.js';
import { GeoweirError } from '../../model/errors.js';
import { ClosedPipeError } from '../../sinks/stdout.js';
import type { CheckpointLog } from '../../state/checkpoint-log.js';
import type { Entry } from '../../state/entry.js';
import { DamagedStateError } from '../../state/stored.js';
import { keyOf, type Component, type Plan } from '../../topology/plan.js';
import { CheckpointSchedule } from '../checkpoint-schedule.js';
import { allComponents, decodeCounts, type Counts, type TaskCounts } from '../counts.js';
import { finishSinks } from '../finish-sinks.js';
import { handOver } from '../handover.js';
import { ConnectorSplit } from '../input/connector-split.js';
import { SourceInput } from '../input/source-input.js';
import type { Services } from '../services.js';
import { openTables, type OpenTables } from '../tables/open-tables.js';
import { decodeMetadata } from '../checkpoint-metadata.js';
import { TaskLoop } from '../task-loop.js';
import { Task } from '../task.js';
import type { Readers } from '../threads/segment.js';
import { Wakeup } from '../wakeup.js';
import { decodePosition, decodeProgress, describePlan, encodePosition, encodeProgress } from './progress.js';
import { canRestart, decide } from './resume.js';

export interface LocalOptions {
  readonly services: Services;
  /** The caller has made sure that no other process uses it. */
  readonly checkpoints: CheckpointLog & { clear(): Promise<void> };
  /** Where `checkpoints` is in Kafka: what its transactions write beside the entries. */
  readonly kafka?: KafkaOutput;
  /** Makes the run checkpoint and stop. */
  readonly signal: AbortSignal;
  /** Starts the threads that help to read large files, if there are to be any. */
  readonly startReaders?: (plan: Plan) => Readers | undefined;
  /** Is given a way to ask how far the run has come. */
  readonly onStart?: (gauge: () => RunProgress) => void;
}

export interface RunProgress {
  readonly rows: number;
  readonly readBytes: number;
  /** Zero where no source knows its size. */
  readonly totalBytes: number;
}

export interface Outcome {
  readonly status: 'finished' | 'stopped' | 'up to date';
  /** Since the application began, over all restarts. */
  readonly totals: ReadonlyMap<Component, Counts>;
  /** Where there are several tasks, what those totals are made of. */
  readonly tasks?: TaskCounts;
}

/** How often a task with nothing to read looks at the clock, unless its checkpoints are more frequent. */
const TICK_MS = 200;

/** Runs a whole plan as one task, going on from its last checkpoint where that makes sense. */
export async function runLocal(plan: Plan, options: LocalOptions): Promise<Outcome> {
  let hadState = true;
  try {
    const entries = await options.checkpoints.read();
    hadState = entries.length > 0;
    return await runFrom(entries, plan, options);
  } catch (cause) {
    // Damage can show at any point of the run, as a stored value is checked only when it is first used.
    if (!(cause instanceof DamagedStateError) || !hadState) throw cause;
    if (!canRestart(plan)) {
      const advice = 'Restore the state directory from a copy, or forget it with `geoweir reset`.';
      throw new GeoweirError(cause.code, `${cause.message} ${advice}`, { cause });
    }
    options.services.log.warn(`${cause.message} None of it is used: starting from the beginning.`);
    await options.checkpoints.clear();
    return runFrom([], plan, options);
  }
}

async function runFrom(entries: Entry[], plan: Plan, options: LocalOptions): Promise<Outcome> {
  const { services, checkpoints } = options;
  const last = entries.at(-1);
  if (last) {
    const metadata = decodeMetadata(last);
    const { action, message } = await decide(plan, metadata);
    services.log.info(message);
    if (action === 'nothing') {
      const totals = new Map(
        allComponents(plan).map((each) => [each, decodeCounts(metadata.counts.get(keyOf(each)))]),
      );
      return { status: 'up to date', totals };
    }
    if (action === 'restart') {
      await checkpoints.clear();
      entries = [];
    }
  }
  if (await handOver(entries, { ...options, plan })) entries = await checkpoints.read();

  const readers = options.startReaders?.(plan);
  let tables: OpenTables | undefined;
  try {
    tables = await openTables(plan, services, options.signal);
    if (!tables) return { status: 'stopped', totals: new Map() };
    readers?.shareTables();
    return await runTask(plan, entries, tables, { ...options, readers });
  } catch (error) {
    // The reader of stdout has gone, as `head` does. The next run has a new reader, so it must start from the
    // beginning.
    if (error instanceof ClosedPipeError && canRestart(plan)) await checkpoints.clear();
    throw error;
  } finally {
    tables?.close();
    await readers?.close();
  }
}

async function runTask(
  plan: Plan,
  entries: Entry[],
  tables: OpenTables,
  options: LocalOptions & { readonly readers: Readers | undefined },
): Promise<Outcome> {
  const { services, checkpoints, signal } = options;
  const runId = randomUUID();
  const task = new Task({
    plan,
    services,
    checkpoints,
    entries,
    runId,
    signal,
    kafka: options.kafka,
  });
  const wakeup = new Wakeup();
  const inputs = new Map<SourceInput, ConnectorSplit[]>();
  try {
    await task.start();
    entries.length = 0;
    task.countTables(tables.first);
    const saved = task.restored && decodeProgress(task.restored.progress).positions;
    for (const source of plan.sources) {
      const { cursor, newest, ...position } = decodePosition(saved?.get(source.id));
      // A backfill that goes on from one that has read a pipe to its end has another pipe.
      const isPipe = source.connector.partitions.some(({ fingerprint }) => fingerprint === undefined);
      const index = plan.staysOpen && isPipe ? 0 : position.index;
      const splits = await ConnectorSplit.allOf(source, wakeup.wake, options.readers, () => input.newest);
      if (index < splits.length) splits[index].position = cursor;
      const input: SourceInput = new SourceInput(source, splits, { log: services.log, index, newest });
      inputs.set(input, splits);
    }

    const described = describePlan(plan);
    const { checkpointEveryMs } = plan;
    // A whole interval of work comes before each checkpoint, the first included.
    const schedule = new CheckpointSchedule(checkpointEveryMs, checkpointEveryMs);
    schedule.checkpointed(performance.now(), performance.now());
    const loop = new TaskLoop({
      task,
      inputs: [...inputs.keys()],
      schedule,
      progress(finished) {
        const positions = new Map([...inputs.keys()].map((each) => [each.source.id, encodePosition(each)]));
        return encodeProgress({ ...described, finished: finished && !plan.staysOpen, positions });
      },
      signal,
      seesAllInput: true,
    });
    options.onStart?.(() => progressOf(task, inputs));
    services.health.notReady = undefined;
    await loop.run(wakeup, Math.max(1, Math.min(TICK_MS, checkpointEveryMs)));
    services.health.notReady = 'stopping';
    const run = { log: services.log, runId: task.restored?.runId ?? runId, signal };
    await loop.finish(loop.hasEnded && !plan.staysOpen ? () => finishSinks(plan, run) : undefined);
    return { status: loop.hasEnded ? 'finished' : 'stopped', totals: task.counters.totals() };
  } finally {
    await task.close();
    await Promise.allSettled([...inputs.values()].flat().map((split) => split.close()));
  }
}

function progressOf(task: Task, inputs: ReadonlyMap<SourceInput, readonly ConnectorSplit[]>): RunProgress {
  let [rows, readBytes, totalBytes] = [0, 0, 0];
  for (const [{ source, index }, splits] of inputs) {
    rows += task.counters.open(source).counts.in;
    for (const [at, { partition }] of splits.entries()) {
      totalBytes += partition.sizeBytes ?? 0;
      if (at <= index) readBytes += (at < index ? partition.sizeBytes : partition.readBytes?.()) ?? 0;
    }
  }
  return { rows, readBytes, totalBytes };
}
