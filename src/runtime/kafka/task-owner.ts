import { setImmediate as yieldTurn } from 'node:timers/promises';
import { NO_EPOCH } from '../../kafka/metadata.js';
import { withFields, type LogFields } from '../../model/log.js';
import type { Value } from '../../model/value.js';
import type { Taken } from '../../sources/intake.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Component, Stage, TableNode } from '../../topology/plan.js';
import type { Counts } from '../counts.js';
import { Task } from '../task.js';
import { inputTopicOf, type Application } from './application.js';
import { CheckpointSchedule } from './checkpoint-schedule.js';
import { claimTask, trimBehind, type Claim } from './claim.js';
import { ShuffleInput } from './shuffle-input.js';
import { ShuffleWriter } from './shuffle-writer.js';
import { SourceInput } from './source-input.js';
import type { SavedInput, TaskInput } from './task-input.js';
import { advised } from './topic-ids.js';

export interface Assignment {
  readonly application: Application;
  readonly stage: Stage;
  readonly partition: number;
  /** What became of the records of the tables, for the one task that accounts for them. */
  readonly tables: ReadonlyMap<TableNode, Taken>;
}

export const logFieldsOf = ({ stage, partition }: Assignment): LogFields => ({
  stage: stage.head.id,
  partition,
});

export const phases = ['fencing', 'restoring', 'running', 'finished'] as const;

/** How often a task with nothing to read looks at the clock. All do so together, so that the thread wakes once. */
const TICK_MS = 500;
/** How long a task works before other tasks, fetches and heartbeats get their turn. */
const TURN_MS = 5;
const TRIM_EVERY_MS = 10_000;

/** What a checkpoint holds of a task's input. A stored format. The leader epoch may be absent. */
const progressOf = (hasEnded: boolean, input: TaskInput): Value => [hasEnded, input.save(), input.lastEpoch];

function restoredProgress(progress: Value): { hadFinished: boolean; saved: SavedInput } {
  const stored = storedList(progress);
  return {
    hadFinished: stored[0] === true,
    saved: { value: stored[1], lastEpoch: storedNumber(stored.at(2) ?? NO_EPOCH) },
  };
}

/** One spell of owning a task: fence, restore, then process and commit. After any error it is of no more use. */
export class TaskOwner {
  phase: (typeof phases)[number] = 'fencing';
  /** How much of the checkpoint log has yet to be read or applied, from 1 to 0. */
  restoreLeft = 1;
  input: TaskInput | undefined;
  hasCommitted = false;
  /** As of the last checkpoint. */
  totals = new Map<Component, Counts>();
  private readonly dropping = new AbortController();
  private readonly stopping = new AbortController();
  /** With a log that names the task. */
  private readonly application: Application;
  private claim: Claim | undefined;
  private task: Task | undefined;
  private wake = (): void => undefined;

  constructor(readonly assignment: Assignment) {
    const { application } = assignment;
    const log = withFields(application.services.log, logFieldsOf(assignment));
    this.application = { ...application, services: { ...application.services, log } };
  }

