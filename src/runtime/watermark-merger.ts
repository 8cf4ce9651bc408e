/**
 * The watermark of several inputs: the least among those that are not idle. When all are idle it is the
 * greatest, so that the order in which they fell quiet does not matter. It never falls.
 */
export class WatermarkMerger {
  private readonly times: number[];
  private readonly idle: boolean[];
  private quiet: { readonly sinceMs: number; readonly watermark: number } | undefined;

  /** If it `advances`, time runs on with the clock while all inputs are idle. */
  constructor(
    inputs: number,
    private readonly advances: boolean,
    public watermark = -Infinity,
  ) {
    this.times = new Array<number>(inputs).fill(-Infinity);
    this.idle = new Array<boolean>(inputs).fill(false);
  }

  /** Whether no input that is still open has anything to say. */
  get isIdle(): boolean {
    return this.slowest() === undefined && this.times.some((time) => time < Infinity);
  }

  /** The input that holds time back. */
  slowest(): number | undefined {
    let slowest: number | undefined;
    this.times.forEach((time, input) => {
      if (!this.idle[input] && time < (slowest === undefined ? Infinity : this.times[slowest]))
        slowest = input;
    });
    return slowest;
  }

  /** For an input that had ended before a restart, and so will give no watermark again. */
  restoreEnded(input: number): void {
    this.times[input] = Infinity;
  }

  /** Each of these three returns whether the watermark rose. */
  set(input: number, time: number): boolean {
    this.times[input] = Math.max(this.times[input], time);
    return this.merge();
  }

  setIdle(input: number, idle: boolean): boolean {
    this.idle[input] = idle;
    return this.merge();
  }

  tick(nowMs: number): boolean {
    if (!this.advances || !this.isIdle) return false;
    this.quiet ??= { sinceMs: nowMs, watermark: this.watermark };
    return this.raise(this.quiet.watermark + Math.floor(nowMs - this.quiet.sinceMs));
  }

  private merge(): boolean {
    const slowest = this.slowest();
    if (slowest !== undefined) {
      this.quiet = undefined;
      return this.raise(this.times[slowest]);
    }
    const open = this.times.filter((time) => time < Infinity);
    return this.raise(open.length > 0 ? Math.max(...open) : Infinity);
  }

  private raise(time: number): boolean {
    if (time <= this.watermark) return false;
    this.watermark = time;
    return true;
  }
}
