/** Milliseconds, by the id of a step. */
export type BusyMs = ReadonlyMap<string, number>;

/**
 * How long one thread has spent in each step. A step calls the next with its output, so the clock is charged to one
 * step at a time, and a step's time holds none of the steps or sinks after it.
 */
export class BusyTime {
  private totals = new Map<string, number>();
  private current: string | undefined;
  private sinceMs = 0;

  constructor(private readonly now = (): number => performance.now()) {}

  get byStep(): BusyMs {
    return this.totals;
  }

  /** Charges this step, or none, until the next switch or the end of the `outside` that the call is in. */
  switchTo(step: string | undefined): void {
    if (step === this.current) return;
    const nowMs = this.now();
    if (this.current !== undefined) this.add(this.current, nowMs - this.sinceMs);
    this.current = step;
    this.sinceMs = nowMs;
  }

  /** Does work that is not the current step's, and then goes back to that step. */
  outside(work: () => void): void {
    const { current } = this;
    this.switchTo(undefined);
    try {
      work();
    } finally {
      this.switchTo(current);
    }
  }

  /** Adds the times of another thread. */
  merge(other: BusyMs): void {
    for (const [step, ms] of other) this.add(step, ms);
  }

  /** Gives the times so far, and starts again from zero. */
  take(): BusyMs {
    const { totals } = this;
    this.totals = new Map();
    return totals;
  }

  private add(step: string, ms: number): void {
    this.totals.set(step, (this.totals.get(step) ?? 0) + ms);
  }
}
