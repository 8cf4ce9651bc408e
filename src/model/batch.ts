import { allocatingPool, BATCH_ROWS, type BufferPool } from './buffer-pool.js';
import { blankRow, type Row } from './value.js';
import { pickItems, vectorOf, type Vector } from './vector.js';

/**
 * Rows of one shape, held as one vector for each column. It is the only form in which data passes from a source through
 * the steps to a sink. A column is worked out when it is first asked for, so one that nobody reads costs nothing.
 *
 * A batch and its vectors are valid only until the call that delivered it returns, because their arrays are used again
 * for the next batch. The values and rows that are read from it stay valid. To keep a batch, `copy` it.
 */
export class Batch {
  private readonly vectors: (Vector | undefined)[];
  private madeRows: readonly Row[] | undefined;

  /** `makeRows` is for a maker who has a quicker way to the rows than through the columns. */
  constructor(
    readonly length: number,
    readonly width: number,
    private readonly makeColumn: (position: number) => Vector,
    private readonly makeRows?: () => readonly Row[],
  ) {
    this.vectors = new Array<Vector | undefined>(width).fill(undefined);
  }

  static of(length: number, columns: readonly Vector[]): Batch {
    return new Batch(length, columns.length, (position) => columns[position]);
  }

  /** The adapter from code that makes rows one by one. The batch stays valid, and `rows` must not change. */
  static ofRows(rows: readonly Row[]): Batch {
    const width = rows.at(0)?.length ?? 0;
    const batch: Batch = new Batch(rows.length, width, (at) => batch.columnOfRows(at, allocatingPool));
    batch.madeRows = rows;
    return batch;
  }

  /** Whether `rows` costs nothing, because the batch was made from rows or they have been asked for. */
  get hasRows(): boolean {
    return this.madeRows !== undefined;
  }

  column(position: number): Vector {
    return (this.vectors[position] ??= this.makeColumn(position));
  }

  columns(): Vector[] {
    return this.vectors.map((_, position) => this.column(position));
  }

  /** The rows at the first `count` of `indexes`, in that order. `indexes` must stay as it is while the result is in use. */
  pick(indexes: Int32Array, count: number, pool: BufferPool): Batch {
    const { madeRows } = this;
    const pickColumn = (position: number): Vector => this.column(position).pick(indexes, count, pool);
    return new Batch(count, this.width, pickColumn, madeRows && (() => pickItems(madeRows, indexes, count)));
  }

  /** Like `pick`, but the result does not depend on this batch or on `indexes`: it lasts as long as the arrays of `pool`. */
  copy(indexes: Int32Array, count: number, pool: BufferPool): Batch {
    if (this.madeRows) return Batch.ofRows(pickItems(this.madeRows, indexes, count));
    return Batch.of(count, this.pick(indexes, count, pool).columns());
  }

  /** Cuts it into batches of one to `BATCH_ROWS` rows. Only a batch that was made from rows can be longer. */
  split(): Batch[] {
    if (this.length <= BATCH_ROWS) return this.length === 0 ? [] : [this];
    return Array.from({ length: Math.ceil(this.length / BATCH_ROWS) }, (_, part) =>
      Batch.ofRows(this.rows().slice(part * BATCH_ROWS, (part + 1) * BATCH_ROWS)),
    );
  }

  row(index: number): Row {
    if (this.madeRows) return this.madeRows[index];
    const row = blankRow(this.width);
    for (let position = 0; position < row.length; position++) row[position] = this.column(position).at(index);
    return row;
  }

  /** The adapter to code that works row by row. The rows are made once, and all callers share them. */
  rows(): readonly Row[] {
    return (this.madeRows ??= this.makeRows?.() ?? this.spread());
  }

  /** For a column that can be had only by way of `makeRows`. */
  columnOfRows(position: number, pool: BufferPool): Vector {
    const values = this.rows().map((row) => row[position]);
    return vectorOf(values, pool);
  }

  private spread(): Row[] {
    const rows = new Array<Row>(this.length);
    for (let i = 0; i < rows.length; i++) rows[i] = blankRow(this.width);
    for (let position = 0; position < this.width; position++) this.column(position).spread(rows, position);
    return rows;
  }
}

export const EMPTY_BATCH = Batch.ofRows([]);

/** A column whose values are the rows of another batch. */
export class Nested implements Vector {
  constructor(readonly batch: Batch) {}

  at(index: number): Row {
    return this.batch.rows()[index];
  }

  pick(indexes: Int32Array, count: number, pool: BufferPool): Nested {
    return new Nested(this.batch.pick(indexes, count, pool));
  }

  spread(rows: readonly Row[], position: number): void {
    this.batch.rows().forEach((row, index) => (rows[index][position] = row));
  }
}
