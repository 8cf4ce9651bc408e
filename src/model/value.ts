import type { Geometry } from './geometry.js';

/**
 * One cell. The column's type says how to read it:
 *
 * - `date` is a number of milliseconds since 1970.
 * - `long` is a number while that is exact and a bigint beyond, so equal longs are `===`.
 * - `list` is an array, and `map` is a `Map`.
 */
export type Value =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | Geometry
  | readonly Value[]
  | ReadonlyMap<string, Value>;

/** Values in the order of their schema's columns. A row that has been emitted never changes. */
export type Row = Value[];

/**
 * Makes a row, for generated code to call in place of writing an array literal. V8 keeps statistics for each literal,
 * and if one collection meets a batch that is all alive, it puts every later row in the old heap, which halves a
 * job's speed. A literal's elements also change kind with their values, and these never do.
 */
export const rowOf = (...values: Row): Row => values;

/** An empty literal starts as a list of integers, and a `push` that has met both kinds is no longer inlined. */
export const noRows = (...rows: Row[]): Row[] => rows;

const nulls = (length: number): Row => Array.from({ length }, () => null);
const blanks = Array.from({ length: 64 }, (_, length) => rowOf(...nulls(length)));

/** A row of nulls, with no spare capacity. An array that grows by `push` starts with a capacity of 17. */
export function blankRow(length: number): Row {
  return length < blanks.length ? blanks[length].slice() : nulls(length);
}

/** The one form of a whole number: a number where that is exact, else a bigint. */
export function canonicalLong(value: bigint): number | bigint {
  const asNumber = Number(value);
  return Number.isSafeInteger(asNumber) ? asNumber : value;
}

export function isList(value: Value): value is readonly Value[] {
  return Array.isArray(value);
}

export function isMap(value: Value): value is ReadonlyMap<string, Value> {
  return value instanceof Map;
}

export function isGeometry(value: Value): value is Geometry {
  return typeof value === 'object' && value !== null && 'type' in value;
}

/** The geometry at `position`, or null where there is none. */
export function geometryAt(row: readonly Value[], position: number | undefined): Geometry | null {
  const value = position === undefined ? null : row[position];
  return isGeometry(value) ? value : null;
}
