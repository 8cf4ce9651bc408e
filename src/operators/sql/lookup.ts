/** The indexes that a SQL join to a table can use without geometry: a hash table of equal keys, or none at all. */
import type { Log } from '../../model/log.js';
import type { Row, Value } from '../../model/value.js';
import { checkExpression, type Scope } from '../../query/check.js';
import { unify } from '../../query/coerce.js';
import { compileRow } from '../../query/compile.js';
import type { Expr } from '../../query/tree.js';
import { identityAt, type Identity } from '../../state/identity.js';
import type { TableIndex } from '../join/table-join.js';
import type { EqualKey } from './conditions.js';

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

/** Copies `ids` to `hits`, and counts them. */
export function found(ids: readonly number[], hits: number[]): number {
  for (let i = 0; i < ids.length; i++) hits[i] = ids[i];
  return ids.length;
}

export const everyRow: Lookup = {
  index: undefined,
  serves: [],
  build(table) {
    const ids = table.map(() => true).map((_, id) => id);
    return { search: (_, hits) => found(ids, hits) };
  },
};

/** Equal geometries, lists and maps may be spelt apart, as 0 and -0 are. */
export function hashableKeys(keys: readonly EqualKey[], scope: Scope): EqualKey[] {
  const plain = ['string', 'int', 'long', 'double', 'boolean', 'date', 'bytes', 'null'];
  return keys.filter(({ left, right }) =>
    [left, right].every((side) => plain.includes(checkExpression(side, scope).type)),
  );
}

/** For each side, what gives a row's key, or `undefined` where a null makes it match nothing. Both read a pair. */
export function keyReaders(keys: readonly EqualKey[], scope: Scope): ((pair: Row) => Identity | undefined)[] {
  const typed = keys.map(({ left, right }) =>
    unify([checkExpression(left, scope), checkExpression(right, scope)], scope.zone ?? 'UTC', '`=`'),
  );
  const identity = identityAt(keys.map((_, position) => position));
  const isUnknown = (value: Value, position: number): boolean => value === null && !keys[position].nullSafe;
  return [0, 1].map((side) => {
    const valuesOf = compileRow(typed.map((pair) => pair[side]));
    return (pair) => {
      const values = valuesOf(pair);
      return values.some(isUnknown) ? undefined : identity(values);
    };
  });
}

export function hashLookup(keys: readonly EqualKey[], scope: Scope): Lookup {
  const [leftKey, rightKey] = keyReaders(keys, scope);
  return {
    index: 'hash table',
    serves: keys.map(({ condition }) => condition),
    build(table) {
      const byKey = new Map<Identity | undefined, number[]>();
      table
        .map((pair) => ({ key: rightKey(pair) }))
        .forEach((entry, id) => {
          if (entry?.key === undefined) return;
          const ids = byKey.get(entry.key);
          if (ids) ids.push(id);
          else byKey.set(entry.key, [id]);
        });
      return { search: (row, hits) => found(byKey.get(leftKey(row)) ?? [], hits) };
    },
  };
}
