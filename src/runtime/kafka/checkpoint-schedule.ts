/** A task that is behind checkpoints once it has worked for this share of the interval, or this many have passed. */
const LEAST_WORK = 1 / 8;
const MOST_INTERVALS = 10;

/**
 * When a task's next checkpoint is due. A task that is behind may have spent its interval waiting for its turn
 * among many, and if each then committed the little that it had read, commits would crowd the work out.
 */
export class CheckpointSchedule {
  private lastAtMs = -Infinity;
  private workedMs = 0;

  constructor(private readonly everyMs: number) {}

  worked(ms: number): void {
    this.workedMs += ms;
  }

  /** Zero or less when it is due, as the first is at once. */
  waitMs(nowMs: number, isBehind: boolean): number {
    const intervals = isBehind && this.workedMs < this.everyMs * LEAST_WORK ? MOST_INTERVALS : 1;
    return this.lastAtMs + intervals * this.everyMs - nowMs;
  }

  restart(nowMs: number): void {
    this.lastAtMs = nowMs;
    this.workedMs = 0;
  }
}