  /** Resolves when the task has ended or has stopped at a checkpoint. */
  async run(): Promise<void> {
    try {
      await this.own();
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
    if (this.phase === 'running') this.wake();
    else void this.drop();
  }

  /** Lets go at once of all that the last checkpoint does not hold. Resolves when no transaction is left open. */
  async drop(): Promise<void> {
    this.dropping.abort();
    this.stopping.abort();
    this.input?.reader.close();
    this.wake();
    await Promise.all([this.task?.close(), this.claim?.release()]);
  }

  private async own(): Promise<void> {
    const { application } = this;
    const { stage, partition, tables } = this.assignment;
    const { plan, services, names, runId } = application;
    const { signal } = this.dropping;
    let offsetsInAll = 1;
    this.claim = await claimTask(application, {
      stage: stage.head.id,
      partition,
      signal,
      input: { topic: inputTopicOf(names, stage), position: () => this.input?.position },
      onProgress: (left) =>
        (this.restoreLeft = 0.5 + left / (offsetsInAll = Math.max(offsetsInAll, left)) / 2),
    });
    const { checkpoints, output } = this.claim;
    this.enter('restoring');
    const entries = await checkpoints.read();
    signal.throwIfAborted();

    const streams = [stage.head, ...stage.steps].map(({ id }) => id);
    const shuffle = new ShuffleWriter(application, output.outbox, streams, partition, entries.length > 0);
    const part = { name: names.task(stage.head.id, partition), stage, shuffle };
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
    const bytesInAll = entries.reduce((sum, { bytes }) => sum + bytes.length, 0);
    await task.start(async ({ bytes }) => {
      this.restoreLeft -= bytes.length / bytesInAll / 2;
      await yieldTurn(undefined, { signal });
    });
    entries.length = this.restoreLeft = 0;
    for (const [table, taken] of tables) {
      if (task.restored) task.ledger.open(table);
      else task.ledger.take(table, taken, true);
    }
    this.totals = task.ledger.totals();

    const { hadFinished, saved } = task.restored ? restoredProgress(task.restored.progress) : {};
    if (!hadFinished) {
      const input = (this.input = await this.openInput(saved));
      signal.throwIfAborted();
      this.enter('running');
      // A checkpoint at once fixes where a source starts and ends, and says that a resumed task is not idle.
      task.hasNews = stage.head.kind === 'source' || task.restored !== undefined;
      await this.process(task, input, shuffle, () => output.outbox.isFull || task.isDue);
      if (input.watermark < Infinity) return;
    }
    this.enter('finished');
  }

  private enter(phase: TaskOwner['phase']): void {
    const { application } = this;
    const { stage, partition } = this.assignment;
    this.phase = phase;
    application.services.log.debug(`Task ${application.names.task(stage.head.id, partition)} is ${phase}.`);
  }

  private async openInput(saved: SavedInput | undefined): Promise<TaskInput> {
    const { application } = this;
    const { stage, partition } = this.assignment;
    const { head } = stage;
    const onNews = (): void => this.wake();
    if (head.kind === 'source' && head.connector.topic)
      return SourceInput.open(application, head, head.connector.topic, partition, saved, onNews);
    if (head.kind === 'step' && head.step.exchange)
      return new ShuffleInput(application, head, head.step.exchange, partition, saved, onNews);
    throw new Error(`Stage ${head.id} reads no topic.`);
  }

  private async process(
    task: Task,
    input: TaskInput,
    shuffle: ShuffleWriter,
    isDue: () => boolean,
  ): Promise<void> {
    const { application } = this;
    const { stage } = this.assignment;
    const { throttling, transactionLimits } = application.session.cluster;
    const schedule = new CheckpointSchedule(application.plan.checkpointEveryMs);
    let turnMs = 0;
    let trimmed = { atMs: performance.now(), offset: 0 };
    let committed = 0;
    let committedBytes = 0;

    for (;;) {
      this.dropping.signal.throwIfAborted();
      const startMs = performance.now();
      const wasFed = input.feed(task);
      const workMs = performance.now() - startMs;
      schedule.worked(workMs);
      const hasEnded = input.watermark === Infinity;
      const isLast = hasEnded || this.stopping.signal.aborted;
      if (wasFed) await task.ready();
      const nowMs = performance.now();
      const waitMs = task.hasNews
        ? schedule.waitMs(nowMs, input.position < (input.reader.stableOffset ?? 0))
        : Infinity;
      const mustTell = shuffle.setIdle(input.idleForMs(), nowMs);
      // What goes into state is written too, but is not in the outbox until the checkpoint.
      const isOverQuota =
        throttling.hasThrottledWrites &&
        (input.fedBytes ?? 0) - committedBytes >= transactionLimits.sizeBytes;

      if (isLast || mustTell || waitMs <= 0 || isOverQuota || isDue()) {
        // A few bad records that share a partition say nothing of the whole input.
        if (hasEnded && application.widths.get(stage.head.id) === 1) task.ledger.judge(true);
        if (isLast) await task.settle(progressOf(false, input));
        await task.checkpoint(progressOf(hasEnded, input), isLast);
        schedule.checkpointed(nowMs, performance.now());
        committed = input.position;
        committedBytes = input.fedBytes ?? 0;
        this.hasCommitted = true;
        this.totals = task.ledger.totals();
      } else if (!wasFed) await this.rest(Math.min(TICK_MS - (nowMs % TICK_MS), waitMs));
      else if ((turnMs += workMs) >= TURN_MS) {
        turnMs = 0;
        await yieldTurn();
      }

      const canTrim = stage.head.kind === 'step' && committed > trimmed.offset;
      if (canTrim && (hasEnded || nowMs - trimmed.atMs >= TRIM_EVERY_MS)) {
        trimmed = { atMs: nowMs, offset: committed };
        const trimming = trimBehind(application, input.reader, committed);
        // The process may be about to exit.
        if (hasEnded) await trimming;
      }
      if (isLast) return;
    }
  }

  private rest(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.ceil(ms));
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
