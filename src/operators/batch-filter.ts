import { ReusingPool } from '../model/buffer-pool.js';
import type { VectorFilter } from '../query/vector-filter.js';
import type { TakeBatch } from './row-by-row.js';

/** The fast path of a step that only drops rows. It passes on those of a batch that `filter` keeps. */
export function batchFilter(filter: VectorFilter): TakeBatch {
  const pool = new ReusingPool();
  return (batch, output) => {
    const kept = pool.clear().integers();
    const count = filter(batch, kept);
    if (count === undefined) return undefined;
    output.batch(count === batch.length ? batch : batch.pick(kept, count, pool));
    return batch.length - count;
  };
}
