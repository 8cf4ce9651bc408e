import { fullName, isGeometryType, type Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import { compareValues } from '../query/compare.js';

export type RowOrder = (a: Row, b: Row) => number;

/**
 * Orders rows that nothing else tells apart, so that arrival decides nothing. Columns are taken by name and not by
 * place, which a file's header and a topic's `schema` may give differently. Geometries come last, as they cost most.
 */
export function rowOrder({ columns }: Schema): RowOrder {
  const ranks = columns.map((column) => [isGeometryType(column.type), fullName(column).toLowerCase()]);
  const positions = [...columns.keys()].sort((a, b) => compareValues(ranks[a], ranks[b]));
  return (a, b) => {
    for (const position of positions) {
      const order = compareValues(a[position], b[position]);
      if (order !== 0) return order;
    }
    return 0;
  };
}
