import { setImmediate as yieldThread } from 'node:timers/promises';
import { NO_EPOCH } from '../../kafka/metadata.js';
import type { Outbox } from '../../kafka/outbox.js';
import { withFields, type LogFields } from '../../model/log.js';
import type { Value } from '../../model/value.js';
import type { Taken } from '../../sources/intake.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { internalDestination } from '../../state/topic-log.js';
import type { Component, Stage, TableNode } from '../../topology/plan.js';
import { CheckpointSchedule } from '../checkpoint-schedule.js';
import type { Counts } from '../counts.js';
import { handOver } from '../handover.js';
import { SourceInput } from '../input/source-input.js';
import type { TaskInput } from '../input/task-input.js';
import { ShuffleInput } from '../shuffle/input.js';
import { ShuffleWriter, type ShuffleOutbox } from '../shuffle/writer.js';
import { TaskLoop } from '../task-loop.js';
import { Task } from '../task.js';
import { Wakeup } from '../wakeup.js';
import { inputTopicOf, type Application } from './application.js';
import { claimTask, type Claim } from './claim.js';
import { openConnector, warnIfChanged } from './connector-reading.js';
import { awaitHandover } from './generation.js';
import { ShuffleTopicSplit } from './shuffle-split.js';
import { SourceTopicSplit } from './source-split.js';
import { advised } from './topic-ids.js';
import type { TopicSplit } from './topic-split.js';

export interface Assignment {
  readonly application: Application;
  readonly stage: Stage;
  readonly partition: number;
  /** The first read of each table. Only one task is given these, so that their rows are counted once. */
  readonly tables: ReadonlyMap<TableNode, Taken>;
}

export const logFieldsOf = ({ stage, partition }: Assignment): LogFields => ({
  stage: stage.head.id,
  partition,
});

export const phases = ['fencing', 'restoring', 'running', 'finished'] as const;

/** How often a task with nothing to read looks at the clock. */
const TICK_MS = 500;

/** A task's input. */
export interface Reading {
  readonly input: TaskInput;
  /** The partition of a topic that lies under it, unless it is files or a feed. */
  readonly split?: TopicSplit;
  /** What a checkpoint holds of the input. A stored format. */
  save(): Value;
  /** Lets go of files or a feed. */
  close?(): Promise<unknown>;
}

/** One attempt at a task: it fences earlier attempts, restores the state and runs the loop. Any error ends it. */
export class TaskAttempt {
  phase: (typeof phases)[number] = 'fencing';
  /** How much of the checkpoint log has yet to be read or applied, from 1 to 0. */
  restoreLeft = 1;
  reading: Reading | undefined;
  hasCommitted = false;
  /** As of the last checkpoint. */
  totals = new Map<Component, Counts>();
  private readonly dropping = new AbortController();
  private readonly stopping = new AbortController();
  /** With a log that names the task. */
  private readonly application: Application;
  private claim: Claim | undefined;
  private task: Task | undefined;

  constructor(readonly assignment: Assignment) {
    const { application } = assignment;
    const log = withFields(application.services.log, logFieldsOf(assignment));
    this.application = { ...application, services: { ...application.services, log } };
  }

  /** Resolves when the task has ended or has stopped at a checkpoint. */
  async run(): Promise<void> {
    try {
      await this.execute();
    } catch (error) {
      if (this.dropping.signal.aborted) return;
      throw advised(error);
    } finally {
      await this.drop();
    }
  }

  /** Asks for a last checkpoint. A task that has read nothing yet needs none. */
  stop(): void {
    this.stopping.abort();
    if (this.phase !== 'running') void this.drop();
  }

  /** Stops at once, and discards all work since the last checkpoint. Resolves when no transaction is left open. */
  async drop(): Promise<void> {
    this.dropping.abort();
    this.stopping.abort();
    this.reading?.split?.reader.close();
    await Promise.all([this.reading?.close?.(), this.task?.close(), this.claim?.release()]);
  }

