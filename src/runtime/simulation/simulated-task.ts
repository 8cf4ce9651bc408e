import type { Row, Value } from '../../model/value.js';
import type { PlannedSink } from '../../sinks/sink.js';
import type { SlicedSnapshot } from '../../state/checkpoint-log.js';
import { entryIn, type Entry, type NewEntry } from '../../state/entry.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { SinkNode, SourceNode, Stage, StepNode } from '../../topology/plan.js';
import { SourceInput } from '../input/source-input.js';
import type { Clock, TaskInput } from '../input/task-input.js';
import type { Services } from '../services.js';
import { ShuffleInput } from '../shuffle/input.js';
import { ShuffleWriter, type ShuffleOutbox, type StageLayout } from '../shuffle/writer.js';
import { TaskLoop } from '../task-loop.js';
import { Task } from '../task.js';
import { ShuffleLogSplit, SourceLogSplit, type ShuffleLog, type SourceLog } from './memory-splits.js';

/** What the tasks of a simulation share, which is all that outlives a crash. */
export interface SimulatedCluster extends StageLayout {
  readonly services: Services;
  readonly nowMs: number;
  /** If given, snapshots are frequent, and are written this many bytes at a time. */
  readonly sliceBytes: number | undefined;
  sourceLog(source: SourceNode, partition: number): SourceLog;
  shuffleLog(step: StepNode, partition: number): ShuffleLog;
  /** The committed rows of a sink. */
  rowsOf(sinkId: string): Row[];
}

/** What chance decides in one turn of a task. */
export interface Turn {
  /** The most records to read from a source. */
  readonly maxRecords: number;
  /** Chooses which of `count` senders the next record of a shuffle is from. */
  readonly pick: (count: number) => number;
  /** With `read` it checkpoints only if it has to. With `crash` any checkpoint that it makes fails to commit. */
  readonly fate: 'read' | 'checkpoint' | 'crash';
}

class SimulatedCrash extends Error {}

/** One life of a real task under the real task loop, from a checkpoint to a crash. */
export class SimulatedTask {
  readonly task: Task;
  private readonly loop: TaskLoop;
  /** Each commits a shuffle record of the open transaction. */
  private readonly uncommitted: (() => void)[] = [];
  private current: Turn = { maxRecords: 0, pick: () => 0, fate: 'read' };
  private shuffleInput: ShuffleInput | undefined;
  private hasFinished = false;

  /** `entries` is the task's checkpoint log, which it adds to. */
  constructor(
    private readonly cluster: SimulatedCluster,
    readonly stage: Stage,
    readonly partition: number,
    readonly entries: Entry[],
  ) {
    const { plan, services, sliceBytes } = cluster;
    const name = `${stage.head.id}-${partition}`;
    const inMemory = (node: SinkNode): SinkNode => ({ ...node, sink: memorySink(cluster.rowsOf(node.id)) });
    const outbox: ShuffleOutbox = {
      isFull: false,
      open: (step) => (receiver, key, value) => {
        const record = { key, value: Buffer.from(value), timestampMs: cluster.nowMs };
        this.uncommitted.push(() => cluster.shuffleLog(step, receiver).append(name, record));
      },
    };
    const shuffle = new ShuffleWriter(cluster, stage, partition, outbox, entries.length > 0);
    this.task = new Task({
      plan: {
        ...plan,
        sinks: plan.sinks.map(inMemory),
        deadLetters: plan.deadLetters && inMemory(plan.deadLetters),
      },
      services,
      checkpoints: {
        read: () => Promise.resolve([...entries]),
        append: (entry) => this.commit(entry),
        slicing:
          sliceBytes === undefined
            ? undefined
            : { wholeBytes: 0, begin: (entry) => this.slice(entry, sliceBytes) },
      },
      snapshotAfterBytes: sliceBytes,
      entries: [...entries],
      runId: 'simulation',
      part: { name, stage, shuffle },
    });
    const clock = { wallMs: () => cluster.nowMs, monotonicMs: () => cluster.nowMs };
    const { input, save } = this.openInput(this.task.restored?.progress, clock);
    const ignore = (): void => undefined;
    const waitMs = (): number => (this.current.fate === 'checkpoint' ? 0 : 1);
    this.loop = new TaskLoop({
      task: this.task,
      inputs: [input],
      shuffle,
      schedule: { waitMs, worked: ignore, checkpointed: ignore },
      progress: save,
      seesAllInput: false,
      clock,
    });
  }

