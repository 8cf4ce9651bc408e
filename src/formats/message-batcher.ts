import { Batch } from '../model/batch.js';
import { RowError } from '../model/errors.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row } from '../model/value.js';
import type { BadRecord, Origin, Records } from './format.js';
import { outcomeOf } from './listed-records.js';
import { SEVERAL_RECORDS, type Held, type MessageReading } from './messages.js';
import { faultOf } from './partly-read.js';

/** The records of some messages. They are valid until the next `add`. */
export interface BatchedMessages extends Omit<Records, 'cursor'> {
  /** How many messages gave no row and no bad record, and are not held. */
  readonly tombstones: number;
  /** Which message gave a row, counted from 0 within the batch. */
  readonly messageOf: (rowIndex: number) => number;
}

/**
 * Turns the messages of one partition into batches of records, in any format. A message may give any number of rows.
 * The rows stay in columns unless a message holds several.
 */
export class MessageBatcher {
  /** Undefined while the rows are in the gatherer's columns. */
  private rows: Row[] | undefined;
  private origins: Origin[] = [];
  private messageNumbers: number[] = [];
  private bad: BadRecord[] = [];
  private messages = 0;
  private tombstones = 0;

  /** Save `held.value` with the position after each `finish`, and give it back here to resume. */
  constructor(
    private readonly reading: MessageReading,
    readonly held: Held = { value: null },
  ) {}

  /** Whether to `finish` before the next `add`. */
  get isFull(): boolean {
    return this.size >= BATCH_ROWS;
  }

  private get size(): number {
    return this.origins.length + this.bad.length;
  }

  /** `line` numbers the message, for dead letters. `raw` must not change afterwards, since values may be views of it. */
  add(raw: Buffer, line: number): void {
    const { reading, size } = this;
    const { value } = this.held;
    const origin = { line, raw };
    if ('decode' in reading) {
      this.outcomes.add(
        origin,
        outcomeOf(() => reading.decode(raw, 0, raw.length)),
      );
    } else if (!this.gather(origin)) {
      reading.convert?.(origin, this.outcomes, this.held);
    }
    if (this.size === size && this.held.value === value) this.tombstones++;
    this.messages++;
  }

  /** Says that no message will follow, so that what is held becomes bad records. */
  end(): void {
    if ('flush' in this.reading) this.reading.flush?.(this.outcomes, this.held);
  }

  finish(): BatchedMessages {
    const { origins, messageNumbers, bad, tombstones } = this;
    const batch = this.rows ? Batch.ofRows(this.rows) : this.gathered();
    this.rows = undefined;
    this.origins = [];
    this.messageNumbers = [];
    this.bad = [];
    this.messages = this.tombstones = 0;
    return {
      batch,
      bad,
      tombstones,
      origin: (rowIndex) => origins[rowIndex],
      messageOf: (rowIndex) => messageNumbers[rowIndex],
    };
  }

  private readonly outcomes = {
    add: (origin: Origin, outcome: Row | RowError): void => {
      if (outcome instanceof RowError) return void this.bad.push({ ...origin, ...faultOf(outcome) });
      (this.rows ??= [...this.gathered().rows()]).push(outcome);
      this.note(origin);
    },
  };

  private gathered(): Batch {
    const { reading, origins } = this;
    return 'add' in reading ? reading.finish(origins.length) : Batch.ofRows([]);
  }

  /** Returns false if the message has to be converted instead. */
  private gather(origin: Origin & { readonly raw: Buffer }): boolean {
    if (!('add' in this.reading) || this.rows) return false;
    try {
      this.reading.add(origin.raw, 0, origin.raw.length, this.origins.length);
      this.note(origin);
    } catch (error) {
      if (error === SEVERAL_RECORDS) {
        this.rows = [...this.gathered().rows()];
        return false;
      }
      if (!(error instanceof RowError)) throw error;
      this.outcomes.add(origin, error);
    }
    return true;
  }

  private note(origin: Origin): void {
    this.origins.push(origin);
    this.messageNumbers.push(this.messages);
  }
}
