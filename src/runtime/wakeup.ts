/** Lets a task loop sleep until an input has something, it is told to stop, or a time comes. */
export class Wakeup {
  private isAwake = false;
  private resume: (() => void) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private timerAtMs = Infinity;

  /** Ends the current sleep, or else prevents the next. */
  readonly wake = (): void => {
    this.isAwake = true;
    this.resume?.();
  };

  /** Forgets earlier calls of `wake`. It is for just before the inputs are polled. */
  reset(): void {
    this.isAwake = false;
  }

  /** `atMs` is on the clock of `performance.now`. The sleep may end sooner. */
  sleepUntil(atMs: number): Promise<void> | undefined {
    if (this.isAwake) return undefined;
    // A task on files sleeps once for each chunk, so a timer that is already set is kept if it is soon enough.
    if (atMs < this.timerAtMs - 1) {
      this.cancelTimer();
      this.timerAtMs = atMs;
      const ring = (): void => {
        this.timerAtMs = Infinity;
        this.wake();
      };
      this.timer = setTimeout(ring, Math.max(0, Math.ceil(atMs - performance.now())));
    }
    return new Promise((resolve) => (this.resume = resolve));
  }

  cancelTimer(): void {
    clearTimeout(this.timer);
    this.timerAtMs = Infinity;
  }
}
