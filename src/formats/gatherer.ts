import { Batch } from '../model/batch.js';
import { noRows, type Row } from '../model/value.js';
import type { RowPlan } from './cell-reader.js';
import type { Kernel } from './kernel.js';
import { VectorBuilder } from './vector-builder.js';

/** Makes batch after batch of the kernel's records. */
export interface Gatherer {
  /** Makes the next row, number `row`, of the record at `head` in `kernel.i32`. Throws a `RowError` if that is bad. */
  readonly add: (head: number, row: number) => void;
  /** Ends a batch of `length` rows. */
  finish(length: number): Batch;
}

export function gathererFor(kernel: Kernel, plan: RowPlan, _asVectors = false): Gatherer {
  return new VectorBuilder(kernel, plan, kernel.capacity);
}

/** The adapter for a reader that makes each row by itself. */
export function rowGatherer(build: (head: number) => Row): Gatherer {
  let rows = noRows();
  return {
    add: (head) => void rows.push(build(head)),
    finish() {
      const finished = Batch.ofRows(rows);
      rows = noRows();
      return finished;
    },
  };
}
