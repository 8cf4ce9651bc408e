import { fullName, isGeometryType, type Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import { compareValues } from '../query/compare.js';
import type { SortKey } from '../query/tree.js';
import type { Order } from '../query/variants.js';

export type RowOrder = (a: Row, b: Row) => number;

/**
 * Orders rows that nothing else tells apart, so that arrival decides nothing. Columns are taken by name and not by
 * place, which a file's header and a topic's `schema` may give differently. Geometries come last, as they cost most.
 */
export function rowOrder(schema: Schema): RowOrder {
  return orderAt(positionsByName(schema));
}

function positionsByName({ columns }: Schema): number[] {
  const ranks = columns.map((column) => [isGeometryType(column.type), fullName(column).toLowerCase()]);
  return [...columns.keys()].sort((a, b) => compareValues(ranks[a], ranks[b]));
}

/** The columns that `rowIdentityOrder` compares, in turn. */
export function identityPositions(schema: Schema): readonly number[] {
  return schema.key ?? positionsByName(schema);
}

/** Orders the rows of an aggregate by their keys, and any others by their values. */
export function rowIdentityOrder(schema: Schema): RowOrder {
  return orderAt(identityPositions(schema));
}

export function orderAt(positions: readonly number[]): RowOrder {
  return (a, b) => {
    for (const position of positions) {
      const difference = compareValues(a[position], b[position]);
      if (difference !== 0) return difference;
    }
    return 0;
  };
}

/** Orders rows that hold the values of sort keys, from position `first` on. */
export function sortOrder(by: readonly SortKey[], orders: readonly Order[], first = 0): RowOrder {
  return (one, other) => {
    for (let i = 0; i < by.length; i++) {
      const a = one[first + i];
      const b = other[first + i];
      const difference = orders[i](a, b);
      if (difference === 0) continue;
      const reversed = a === null || b === null ? !by[i].nullsFirst : by[i].descending;
      return reversed ? -difference : difference;
    }
    return 0;
  };
}
