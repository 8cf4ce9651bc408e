/** With a backlog, a checkpoint waits until the task has worked for this share of an interval, or this many pass. */
const MIN_WORK = 1 / 8;
const MAX_INTERVALS = 10;

/**
 * When a task's next checkpoint is due. A task that is behind may have spent its interval waiting for its turn
 * among many, or for a slow commit. If it then committed the little that it had read, it would never catch up.
 */
export class CheckpointSchedule {
  private startedAtMs = -Infinity;
  private endedAtMs = -Infinity;
  private workedMs = 0;

  /** Checkpoints start `everyMs` apart, but at least `minPauseMs` passes between the end of one and the next. */
  constructor(
    private readonly everyMs: number,
    private readonly minPauseMs = everyMs / 2,
  ) {}

  worked(ms: number): void {
    this.workedMs += ms;
  }

  /** Zero or less when it is due, as the first is at once. */
  waitMs(nowMs: number, isBehind: boolean): number {
    const { everyMs, startedAtMs, endedAtMs } = this;
    if (isBehind && this.workedMs < everyMs * MIN_WORK) return endedAtMs + MAX_INTERVALS * everyMs - nowMs;
    return Math.max(startedAtMs + everyMs, endedAtMs + this.minPauseMs) - nowMs;
  }

  checkpointed(startedAtMs: number, endedAtMs: number): void {
    this.startedAtMs = startedAtMs;
    this.endedAtMs = endedAtMs;
    this.workedMs = 0;
  }
}
