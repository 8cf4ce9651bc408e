import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '../../datastores/outage.js';
import { MIB } from '../../formats/limits.js';
import { GeoweirError, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { redacted } from '../../model/secrets.js';
import type { FeedState } from '../source.js';
import type { Link, Message, Protocol } from './protocol.js';
import { activate } from './state.js';

/** Reading stops while this much waits for the job. */
export const MAX_BUFFERED_BYTES = 16 * MIB;
export const MAX_BUFFERED_MESSAGES = 20_000;

const FIRST_BACK_OFF_MS = 200;
/** The longest pause after a connection that gave messages, and after one that gave none. */
const MAX_BRIEF_BACK_OFF_MS = 2000;
const MAX_BACK_OFF_MS = 15_000;
/** After a connection has lasted this long, back-off starts again from its first step. */
const STABLE_MS = 10_000;
const REMINDER_MS = 60_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

export interface Arrived extends Message {
  readonly arrivedMs: number;
}

export interface ReceiverOptions {
  readonly name: string;
  readonly log: Log;
  /** It outlives the receiver. */
  readonly state: FeedState;
  /** Whether the first failure is final. */
  readonly isProbe: boolean;
}

/** Keeps a feed connected, with back-off, and holds a bounded number of its messages until the job takes them. */
export class Receiver {
  readonly waiting: Arrived[] = [];
  /** Whether any try to connect has failed. */
  hasFailed = false;
  private readonly closing = new AbortController();
  private readonly running: Promise<void>;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;
  private space: { readonly promise: Promise<void>; readonly resolve: () => void } | undefined;
  private keepAlive: NodeJS.Timeout | undefined;
  private bytes = 0;
  private warnedAtMs: number | undefined;
  private isRecoveryUntold = false;

  constructor(
    readonly protocol: Protocol,
    private readonly options: ReceiverOptions,
  ) {
    activate(options.state);
    this.running = this.run();
  }

  get isFull(): boolean {
    return this.bytes >= MAX_BUFFERED_BYTES || this.waiting.length >= MAX_BUFFERED_MESSAGES;
  }

  /**
   * Waits for a message or a failed try, or for `limitMs`. Throws if the feed has refused the job. Once the receiver
   * is closed it never settles, since a feed that is let go has not ended.
   */
  async change(limitMs = Infinity): Promise<void> {
    if (!this.failure) {
      await new Promise<void>((resolve) => {
        if (this.closing.signal.aborted) return;
        this.wake = resolve;
        // It is this timer alone that keeps the process alive, so a feed that nobody reads never does.
        this.keepAlive = setTimeout(resolve, Math.min(limitMs, MAX_TIMER_MS));
      });
      clearTimeout(this.keepAlive);
    }
    if (this.failure) throw this.failure;
  }

  /** Waits for a first message, and returns whether one came in time. */
  async hearsWithin(limitMs: number): Promise<boolean> {
    const endMs = performance.now() + limitMs;
    while (this.waiting.length === 0 && performance.now() < endMs)
      await this.change(endMs - performance.now());
    return this.waiting.length > 0;
  }

  /** Removes the oldest messages: at most `count`, and no more once they pass `bytes`. */
  take(count: number, bytes: number): Arrived[] {
    let [length, size] = [0, 0];
    while (length < Math.min(count, this.waiting.length) && size < bytes)
      size += this.waiting[length++].bytes.length;
    const taken = this.waiting.splice(0, length);
    this.options.state.bufferedBytes = this.bytes -= size;
    if (!this.isFull) this.makeRoom();
    return taken;
  }

  close(): Promise<void> {
    if (!this.closing.signal.aborted)
      Object.assign(this.options.state, { isActive: false, bufferedBytes: 0 });
    this.closing.abort();
    clearTimeout(this.keepAlive);
    this.wake = undefined;
    this.makeRoom();
    return this.running;
  }

  private makeRoom(): void {
    this.space?.resolve();
    this.space = undefined;
  }

  private room(): Promise<void> | undefined {
    if (!this.isFull || this.closing.signal.aborted) return undefined;
    if (!this.space) {
      let resolve = (): void => undefined;
      const promise = new Promise<void>((done) => (resolve = done));
      this.space = { promise, resolve };
    }
    return this.space.promise;
  }

  private async run(): Promise<void> {
    const { name, state, isProbe } = this.options;
    const { signal } = this.closing;
    for (let waitMs = 0; ;) {
      const tried = { openedAtMs: Infinity, hasDelivered: false };
      const error = await this.protocol.connect(this.linkFor(tried)).catch((thrown: unknown) => thrown);
      if (signal.aborted) return;
      const fault = redacted(messageOf(error)).replace(/\.$/, '');
      // A refusal at the start is a mistake in the settings. Later it is the server's trouble, and may pass.
      if (isProbe || !(error instanceof Unavailable || state.hasConnected))
        this.failure = new GeoweirError('FEED_FAILED', `Cannot read ${name}: ${fault}.`);
      this.hasFailed = true;
      state.fault = fault;
      this.wake?.();
      if (this.failure) return;

      this.warn(fault);
      const maxMs = tried.hasDelivered
        ? MAX_BRIEF_BACK_OFF_MS
        : Math.max(MAX_BACK_OFF_MS, this.protocol.maxBackOffMs ?? 0);
      const wasStable = performance.now() - tried.openedAtMs >= STABLE_MS;
      waitMs = wasStable ? FIRST_BACK_OFF_MS : Math.min(maxMs, Math.max(FIRST_BACK_OFF_MS, 2 * waitMs));
      const askedMs = error instanceof Unavailable ? error.retryAfterMs : 0;
      const pauseMs = Math.min(MAX_TIMER_MS, Math.max(askedMs, waitMs * (0.75 + Math.random() / 2)));
      if (!(await sleep(pauseMs, true, { signal, ref: false }).catch(() => false))) return;
      state.reconnects++;
    }
  }

  private linkFor(tried: { openedAtMs: number; hasDelivered: boolean }): Link {
    const { name, log, state } = this.options;
    const { signal } = this.closing;
    return {
      signal,
      opened: () => {
        if (signal.aborted) return;
        tried.openedAtMs = Math.min(tried.openedAtMs, performance.now());
        if (this.isRecoveryUntold) log.info(`${name} answers again.`);
        this.isRecoveryUntold = false;
        state.hasConnected = true;
        state.fault = undefined;
      },
      deliver: (message) => {
        if (signal.aborted) return;
        tried.hasDelivered = true;
        // Times of arrival never fall, though the clock may be set back.
        const arrivedMs = (state.lastArrivalMs = Math.max(Date.now(), state.lastArrivalMs ?? 0));
        this.waiting.push({ ...message, arrivedMs });
        state.bufferedBytes = this.bytes += message.bytes.length;
        this.wake?.();
      },
      room: () => this.room(),
    };
  }

  private warn(fault: string): void {
    const { name, log } = this.options;
    if (this.warnedAtMs !== undefined && performance.now() - this.warnedAtMs < REMINDER_MS) return;
    this.warnedAtMs = performance.now();
    this.isRecoveryUntold = true;
    log.warn(`Waiting for ${name}: ${fault}. The job goes on when it answers.`, { code: 'FEED_UNAVAILABLE' });
  }
}
