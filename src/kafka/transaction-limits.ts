/** A transaction is open only while it is being written, so this need only cover a large checkpoint. */
const USUAL_TIMEOUT_MS = 120_000;
const MIN_TIMEOUT_MS = 1000;
/** Kafka's default `transaction.max.timeout.ms`. */
const MAX_TIMEOUT_MS = 900_000;

/** How long a transaction should take to write: short for its readers, and far inside the time-out. */
const TARGET_MS = 5000;
const TARGETS_PER_TIMEOUT = 8;

/** Bounds the memory of an outbox. */
export const MAX_TRANSACTION_BYTES = 16 << 20;
const MIN_TRANSACTION_BYTES = 32 << 10;
const FIRST_TRANSACTION_BYTES = 512 << 10;
/** A quota allows a short burst, so one fast transaction does not prove that a far larger one would be fast. */
const MAX_GROWTH = 4;

/**
 * Adapts the size and time-out of one client's transactions. The size starts small and follows the measured throughput,
 * and the time-out follows what the brokers allow. Both survive a task's restart.
 */
export class TransactionLimits {
  sizeBytes = FIRST_TRANSACTION_BYTES;
  timeoutMs = USUAL_TIMEOUT_MS;
  #maxTimeoutMs = MAX_TIMEOUT_MS;

  /** Records that a transaction of `bytes` took `tookMs`, including the throttling that it caused. */
  noteWritten(bytes: number, tookMs: number): void {
    const targetMs = Math.min(TARGET_MS, this.timeoutMs / TARGETS_PER_TIMEOUT);
    const fittingBytes = bytes * Math.min(MAX_GROWTH, targetMs / tookMs);
    const sizeBytes = (tookMs > targetMs ? Math.min : Math.max)(this.sizeBytes, fittingBytes);
    this.sizeBytes = Math.min(MAX_TRANSACTION_BYTES, Math.max(MIN_TRANSACTION_BYTES, sizeBytes));
  }

  /** A transaction outlasted `timeoutMs`. Some checkpoints cannot be made smaller, so the next also gets more time. */
  noteTimedOut(timeoutMs: number): void {
    this.sizeBytes = MIN_TRANSACTION_BYTES;
    this.timeoutMs = Math.min(this.#maxTimeoutMs, Math.max(this.timeoutMs, 2 * timeoutMs));
  }

  /** The broker allows no time-out as long as `timeoutMs`. Returns whether there is a shorter one to try. */
  noteRefused(timeoutMs: number): boolean {
    if (timeoutMs <= MIN_TIMEOUT_MS) return false;
    this.#maxTimeoutMs = Math.min(this.#maxTimeoutMs, Math.max(MIN_TIMEOUT_MS, Math.floor(timeoutMs / 2)));
    this.timeoutMs = Math.min(this.timeoutMs, this.#maxTimeoutMs);
    return true;
  }
}
