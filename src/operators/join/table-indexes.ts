/** The indexes of a table that the `join` step and SQL share: by key, and by nearness. */
import { NearestIndex, type Metric } from '../../geo/nearest-index.js';
import { sortHits } from '../../geo/spatial-index.js';
import type { Geometry } from '../../model/geometry.js';
import type { Row } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import type { KeyReader } from './equal-keys.js';
import type { TableIndex } from './table-join.js';

/** The key of each of a table's rows, and how to read that of a row that searches. */
export interface TableKeys {
  readonly ofTable: readonly (Identity | undefined)[];
  readonly of: KeyReader;
}

/** Copies `ids` to `hits`, and counts them. */
export function found(ids: readonly number[], hits: number[]): number {
  for (let i = 0; i < ids.length; i++) hits[i] = ids[i];
  return ids.length;
}

/** The ids of each key's rows, ascending. */
export function idsByKey(keys: TableKeys['ofTable']): Map<Identity | undefined, number[]> {
  const byKey = new Map<Identity | undefined, number[]>();
  keys.forEach((key, id) => {
    if (key !== undefined && !byKey.get(key)?.push(id)) byKey.set(key, [id]);
  });
  return byKey;
}

export function keyIndex({ ofTable, of }: TableKeys): TableIndex {
  const byKey = idsByKey(ofTable);
  return { search: (row, hits) => found(byKey.get(of(row)) ?? [], hits) };
}

export interface Nearness {
  readonly count: number;
  readonly metric: Metric;
  readonly geometries: readonly (Geometry | null)[];
  readonly radii?: Float64Array;
  /** With keys, each has a tree of its own. */
  readonly keys?: TableKeys;
}

/** Gives a row's nearest matches, for a geometry that the caller has read from it. */
export type FindNearest = (geometry: Geometry, ...rest: Parameters<TableIndex['search']>) => number;

/** Matches come nearest first, unless a radius holds no more rows than are wanted. Those keep the table's order. */
export function nearestFinder({ count, metric, geometries, radii, keys }: Nearness): FindNearest {
  const byKey = keys && idsByKey(keys.ofTable);
  const groups = new Map([...(byKey?.keys() ?? [])].map((key, group) => [key, group]));
  const index = new NearestIndex(geometries, metric, radii, byKey && [...byKey.values()]);
  return (geometry, row: Row, hits, onFailure, passes) => {
    const group = keys ? groups.get(keys.of(row)) : 0;
    if (group === undefined) return 0;
    if (!radii || count === 1) return index.search(geometry, hits, { count, group, passes, onFailure });
    let inReach = 0;
    const counting = (id: number): boolean => (inReach++, passes?.(id) ?? true);
    const matches = index.search(geometry, hits, { count: count + 1, group, passes: counting, onFailure });
    if (inReach <= count) sortHits(hits, matches);
    return Math.min(matches, count);
  };
}
