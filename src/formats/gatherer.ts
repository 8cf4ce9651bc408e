import { Batch } from '../model/batch.js';
import { noRows } from '../model/value.js';
import type { RowPlan } from './cell-reader.js';
import type { Kernel } from './kernel.js';
import { rowBuilder, type RowBuilder } from './row-builder.js';
import { VectorBuilder } from './vector-builder.js';

/** Makes batch after batch of the kernel's records. */
export interface Gatherer {
  /** Makes the next row, number `row`, of the record at `head` in `kernel.i32`. Throws a `RowError` if that is bad. */
  readonly add: (head: number, row: number) => void;
  /** Ends a batch of `length` rows. */
  finish(length: number): Batch;
}

export function gathererFor(kernel: Kernel, plan: RowPlan, asVectors = false): Gatherer {
  return asVectors ? new VectorBuilder(kernel, plan) : rowGatherer(rowBuilder(kernel, plan));
}

export function rowGatherer(build: RowBuilder): Gatherer {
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
