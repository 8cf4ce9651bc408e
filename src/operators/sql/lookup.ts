/** The indexes that a SQL join to a table can use without geometry: a hash table of equal keys, or none at all. */
import type { Log } from '../../model/log.js';
import type { Row } from '../../model/value.js';
import type { Scope } from '../../query/check.js';
import type { Expr } from '../../query/tree.js';
import { keyReaders, type EqualKey } from '../join/equal-keys.js';
import { found, keyIndex, type TableKeys } from '../join/table-indexes.js';
import type { TableIndex } from '../join/table-join.js';

/** The table that is being indexed. */
export interface Indexing {
  readonly name: string;
  readonly log: Log;
  /** Where a pair has the geometry that the table's source has already looked over. */
  readonly checkedAt: number | undefined;
  /** Works something out for each row, given as the right half of a pair. A row that fails gives null. */
  map<T>(of: (pair: Row) => T): (T | null)[];
}

/** A way to find the rows of a table that may match a row. */
export interface Lookup {
  /** For `explain`. Nothing where every row is a candidate. */
  readonly index: string | undefined;
  /** The conditions that the index serves. */
  readonly serves: readonly Expr[];
  /** What a candidate must meet in their place. */
  readonly recheck?: Expr;
  build(table: Indexing): TableIndex;
}

export const everyRow: Lookup = {
  index: undefined,
  serves: [],
  build(table) {
    const ids = table.map(() => true).map((_, id) => id);
    return { search: (_, hits) => found(ids, hits) };
  },
};

/** Makes the function that reads the keys of a table. A row whose key fails has none. */
export function keysOfTable(keys: readonly EqualKey[], scope: Scope): (table: Indexing) => TableKeys {
  const [of, rightKey] = keyReaders(keys, scope);
  return (table) => ({
    of,
    ofTable: table.map((pair) => ({ key: rightKey(pair) })).map((entry) => entry?.key),
  });
}

export function hashLookup(keys: readonly EqualKey[], scope: Scope): Lookup {
  const keysOf = keysOfTable(keys, scope);
  return {
    index: 'hash table',
    serves: keys.map(({ condition }) => condition),
    build: (table) => keyIndex(keysOf(table)),
  };
}
