const FIRST_PATIENCE_MS = 20;
/** From this many messages on, a silence never goes untested for longer than `MAX_PATIENCE_MS`. */
const USUAL_MIN_LIMIT = 5;
const MAX_PATIENCE_MS = 1000;
/** Some brokers send what they held just after they answer the ping that follows the acknowledgements. */
const RELEASE_GRACE_MS = 5;

/**
 * Learns how many unacknowledged messages a broker allows, which it never says. At that limit it sends nothing until a
 * checkpoint lets the job acknowledge, so one is then due at once. Below it, checkpoints keep their own pace.
 *
 * Only the highest count so far can be the limit. If the broker is silent at that count, an early checkpoint tests it:
 * messages that come straight after the acknowledgements were being held. Each test that finds none doubles the
 * silence that the next one needs, so a slow feed soon stops causing checkpoints.
 */
export class InFlight {
  count = 0;
  private limit: number | undefined;
  private highest = 0;
  private lastArrivalMs = 0;
  private patienceMs = FIRST_PATIENCE_MS;
  /** The count at which the last test found no messages held. */
  private cleared = 0;
  private test: { readonly count: number; answeredAtMs: number } | undefined;

  /** Whether the broker is known to have a limit, and to have room under it. */
  get hasRoom(): boolean {
    return this.limit !== undefined && this.count < this.limit;
  }

  arrived(nowMs: number): void {
    const { test } = this;
    this.test = undefined;
    if (test && nowMs - test.answeredAtMs <= RELEASE_GRACE_MS) this.limit = test.count;
    else if (test) {
      this.cleared = test.count;
      this.patienceMs *= 2;
    }
    this.lastArrivalMs = nowMs;
    this.highest = Math.max(this.highest, ++this.count);
    if (this.limit !== undefined && this.count > this.limit) this.limit = undefined;
  }

  /** Gives the function to call when the broker has answered a ping that was sent after the acknowledgements. */
  acknowledged(count: number): (nowMs: number) => void {
    const isTest = this.limit === undefined && this.count === this.highest;
    const test = { count: this.count, answeredAtMs: Infinity };
    if (isTest) this.test = test;
    this.count -= count;
    return (nowMs) => void (test.answeredAtMs = nowMs);
  }

  /** A new connection starts with nothing in flight. */
  reset(): void {
    this.count = 0;
    this.test = undefined;
  }

  dueInMs(nowMs: number): number {
    const { count, limit } = this;
    if (count === 0 || count < this.highest) return Infinity;
    if (limit !== undefined) return 0;
    const learntMs = count > 2 * this.cleared ? FIRST_PATIENCE_MS : this.patienceMs;
    return (
      this.lastArrivalMs + Math.min(learntMs, count < USUAL_MIN_LIMIT ? Infinity : MAX_PATIENCE_MS) - nowMs
    );
  }
}
