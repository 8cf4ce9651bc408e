import { ReusingPool } from '../model/buffer-pool.js';
import type { VectorFilter } from '../query/vector-filter.js';
import type { TakeBatch } from './row-by-row.js';

/** The fast path of a step that only drops rows. It passes on those of a batch of vectors that `filter` keeps. */
export function batchFilter(filter: VectorFilter): TakeBatch {
  const pool = new ReusingPool();
  return ({ vectors }, output) => {
    if (!vectors) return undefined;
    const kept = pool.clear().integers();
    const count = filter(vectors, kept);
    if (count === undefined) return undefined;
    output.vectors(count === vectors.length ? vectors : vectors.pick(kept, count, pool));
    return vectors.length - count;
  };
}
