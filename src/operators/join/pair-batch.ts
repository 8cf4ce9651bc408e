import type { SpatialIndex } from '../../geo/spatial-index.js';
import type { Row, Value } from '../../model/value.js';
import type { TakeBatch } from '../row-by-row.js';
import { flatCombiner } from './pairs.js';

/**
 * The fast path of a table join whose rows are points. It has the index search for a whole batch, and where the
 * join `isPlain` (an inner join, whose pairs are just the two rows) it makes all the pairs in one loop.
 */
export function batchPairer(
  index: SpatialIndex,
  table: readonly Row[],
  { leftWidth, leftAt, isPlain }: { leftWidth: number; leftAt: number; isPlain: boolean },
): TakeBatch {
  if (!isPlain) return (rows) => void index.expect(rows, leftAt);
  const width = table.at(0)?.length ?? 0;
  // In one array, a table's row is one read from memory and not three.
  const cells: Value[] = [];
  for (const row of table) for (const cell of row) cells.push(cell);
  const combine = flatCombiner(leftWidth, width);

  return (rows, taker) => {
    const { isWhole, pairs, points, ids, places } = index.expect(rows, leftAt);
    if (!isWhole) return undefined;
    let matched = 0;
    for (let pair = 0, last = -1; pair < pairs; pair++) {
      const point = points[pair];
      matched += +(point !== last);
      last = point;
      taker.row(combine(rows[places[point]], cells, ids[pair] * width));
    }
    return rows.length - matched;
  };
}
