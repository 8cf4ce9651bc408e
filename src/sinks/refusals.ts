import { z } from 'zod';
import { GeoweirError } from '../model/errors.js';

/** A slow stream has one row in each batch. This many consecutive refusals then count as a refused batch. */
const MAX_LONE_REFUSALS = 3;
/** Isolating a refused row takes about two requests, so a large batch is abandoned after this many in a row. */
const MAX_CONSECUTIVE_REFUSALS = 1000;

export const onRefusedBatchSpec = z
  .enum(['stop', 'deadLetter'])
  .default('stop')
  .describe(
    "What to do when the fault seems to be the store's, as when it refuses every row of a batch: `stop` and keep " +
      'the rows for the next run, or make dead letters of them. It can be changed between runs.',
  );

export type OnRefusedBatch = z.output<typeof onRefusedBatchSpec>;

/** Why the row at this place in its batch was not written. */
export type Refusal = readonly [index: number, reason: string];

/** The job stops because a datastore refuses rows that may be valid. */
export class RefusedBatchError extends GeoweirError {
  /** `finding` says what happened, and holds no advice. */
  constructor(readonly finding: string) {
    super(
      'STORE_REFUSED',
      `${finding} The rows are kept: repair the store, and run the job again. If the rows are at fault, run it ` +
        "with `onRefusedBatch: deadLetter` in that sink's settings, which makes dead letters of them.",
    );
  }
}

export interface RefusalPolicy {
  /** `application/sink`. */
  readonly sink: string;
  readonly onRefusedBatch: OnRefusedBatch;
}

/**
 * Decides whether refused rows or the datastore are at fault, during one attempt to write a batch. A row is to blame
 * only while the datastore accepts other rows. Otherwise these methods throw a `RefusedBatchError`.
 */
export class RefusalGuard {
  taken = 0;
  private refused = 0;
  private consecutive = 0;
  private reason = '';
  private closed = { taken: 0, refused: 0 };

  /** `streak` counts the rows refused in earlier groups since the datastore last accepted one. */
  constructor(
    private readonly policy: RefusalPolicy,
    public streak: number,
  ) {}

  noteTaken(count: number): void {
    this.taken += count;
    if (count > 0) this.consecutive = 0;
  }

  noteRefused(reason: string): void {
    this.refused++;
    this.reason = reason;
    if (++this.consecutive === MAX_CONSECUTIVE_REFUSALS)
      this.stop(`${this.consecutive} rows in a row were refused`);
  }

  /** The store's own words show that the fault is not in the rows. */
  noteStoreFault(message: string): void {
    if (this.policy.onRefusedBatch === 'stop')
      throw new RefusedBatchError(`Sink \`${this.policy.sink}\` cannot write: ${message}.`);
  }

  /** Updates `streak` for a batch that was already written before a crash. */
  recall(rows: number, refused: number): void {
    this.streak = refused < rows ? 0 : this.streak + refused;
  }

  /** Ends a group of rows that were sent together, such as those of one request. */
  endGroup(): void {
    const [taken, refused] = [this.taken - this.closed.taken, this.refused - this.closed.refused];
    this.closed = { taken: this.taken, refused: this.refused };
    this.streak = taken > 0 ? 0 : this.streak + refused;
    if (taken > 0 || refused === 0) return;
    if (refused > 1) this.stop(`all ${refused} rows of a batch were refused`);
    if (this.streak >= MAX_LONE_REFUSALS) this.stop(`${this.streak} rows in a row were refused`);
  }

  endBatch(): void {
    this.endGroup();
    if (this.taken === 0 && this.refused > 1) this.stop(`all ${this.refused} rows of a batch were refused`);
  }

  private stop(what: string): void {
    this.noteStoreFault(`${what}. The last reason was: ${this.reason}`);
  }
}

/** Finds refused rows by bisection, in order. `send` must write a whole range, or none of it and return why. */
export async function isolateRefusals(
  from: number,
  to: number,
  send: (from: number, to: number) => Promise<string | undefined>,
): Promise<Refusal[]> {
  const reason = from < to ? await send(from, to) : undefined;
  if (reason === undefined) return [];
  if (to - from === 1) return [[from, reason]];
  const middle = (from + to) >>> 1;
  return (await isolateRefusals(from, middle, send)).concat(await isolateRefusals(middle, to, send));
}
