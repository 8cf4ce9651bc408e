import type { Batch } from './batch.js';
import type { BufferPool } from './buffer-pool.js';
import type { RowError } from './errors.js';
import { BATCH_ROWS } from './stream.js';

const IN_ORDER = Int32Array.from({ length: BATCH_ROWS }, (_, index) => index);

export interface RowFailure {
  /** The row's index in its batch. */
  readonly index: number;
  readonly error: RowError;
}

/**
 * The rows of a batch that are still in play. It starts with all of them. Each loop over the batch visits only these,
 * and takes out the rows that it filters or that fail, so a row fails at most once.
 */
export class SelectionVector {
  /** The first `count` are the indexes of the selected rows, ascending. */
  readonly indexes: Int32Array;
  /** The rows that have failed, in the order of the loops in which they did. */
  readonly failures: RowFailure[] = [];

  constructor(
    public count: number,
    readonly pool: BufferPool,
  ) {
    this.indexes = pool.integers(count);
    this.indexes.set(IN_ORDER.subarray(0, count));
  }

  failuresInRowOrder(): RowFailure[] {
    return this.failures.sort((a, b) => a.index - b.index);
  }

  /** The selected rows of `batch`. */
  pick(batch: Batch): Batch {
    return this.count === batch.length ? batch : batch.pick(this.indexes, this.count, this.pool);
  }
}
