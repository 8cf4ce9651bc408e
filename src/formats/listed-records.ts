// Makes `Records` for the readers that work one record at a time.
import { Batch } from '../model/batch.js';
import { allocatingPool } from '../model/buffer-pool.js';
import { RowError } from '../model/errors.js';
import type { Row, Value } from '../model/value.js';
import type { BadRecord, Origin, Records } from './format.js';
import { faultOf } from './partly-read.js';

/** Takes what became of each record. */
export type Outcomes = Pick<RecordList, 'add'>;

/** Gathers the records of a format that is read one record at a time. */
export class RecordList {
  private readonly rows: Row[] = [];
  private readonly origins: Origin[] = [];
  private readonly bad: BadRecord[] = [];

  get size(): number {
    return this.rows.length + this.bad.length;
  }

  add(origin: Origin, outcome: Row | RowError): void {
    if (outcome instanceof RowError) {
      this.bad.push({ ...origin, ...faultOf(outcome) });
    } else {
      this.rows.push(outcome);
      this.origins.push(origin);
    }
  }

  records(cursor: Value): Records {
    return {
      batch: Batch.ofRows(this.rows),
      bad: this.bad,
      origin: (rowIndex) => this.origins[rowIndex],
      cursor,
    };
  }
}

/** The row that `build` makes, or the `RowError` that it throws. */
export function outcomeOf(build: () => Row): Row | RowError {
  try {
    return build();
  } catch (error) {
    if (error instanceof RowError) return error;
    throw error;
  }
}

/** A run of records that have numbers in place of lines, and no bytes of their own. */
export interface NumberedRun {
  /** How many records came before them. */
  readonly before: number;
  readonly batch: Batch;
  /** What is wrong with the row at each of these places. */
  readonly faults: ReadonlyMap<number, RowError>;
  /** Called only for a record that becomes a dead letter. */
  readonly rawOf: (index: number) => Uint8Array;
}

export function numberedRecords({ before, batch, faults, rawOf }: NumberedRun, cursor: Value): Records {
  const origin = (index: number): Origin => ({ line: before + index + 1, raw: rawOf(index) });
  if (faults.size === 0) return { batch, bad: [], origin, cursor };
  const good = Int32Array.from({ length: batch.length }, (_, index) => index).filter(
    (index) => !faults.has(index),
  );
  return {
    batch: batch.pick(good, good.length, allocatingPool),
    bad: [...faults].map(([index, { message }]) => ({ ...origin(index), reason: message })),
    origin: (rowIndex) => origin(good[rowIndex]),
    cursor,
  };
}
