import type { PointBatch } from '../../geo/point-batch.js';
import type { SpatialIndex } from '../../geo/spatial-index.js';
import { Batch } from '../../model/batch.js';
import { ReusingPool } from '../../model/buffer-pool.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Row, Value } from '../../model/value.js';
import { Coded, Dictionary, Points } from '../../model/vector.js';
import type { Output } from '../operator.js';
import type { TakeBatch } from '../row-by-row.js';
import { flatCombiner } from './pairs.js';
import type { SwapWatch } from './swap-watch.js';

export interface BatchPairing {
  readonly leftWidth: number;
  readonly leftAt: number;
  /** Whether it is an inner join, whose pairs are just the two rows. */
  readonly isPlain: boolean;
}

/**
 * The fast path of a table join whose rows are points. It has the index search for a whole batch, and where the
 * join is plain it makes all the pairs at once. It waits until the watch, which is shown single rows, has decided.
 */
export function batchPairer(
  index: SpatialIndex,
  table: readonly Row[],
  { leftWidth, leftAt, isPlain }: BatchPairing,
): (watch: Pick<SwapWatch, 'undecided'>, ...batch: Parameters<TakeBatch>) => ReturnType<TakeBatch> {
  if (!isPlain) return (_, batch) => void index.expect(batch.rows(), leftAt);
  const width = table.at(0)?.length ?? 0;
  // In one array, a table's row is one read from memory and not three.
  const cells: Value[] = [];
  for (const row of table) for (let i = 0; i < width; i++) cells.push(row[i]);
  const dictionaries = Array.from({ length: width }, (_, position) => new Dictionary(cells, width, position));
  const combine = flatCombiner(leftWidth, width);
  const pool = new ReusingPool();

  const pairRows = (
    { pairs, points, ids, places }: PointBatch,
    rows: readonly Row[],
    output: Output,
  ): void => {
    for (let pair = 0; pair < pairs; pair++)
      output.row(combine(rows[places[points[pair]]], cells, ids[pair] * width));
  };

  const pairVectors = (found: PointBatch, left: Batch, output: Output): void => {
    const { pairs, points, ids, places, size } = found;
    if (size < left.length) for (let pair = 0; pair < pairs; pair++) points[pair] = places[points[pair]];
    // No single search may be answered from it now.
    found.size = 0;
    for (let from = 0; from < pairs; from += BATCH_ROWS) {
      const count = Math.min(BATCH_ROWS, pairs - from);
      const lefts = left.pick(points.subarray(from), count, pool.clear());
      const rights = ids.subarray(from);
      output.batch(
        new Batch(count, leftWidth + width, (position) =>
          position < leftWidth
            ? lefts.column(position)
            : new Coded(dictionaries[position - leftWidth], rights),
        ),
      );
    }
  };

  return (watch, batch, output) => {
    if (watch.undecided) return undefined;
    const points = batch.hasRows ? undefined : batch.column(leftAt);
    const asVectors = points instanceof Points;
    const found = asVectors ? index.expectPoints(points, batch.length) : index.expect(batch.rows(), leftAt);
    if (!found.isWhole) return undefined;
    const unmatched = batch.length - found.matchedPoints();
    if (asVectors) pairVectors(found, batch, output);
    else pairRows(found, batch.rows(), output);
    return unmatched;
  };
}