  private async execute(): Promise<void> {
    const { application } = this;
    const { stage, partition, tables } = this.assignment;
    const { plan, services, names, runId } = application;
    const { signal } = this.dropping;
    const { head } = stage;
    const readsTopic = head.kind === 'step' || head.connector.topic !== undefined;
    let offsetsInAll = 1;
    this.claim = await claimTask(application, {
      stage: stage.head.id,
      partition,
      signal,
      input: readsTopic
        ? { topic: inputTopicOf(names, stage), position: () => this.reading?.split?.offset }
        : undefined,
      onProgress: (left) =>
        (this.restoreLeft = 0.5 + left / (offsetsInAll = Math.max(offsetsInAll, left)) / 2),
    });
    const { checkpoints, output } = this.claim;
    this.enter('restoring');
    const handOverFirst = async (): Promise<void> => {
      const options = { plan, services, checkpoints, kafka: output, signal: this.stopping.signal };
      await handOver(await checkpoints.read(), options);
    };
    await awaitHandover(application, { stage: head.id, partition }, handOverFirst, signal);
    const entries = await checkpoints.read();
    signal.throwIfAborted();

    const outbox = shuffleOutbox(application, output.outbox);
    const shuffle = new ShuffleWriter(application, stage, partition, outbox, entries.length > 0);
    const part = { name: names.writer(stage.head.id, partition), stage, shuffle };
    const task = (this.task = new Task({
      plan,
      services,
      checkpoints,
      entries,
      runId,
      part,
      kafka: output,
      signal: this.stopping.signal,
    }));
    const bytesInAll = entries.reduce((sum, { length }) => sum + length, 0);
    await task.start(async (bytes) => {
      this.restoreLeft -= bytes / bytesInAll / 2;
      await yieldThread(undefined, { signal });
    });
    entries.length = this.restoreLeft = 0;
    task.countTables(tables);
    this.totals = task.counters.totals();

    // A stored format: whether the task has finished, what its input saved, and the leader epoch, which may be absent.
    const stored = storedList(task.restored?.progress ?? [false]);
    if (stored[0] !== true) {
      const wakeup = new Wakeup();
      const lastEpoch = storedNumber(stored.at(2) ?? NO_EPOCH);
      const reading = (this.reading = await this.openInput(stored.at(1), lastEpoch, wakeup.wake));
      signal.throwIfAborted();
      this.enter('running');
      const loop = new TaskLoop({
        task,
        inputs: [reading.input],
        shuffle,
        // The first checkpoint comes before any record is read, and so fixes where a source starts and ends.
        schedule: new CheckpointSchedule(plan.checkpointEveryMs),
        progress: (isFinished) => [isFinished, reading.save(), reading.split?.lastEpoch ?? NO_EPOCH],
        signal: this.stopping.signal,
        seesAllInput: application.parallelism.get(stage.head.id) === 1,
        onCheckpoint: () => {
          this.hasCommitted = true;
          this.totals = task.counters.totals();
        },
      });
      await loop.run(wakeup, TICK_MS);
      signal.throwIfAborted();
      await loop.finish();
      if (!loop.hasEnded) return;
    } else if (!readsTopic) await warnIfChanged(head, stored[1], services.log);
    this.enter('finished');
  }

  private enter(phase: TaskAttempt['phase']): void {
    const { application } = this;
    const { stage, partition } = this.assignment;
    this.phase = phase;
    application.services.log.debug(`Task ${application.names.task(stage.head.id, partition)} is ${phase}.`);
  }

  private async openInput(saved: Value | undefined, lastEpoch: number, wake: () => void): Promise<Reading> {
    const { application } = this;
    const { stage, partition } = this.assignment;
    const { head } = stage;
    if (head.kind === 'step') {
      const place = { topic: application.names.shuffle(head.id), partition };
      const open = (offset: number) => new ShuffleTopicSplit(application, place, { offset, lastEpoch }, wake);
      const input = new ShuffleInput(application, head, saved, open);
      return { input, split: input.split, save: () => input.save() };
    }
    if (!head.connector.topic) return openConnector(head, saved, wake, application.services.log);
    const stored = storedList(saved ?? []);
    const [offset, endOffset, newest] = stored.slice(0, 3).map((value) => storedNumber(value));
    const start = saved === undefined ? undefined : { offset, endOffset, lastEpoch, held: stored.at(3) };
    const split = await SourceTopicSplit.open(application, head, partition, start, wake);
    const input = new SourceInput(head, [split], { log: application.services.log, newest });
    const held = (): Value[] => (split.held.value === null ? [] : [split.held.value]);
    return { input, split, save: () => [...split.position, input.newest, ...held()] };
  }
}

function shuffleOutbox({ names, parallelism }: Application, outbox: Outbox): ShuffleOutbox {
  return {
    get isFull() {
      return outbox.isFull;
    },
    open({ id }) {
      const topic = internalDestination(names.shuffle(id), parallelism.get(id) ?? 1);
      return (partition, key, value) => outbox.add(topic, partition, key, value);
    },
  };
}