  /** Whether shuffle records wait for it. */
  get hasArrivals(): boolean {
    return !this.hasFinished && this.shuffleInput?.split.isCaughtUp === false;
  }

  /** Returns false if there was nothing to read or to commit. */
  async turn(turn: Turn): Promise<boolean> {
    if (this.hasFinished) return false;
    this.current = turn;
    try {
      if ((await this.loop.turn()) === Infinity) return false;
      if (this.loop.hasEnded) await this.loop.finish();
      this.hasFinished = this.loop.hasEnded;
    } catch (error) {
      if (!(error instanceof SimulatedCrash)) throw error;
    }
    return true;
  }

  private openInput(saved: Value | undefined, clock: Clock): { input: TaskInput; save: () => Value } {
    const { cluster, partition } = this;
    const { head } = this.stage;
    if (head.kind === 'step') {
      const log = cluster.shuffleLog(head, partition);
      const open = (offset: number) => new ShuffleLogSplit(log, offset, (count) => this.current.pick(count));
      const input = (this.shuffleInput = new ShuffleInput(cluster, head, saved, open, clock));
      return { input, save: () => input.save() };
    }
    const [start, newest] = storedList(saved ?? [0, -Infinity]).map((value) => storedNumber(value));
    const placeOf = (offset: number) => ({ topic: head.id, partition, offset });
    const log = cluster.sourceLog(head, partition);
    const split = new SourceLogSplit(log, start, placeOf, () => this.current.maxRecords);
    // The clock moves in leaps, with no renewals on the way, so an idle lease must not run out.
    const options = { log: cluster.services.log, newest, clock, minIdleMs: Infinity };
    const input = new SourceInput(head, [split], options);
    return { input, save: () => [split.position, input.newest] };
  }

  private slice(entry: NewEntry, sliceBytes: number): SlicedSnapshot {
    const stream = entry.stream(sliceBytes);
    const chunks: Buffer[] = [];
    return {
      advance() {
        const { done = false, value } = stream.next();
        if (value) chunks.push(Buffer.from(value));
        return Promise.resolve(done);
      },
      commit: () => {
        entry.header().copy(chunks[0]);
        const [stored, replaced] = [entryIn(chunks), entry.sequence - this.entries[0].sequence + 1];
        if (stored) this.entries.splice(0, replaced, stored);
        return Promise.resolve();
      },
      abandon: () => Promise.resolve(),
    };
  }

  /** Commits the checkpoint and the shuffle records together, as a Kafka transaction does. */
  private commit(entry: NewEntry): Promise<void> {
    if (this.current.fate === 'crash') throw new SimulatedCrash();
    const stored = entryIn(entry.chunks());
    if (entry.snapshot) this.entries.length = 0;
    if (stored) this.entries.push(stored);
    for (const commit of this.uncommitted.splice(0)) commit();
    return Promise.resolve();
  }
}

/** Rows reach `committed` with the checkpoint that follows them, or never. */
function memorySink(committed: Row[]): PlannedSink {
  return {
    description: 'memory',
    rerun: 'replaces',
    open() {
      const pending: Row[] = [];
      return Promise.resolve({
        write: (batch) => batch.rows().forEach((row) => pending.push(row)),
        ready: () => undefined,
        prepare: () => Promise.resolve(null),
        commit() {
          for (const row of pending.splice(0)) committed.push(row);
          return Promise.resolve();
        },
        close: () => Promise.resolve(),
      });
    },
  };
}
