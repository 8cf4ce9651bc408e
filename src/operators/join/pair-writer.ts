import type { PointBatch } from '../../geo/point-batch.js';
import { Batch } from '../../model/batch.js';
import type { ReusingPool } from '../../model/buffer-pool.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Row, Value } from '../../model/value.js';
import { Coded, Dictionary, Numbers, type Vector } from '../../model/vector.js';
import type { Collector } from '../row-by-row.js';

/** A table's columns as dictionaries, in which a row's id is its code. */
export interface TableColumns {
  readonly dictionaries: readonly Dictionary[];
  /** The id of one more row, all nulls, which a left join pairs with a row that has no match. */
  readonly noMatch: number;
}

export function tableColumns(rows: readonly Row[], width: number): TableColumns {
  // In one array, a table's row is one read from memory and not three.
  const cells: Value[] = [];
  for (const row of rows) for (let i = 0; i < width; i++) cells.push(row[i]);
  for (let i = 0; i < width; i++) cells.push(null);
  const dictionaries = Array.from({ length: width }, (_, position) => new Dictionary(cells, width, position));
  return { dictionaries, noMatch: rows.length };
}

/** The columns that follow the stream's in a join's output, in order. A semi or an anti join has none. */
export type AddedColumns = readonly (number | 'distance' | 'id')[];

/**
 * Turns the matches of one batch, each the index of one of its rows and the id of a table's row, into output batches.
 * No pair is made as a row, and a column is picked only if a later step reads it.
 */
export class PairWriter {
  private readonly lefts: Int32Array;
  private readonly ids: Int32Array;
  private readonly distances: Float64Array;
  private count = 0;

  /** A number in `added` is the position of a column in the table. */
  constructor(
    private readonly batch: Batch,
    private readonly table: TableColumns,
    private readonly added: AddedColumns,
    private readonly collector: Collector,
    private readonly pools: { readonly matches: ReusingPool; readonly output: ReusingPool },
  ) {
    const pool = pools.matches.clear();
    [this.lefts, this.ids, this.distances] = [pool.integers(), pool.integers(), pool.doubles()];
  }

  add(left: number, id: number, metres: number): void {
    this.lefts[this.count] = left;
    this.ids[this.count] = id;
    this.distances[this.count] = metres;
    if (++this.count === BATCH_ROWS) this.flush();
  }

  flush(): void {
    if (this.count > 0) this.send(this.lefts, this.ids, this.count);
    this.count = 0;
  }

  /** Sends all the pairs of a search of the whole batch, from the index's own arrays. */
  addAll(found: PointBatch): void {
    const { pairs, points, ids, rowIndexes, size } = found;
    if (size < this.batch.length)
      for (let pair = 0; pair < pairs; pair++) points[pair] = rowIndexes[points[pair]];
    // Its arrays have changed, so it must answer no single search.
    found.size = 0;
    for (let from = 0; from < pairs; from += BATCH_ROWS)
      this.send(points.subarray(from), ids.subarray(from), Math.min(BATCH_ROWS, pairs - from));
  }

  private send(lefts: Int32Array, ids: Int32Array, count: number): void {
    const { added, table } = this;
    const pool = this.pools.output.clear();
    const left = this.batch.pick(lefts, count, pool);
    const column = (position: number): Vector => {
      if (position < left.width) return left.column(position);
      const source = added[position - left.width];
      if (typeof source === 'number') return new Coded(table.dictionaries[source], ids);
      if (source === 'distance') return new Numbers(this.distances);
      const numbers = pool.doubles();
      for (let i = 0; i < count; i++) numbers[i] = ids[i] === table.noMatch ? NaN : ids[i];
      return new Numbers(numbers);
    };
    this.collector.emit(
      added.length === 0 ? left : new Batch(count, left.width + added.length, column),
      lefts,
    );
  }
}
