import { setTimeout as sleep } from 'node:timers/promises';
import { fieldsOf, type Log } from '../model/log.js';

const FIRST_WAIT_MS = 4;
const MAX_WAIT_MS = 2000;
/** Brief failures are normal, as in a leader election, and do not count as an outage. */
const GRACE_MS = 1500;
const REMINDER_MS = 30_000;

/** Tracks whether any work is waiting for a service to come back, and logs that once for all waiters. */
export class Outage {
  readonly #causes = new Map<BackOff, string>();
  #loggedAt?: number;
  /** Whether any waiter has succeeded. The last one may give up instead, as a reassigned task does. */
  #hasAnswered = false;

  constructor(
    private readonly service: string,
    private readonly log: Log,
  ) {}

  /** Why the service cannot be used now. */
  get cause(): string | undefined {
    return [...this.#causes.values()].at(-1);
  }

  note(waiter: BackOff, cause: string | Error): void {
    const message = typeof cause === 'string' ? cause : cause.message;
    this.#causes.set(waiter, message);
    if (this.#loggedAt !== undefined && Date.now() - this.#loggedAt < REMINDER_MS) return;
    this.#loggedAt = Date.now();
    this.log.warn(`${message} Trying again.`, fieldsOf(cause));
  }

  clear(waiter: BackOff, hasRecovered: boolean): void {
    if (!this.#causes.delete(waiter)) return;
    this.#hasAnswered ||= hasRecovered;
    if (this.#causes.size > 0 || !this.#hasAnswered) return;
    this.#hasAnswered = false;
    this.#loggedAt = undefined;
    this.log.info(`${this.service} answers again.`);
  }
}

/** Exponential back-off for one operation: the waits double, with jitter, up to two seconds. */
export class BackOff {
  #waitMs = FIRST_WAIT_MS;
  #failingSince?: number;

  constructor(private readonly outage: Outage) {}

  get failingMs(): number {
    return this.#failingSince === undefined ? 0 : Date.now() - this.#failingSince;
  }

  async wait(cause: string | Error, signal: AbortSignal, graceMs = GRACE_MS): Promise<void> {
    this.#failingSince ??= Date.now();
    if (this.failingMs >= graceMs) this.outage.note(this, cause);
    try {
      await sleep(this.#waitMs * (0.75 + Math.random() / 2), undefined, { signal });
    } catch {
      this.reset(false);
      signal.throwIfAborted();
    }
    this.#waitMs = Math.min(MAX_WAIT_MS, this.#waitMs * 2);
  }

  /** Stops counting as an outage, but keeps the length of the next wait. */
  withdraw(): void {
    this.outage.clear(this, false);
  }

  /** Call when the work has succeeded, or has been given up. */
  reset(hasSucceeded = true): void {
    this.#waitMs = FIRST_WAIT_MS;
    this.#failingSince = undefined;
    this.outage.clear(this, hasSucceeded);
  }
}
