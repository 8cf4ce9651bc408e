import type { Geometry } from '../model/geometry.js';
import type { Vector } from '../model/vector.js';
import type { PointBatch } from './point-batch.js';

/** Called with the error when the test of one row throws. */
export type OnFailure = (id: number, error: unknown) => void;

/** An immutable index over the geometries of a table. A row's id is its position in the table. */
export interface SpatialIndex {
  /**
   * Writes the ids of exactly the matching rows, ascending and each once, to `hits[0..n)`, and returns `n`.
   * What lies in `hits` past `n` means nothing. A row whose test throws goes to `onFailure`, if there is one.
   */
  search(geometry: Geometry, hits: number[], onFailure?: OnFailure): number;
  /** Searches at once for the points among a column's first `count` values, so `search`ing them in order is cheap. */
  expectPoints(geometries: Vector, count: number): PointBatch;
}

/** Sorts `hits[0..count)` in place. Most searches find a handful, which needs no allocation. */
export function sortHits(hits: number[], count: number): void {
  if (count > 32) {
    const sorted = Int32Array.from(hits.slice(0, count)).sort();
    for (let i = 0; i < count; i++) hits[i] = sorted[i];
    return;
  }
  for (let i = 1; i < count; i++) {
    const id = hits[i];
    let j = i;
    for (; j > 0 && hits[j - 1] > id; j--) hits[j] = hits[j - 1];
    hits[j] = id;
  }
}
