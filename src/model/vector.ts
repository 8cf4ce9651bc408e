// The encodings of one column of a batch: flat (`Numbers`, `Points`, `Values`), dictionary (`Coded`) and `Constant`.
// Any column may come in any of them. `at` works on all, and a hot loop may look for the one whose arrays it can use.
import { Point } from './geometry.js';
import type { BufferPool } from './buffer-pool.js';
import type { Row, Value } from './value.js';

/** The values of one column of a batch. Its arrays may be longer than the batch. */
export interface Vector {
  at(index: number): Value;
  /** The values at the first `count` of `indexes`, in that order. */
  pick(indexes: Int32Array, count: number, pool: BufferPool): Vector;
  /** Writes one cell of each row. */
  spread(rows: readonly Row[], position: number): void;
}

/** Finite numbers. NaN stands for null. */
export class Numbers implements Vector {
  constructor(readonly values: Float64Array) {}

  at(index: number): number | null {
    const value = this.values[index];
    return value === value ? value : null;
  }

  /** NaN if any of the first `count` is null. */
  least(count: number): number {
    let least = Infinity;
    for (let i = 0; i < count; i++) if (!(this.values[i] >= least)) least = Math.min(least, this.values[i]);
    return least;
  }

  pick(indexes: Int32Array, count: number, pool: BufferPool): Numbers {
    return new Numbers(pickedDoubles(this.values, indexes, count, pool));
  }

  spread(rows: readonly Row[], position: number): void {
    for (let i = 0; i < rows.length; i++) rows[i][position] = this.at(i);
  }
}

/** Points with no height. NaN for either number stands for null. */
export class Points implements Vector {
  constructor(
    readonly xs: Float64Array,
    readonly ys: Float64Array,
  ) {}

  at(index: number): Point | null {
    const x = this.xs[index];
    const y = this.ys[index];
    return x === x && y === y ? new Point(x, y) : null;
  }

  /** Whether none of the first `count` is null, or past 180 or 90 degrees. */
  areOnEarth(count: number): boolean {
    const { xs, ys } = this;
    for (let i = 0; i < count; i++) if (!(Math.abs(xs[i]) <= 180 && Math.abs(ys[i]) <= 90)) return false;
    return true;
  }

  pick(indexes: Int32Array, count: number, pool: BufferPool): Points {
    return new Points(
      pickedDoubles(this.xs, indexes, count, pool),
      pickedDoubles(this.ys, indexes, count, pool),
    );
  }

  spread(rows: readonly Row[], position: number): void {
    for (let i = 0; i < rows.length; i++) rows[i][position] = this.at(i);
  }
}

/**
 * Points that were objects before they were a column. It gives the same objects back, because a point that named its own
 * coordinate system is known by its identity (see geo/embedded-crs.ts).
 */
class PointObjects extends Points {
  constructor(
    private readonly objects: readonly (Point | null)[],
    pool: BufferPool,
  ) {
    super(pool.doubles(objects.length), pool.doubles(objects.length));
    for (let i = 0; i < objects.length; i++) {
      this.xs[i] = objects[i]?.x ?? NaN;
      this.ys[i] = objects[i]?.y ?? NaN;
    }
  }

  override at(index: number): Point | null {
    return this.objects[index];
  }

  override pick(indexes: Int32Array, count: number, pool: BufferPool): Points {
    return new PointObjects(pickItems(this.objects, indexes, count), pool);
  }
}

/**
 * The values of a `Coded` column, by code. A code never changes its value, so a step can cache its work for each code
 * for as long as batches come with the same dictionary. Two codes may have equal values.
 */
export class Dictionary {
  /** With a `stride`, the cells are those of whole rows, and this is their column at `offset`. */
  constructor(
    private readonly cells: readonly (Value | undefined)[],
    private readonly stride = 1,
    private readonly offset = 0,
  ) {}

  /** All codes given so far are below this. */
  get size(): number {
    return this.cells.length / this.stride;
  }

  at(code: number): Value {
    return this.cells[code * this.stride + this.offset] ?? null;
  }
}

/** Any values, as codes of a dictionary. */
export class Coded implements Vector {
  constructor(
    readonly dictionary: Dictionary,
    readonly codes: Int32Array,
  ) {}

  at(index: number): Value {
    return this.dictionary.at(this.codes[index]);
  }

  pick(indexes: Int32Array, count: number, pool: BufferPool): Coded {
    const { codes } = this;
    const picked = pool.integers(count);
    for (let i = 0; i < count; i++) picked[i] = codes[indexes[i]];
    return new Coded(this.dictionary, picked);
  }

  spread(rows: readonly Row[], position: number): void {
    const { dictionary, codes } = this;
    for (let i = 0; i < rows.length; i++) rows[i][position] = dictionary.at(codes[i]);
  }
}

/** Any values, one for each row: texts, lists, maps, geometries, and numbers that `Numbers` cannot hold. */
export class Values implements Vector {
  constructor(readonly values: readonly Value[]) {}

  at(index: number): Value {
    return this.values[index];
  }

  pick(indexes: Int32Array, count: number): Values {
    return new Values(pickItems(this.values, indexes, count));
  }

  spread(rows: readonly Row[], position: number): void {
    for (let i = 0; i < rows.length; i++) rows[i][position] = this.values[i];
  }
}

/** One value for every row. */
export class Constant implements Vector {
  constructor(readonly value: Value) {}

  at(): Value {
    return this.value;
  }

  pick(): this {
    return this;
  }

  spread(rows: readonly Row[], position: number): void {
    for (const row of rows) row[position] = this.value;
  }
}

export const NULLS = new Constant(null);

/** Holds values in the tightest flat vector that fits them all: `Numbers`, `Points`, or else `Values`. */
export function vectorOf(values: readonly Value[], pool: BufferPool): Vector {
  if (typeof (values.find((value) => value !== null) ?? 0) !== 'number')
    return values.every(fitsPoints) ? new PointObjects(values, pool) : new Values(values);
  const numbers = pool.doubles(values.length);
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value !== null && !(typeof value === 'number' && Number.isFinite(value))) return new Values(values);
    numbers[i] = value ?? NaN;
  }
  return new Numbers(numbers);
}

function fitsPoints(value: Value): value is Point | null {
  return (
    value === null || (value instanceof Point && value.z === undefined && Number.isFinite(value.x + value.y))
  );
}

export function pickItems<Item>(items: readonly Item[], indexes: Int32Array, count: number): Item[] {
  const picked = new Array<Item>(count);
  for (let i = 0; i < count; i++) picked[i] = items[indexes[i]];
  return picked;
}

function pickedDoubles(
  values: Float64Array,
  indexes: Int32Array,
  count: number,
  pool: BufferPool,
): Float64Array {
  const picked = pool.doubles(count);
  for (let i = 0; i < count; i++) picked[i] = values[indexes[i]];
  return picked;
}
