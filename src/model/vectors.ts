import type { BufferPool } from './buffer-pool.js';
import { blankRow, type Row } from './value.js';
import { Coded, type Vector } from './vector.js';

/**
 * Up to `BATCH_ROWS` rows, held column by column. A column is worked out when it is first asked for, and so are the
 * rows. The arrays are used again for the next batch: whoever keeps any must copy them.
 */
export class Vectors {
  private readonly made: (Vector | undefined)[];
  private madeRows: Row[] | undefined;

  /** `makeRows` is for where there is a quicker way to the rows than through the columns. */
  constructor(
    readonly length: number,
    readonly width: number,
    private readonly makeVector: (position: number) => Vector,
    private readonly makeRows?: () => Row[],
  ) {
    this.made = new Array<Vector | undefined>(width).fill(undefined);
  }

  static of(length: number, columns: readonly Vector[]): Vectors {
    return new Vectors(length, columns.length, (position) => columns[position]);
  }

  at(position: number): Vector {
    return (this.made[position] ??= this.makeVector(position));
  }

  columns(): Vector[] {
    return this.made.map((_, position) => this.at(position));
  }

  /** The rows at the first `count` of `indexes`, which must last as long as the result. */
  pick(indexes: Int32Array, count: number, pool: BufferPool): Vectors {
    return new Vectors(count, this.width, (position) => this.at(position).pick(indexes, count, pool));
  }

  row(index: number): Row {
    const row = blankRow(this.width);
    for (let position = 0; position < row.length; position++) row[position] = this.at(position).at(index);
    return row;
  }

  rows(): Row[] {
    return (this.madeRows ??= this.makeRows?.() ?? this.spread());
  }

  /** For a column that can be had only by way of `makeRows`. */
  columnOfRows(position: number, pool: BufferPool): Coded {
    const values = this.rows().map((row) => row[position]);
    return Coded.of(values, pool);
  }

  private spread(): Row[] {
    const rows = new Array<Row>(this.length);
    for (let i = 0; i < rows.length; i++) rows[i] = blankRow(this.width);
    for (let position = 0; position < this.width; position++) this.at(position).spread(rows, position);
    return rows;
  }
}

/** A column whose values are rows. */
export class Nested implements Vector {
  constructor(readonly vectors: Vectors) {}

  at(index: number): Row {
    return this.vectors.rows()[index];
  }

  pick(indexes: Int32Array, count: number, pool: BufferPool): Nested {
    return new Nested(this.vectors.pick(indexes, count, pool));
  }

  spread(rows: readonly Row[], position: number): void {
    this.vectors.rows().forEach((row, index) => (rows[index][position] = row));
  }
}

/** Some rows, which may also be had as vectors. Then it costs to ask for `rows`. */
export interface SomeRows {
  readonly rows: readonly Row[];
  readonly vectors?: Vectors;
}

export function countOf(some: SomeRows): number {
  return (some.vectors ?? some.rows).length;
}

function rowsOfVectors(this: { vectors: Vectors }): Row[] {
  return this.vectors.rows();
}

/** Gives `holder` these rows. A copy of it by `...` gets only `rows`, so that it can never hold two that disagree. */
export function withVectors<T extends object>(holder: T, vectors: Vectors): T & { readonly rows: Row[] } {
  Object.defineProperty(holder, 'vectors', { value: vectors });
  return Object.defineProperty(holder, 'rows', { get: rowsOfVectors, enumerable: true }) as T & {
    rows: Row[];
  };
}

/** Gives `holder` the rows of `some`, in the form that they have. */
export function withRowsOf<T extends object, Rows extends readonly Row[]>(
  holder: T,
  some: SomeRows & { readonly rows: Rows },
): T & { readonly rows: Rows | Row[] } {
  return some.vectors ? withVectors(holder, some.vectors) : { ...holder, rows: some.rows };
}
