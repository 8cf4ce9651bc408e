import { Batch } from '../model/batch.js';
import { noRows, type Row } from '../model/value.js';

/** Makes one batch after another from the records that the kernel has scanned. */
export interface Gatherer {
  /** Makes the next row, number `row`, of the record at `head` in `kernel.i32`. Throws a `RowError` if that is bad. */
  readonly add: (head: number, row: number) => void;
  /** Ends a batch of `length` rows. It is valid until the next `add`. */
  finish(length: number): Batch;
}

/** The adapter for a converter, which makes each row by itself. */
export function rowGatherer(build: (head: number) => Row): Gatherer {
  let rows = noRows();
  return {
    add: (head) => void rows.push(build(head)),
    finish() {
      const batch = Batch.ofRows(rows);
      rows = noRows();
      return batch;
    },
  };
}
