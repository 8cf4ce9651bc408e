import { setImmediate as yieldThread } from 'node:timers/promises';
import type { Value } from '../model/value.js';
import type { CheckpointSchedule } from './checkpoint-schedule.js';
import { systemClock, type Clock, type TaskInput } from './input/task-input.js';
import type { ShuffleWriter } from './shuffle/writer.js';
import type { Task } from './task.js';
import type { Wakeup } from './wakeup.js';

export interface TaskLoopOptions {
  /** It has been started. */
  readonly task: Task;
  readonly inputs: readonly TaskInput[];
  /** The way to later stages, where other tasks run them. */
  readonly shuffle?: ShuffleWriter;
  readonly schedule: Pick<CheckpointSchedule, 'worked' | 'waitMs' | 'checkpointed'>;
  /** What a checkpoint is to hold of the inputs' positions. `isFinished` is true only in the last of a job. */
  readonly progress: (isFinished: boolean) => Value;
  /** Asks the loop to stop. */
  readonly signal?: AbortSignal;
  /**
   * Whether the task is the only one of its stage. Only then do a few bad rows at the end stand for the whole
   * input.
   */
  readonly seesAllInput: boolean;
  readonly onCheckpoint?: () => void;
  readonly clock?: Clock;
}

/** How long a task works before other tasks, fetches and heartbeats get the thread. */
const TIME_SLICE_MS = 5;

/**
 * Drives one task, on files, on Kafka and in the simulation alike. It alone decides which input is read, when to wait
 * for the sinks, what follows from an idle input, and when to checkpoint.
 */
export class TaskLoop {
  private readonly clock: Clock;
  private hasStarted = false;
  private sliceMs = 0;
  /** A task that has input works for as long as its last upkeep took, before it does more. */
  private upkeepAtMs = -Infinity;

  constructor(private readonly options: TaskLoopOptions) {
    this.clock = options.clock ?? systemClock;
    // Later stages may believe that a resumed task is idle. Its first checkpoint tells them how things stand.
    if (options.task.restored) options.task.isDirty = true;
  }

  get hasEnded(): boolean {
    return this.options.inputs.every(({ hasEnded }) => hasEnded) && !this.options.task.hasBacklog;
  }

  private get isOver(): boolean {
    return this.hasEnded || this.options.signal?.aborted === true;
  }

  /**
   * Takes turns until the inputs end or the signal aborts. `finish` must follow. With nothing to read it looks at the
   * clock at each multiple of `tickMs`, so that a thread wakes once for all its tasks.
   */
  async run(wakeup: Wakeup, tickMs: number): Promise<void> {
    const { signal } = this.options;
    signal?.addEventListener('abort', wakeup.wake);
    try {
      for (;;) {
        wakeup.reset();
        const waitMs = await this.turn();
        if (this.isOver) return;
        if (waitMs > 0) {
          const nowMs = performance.now();
          await wakeup.sleepUntil(nowMs + Math.min(waitMs, tickMs - (nowMs % tickMs)));
        } else if (this.sliceMs >= TIME_SLICE_MS) {
          this.sliceMs = 0;
          await yieldThread();
        }
      }
    } finally {
      wakeup.cancelTimer();
      signal?.removeEventListener('abort', wakeup.wake);
    }
  }

  /**
   * Reads what has arrived, waits for the sinks, and checkpoints if that is due. Returns how long the next turn can
   * wait if nothing arrives: zero if there may be more to do, and Infinity if nothing is left to commit.
   */
  async turn(): Promise<number> {
    const { task, inputs, shuffle, schedule } = this.options;
    const startMs = this.clock.monotonicMs();
    const { hasBacklog } = task;
    if (hasBacklog) task.workOff();
    const wasFed = hasBacklog || this.read();
    const workMs = this.clock.monotonicMs() - startMs;
    schedule.worked(workMs);
    this.sliceMs += workMs;
    // This is the back pressure: nothing more is read until every sink has room.
    await task.ready();

    if (task.needsUpkeep && !task.hasBacklog && !this.isOver) await this.keepUp(wasFed);
    const nowMs = this.clock.monotonicMs();
    const mustAnnounce = this.noteIdleness(nowMs);
    if (this.isOver) return 0;
    const isBehind = inputs.some(({ split }) => split?.isBehind);
    const waitMs = task.isDirty ? schedule.waitMs(nowMs, isBehind) : Infinity;
    const isAskedFor =
      mustAnnounce || task.isDue || shuffle?.isDue || inputs.some(({ split }) => split?.isDue);
    if (waitMs > 0 && !isAskedFor) return wasFed || task.needsUpkeep || task.hasBacklog ? 0 : waitMs;
    await this.checkpoint(false);
    schedule.checkpointed(nowMs, this.clock.monotonicMs());
    return 0;
  }

  /** Makes the last checkpoint. `beforeLast` runs just before it, when every sink has published all its rows. */
  async finish(beforeLast?: () => Promise<void>): Promise<void> {
    const { task, progress, seesAllInput } = this.options;
    if (this.hasEnded && seesAllInput) task.counters.checkFirstRows(true);
    await task.settle(progress(false));
    await beforeLast?.();
    await this.checkpoint(true);
  }

  /**
   * Live inputs are read side by side. Of the others only the one furthest behind in event time is read, so that they
   * keep in step and a join holds few rows. In the first turn every input gives its starting watermark.
   */
  private read(): boolean {
    const { task, inputs } = this.options;
    let slowest: TaskInput | undefined;
    for (const input of inputs) {
      if (input.isLive || input.hasEnded) continue;
      if (!slowest || input.watermark < slowest.watermark) slowest = input;
    }
    let wasFed = false;
    for (const input of inputs) {
      const isRead = !this.hasStarted || input === slowest || (input.isLive && !input.hasEnded);
      if (isRead && input.feed(task)) wasFed = true;
    }
    this.hasStarted = true;
    return wasFed;
  }

  /** Tells the steps that merge watermarks which inputs are idle. Returns whether that takes a checkpoint. */
  private noteIdleness(nowMs: number): boolean {
    const { task, inputs, shuffle } = this.options;
    if (shuffle)
      return shuffle.setIdle(
        task.hasBacklog ? 0 : Math.min(...inputs.map((input) => input.idleForMs())),
        nowMs,
      );
    if (task.hasBacklog || !inputs.some(({ isLive }) => isLive)) return false;
    for (const input of inputs) if (input.source && input.idleForMs() > 0) task.markIdle(input.source);
    task.tick(nowMs);
    return false;
  }

  private async keepUp(hasInput: boolean): Promise<void> {
    const startMs = this.clock.monotonicMs();
    if (hasInput && startMs < this.upkeepAtMs) return;
    await this.options.task.keepUp();
    const tookMs = this.clock.monotonicMs() - startMs;
    this.sliceMs += tookMs;
    this.upkeepAtMs = startMs + 2 * tookMs;
  }

  private async checkpoint(isLast: boolean): Promise<void> {
    const { task, inputs, progress, onCheckpoint } = this.options;
    await task.checkpoint(progress(isLast && this.hasEnded), isLast);
    onCheckpoint?.();
    for (const input of inputs) await input.committed();
  }
}
