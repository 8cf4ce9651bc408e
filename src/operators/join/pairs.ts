/** What all joins share: their settings, the columns of a pair, and the making and testing of one pair as a row. */
import { distanceMetres } from '../../geo/distance.js';
import type { IndexedPredicate } from '../../geo/predicate-index.js';
import { at, SpecError, UsageError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import { fullName, matchColumns, type Column, type Schema } from '../../model/schema.js';
import { rowOf, type Row, type Value } from '../../model/value.js';
import { checkAs } from '../../query/check.js';
import { compilePredicate } from '../../query/compile.js';
import { printExpression } from '../../query/print.js';
import type { JoinType } from '../../query/sql/statement.js';
import type { Expr } from '../../query/tree.js';
import type { Planner } from '../step.js';

export type StreamJoinType = JoinType | 'full';

/** What every join is told. The step's input is the left side. */
export interface Join {
  /** Prefixes the right side's columns. */
  readonly alias: string;
  readonly type: StreamJoinType;
  /** In metres. */
  readonly within?: number;
  /** Takes the left geometry first. */
  readonly on?: IndexedPredicate;
  /** The positions of the geometries to join on, where they are not the default ones. */
  readonly leftGeometry?: number;
  readonly rightGeometry?: number;
  /** Over the columns of a pair. */
  readonly where?: Expr;
  /** The name of a column for the distance. */
  readonly distance?: string;
  readonly nearest?: number;
  /** Keeps only one of each row's matches, by its event time. */
  readonly inTime?: 'newest' | 'oldest';
}

/** The position of the geometry that a join uses. Undefined where the input is empty and shows no columns. */
export function joinedGeometry(
  schema: Schema,
  subject: string,
  planner: Planner,
  position = schema.geometry,
): number | undefined {
  if (position !== undefined) planner.scope(schema).use(position);
  else if (!schema.open?.includes('')) {
    throw new UsageError(
      `${subject} has no geometry to join on. Declare one in \`schema\`, or make one, as in \`fields: { geom: "st_point(lon, lat)" }\`.`,
    );
  }
  return position;
}

export const CROSS_JOIN = 'warning: cross join, as no condition can use an index';

/** The end of a join's line in `explain`. */
export function describeChoice({
  where,
  nearest,
  inTime,
}: Pick<Join, 'where' | 'nearest' | 'inTime'>): string {
  const choice = nearest ? `, nearest ${nearest}` : inTime ? `, the ${inTime}` : '';
  return `${where ? ` where ${printExpression(where)}` : ''}${choice}`;
}

/** Gives the pair of two rows whose geometries match, unless it fails `where`. May throw a `RowError`. */
export type MakePair = (left: Row, right: Row, id: Value) => Row | undefined;

/** Measures the distance of a pair only if it has a column for that, and after `where` unless `where` reads it. */
export function pairMaker(
  { where, distance }: Pick<Join, 'where' | 'distance'>,
  { pairs, combine, distanceAt, geometries, isTrial }: PairShape,
  planner: Pick<Planner, 'scope'>,
): MakePair {
  const read = new Set<number>();
  const scope = planner.scope(pairs);
  const use = (position: number): void => scope.use((read.add(position), position));
  const holds = where && compilePredicate(at(['where'], () => checkAs(where, { ...scope, use }, 'boolean')));
  if (distance === undefined || (isTrial && !read.has(distanceAt))) {
    return (left, right, id) => {
      const pair = combine(left, right, null, id);
      return !holds || holds(pair) ? pair : undefined;
    };
  }
  const before = read.has(distanceAt) ? undefined : holds;
  const after = read.has(distanceAt) ? holds : undefined;
  return (left, right, id) => {
    const pair = combine(left, right, null, id);
    if (before && !before(pair)) return undefined;
    const [a, b] = geometries(left, right);
    pair[distanceAt] = a && b && distanceMetres(a, b);
    return !after || after(pair) ? pair : undefined;
  };
}

interface PairShape {
  readonly pairs: Schema;
  readonly combine: Combine;
  /** Where the distance is in a pair that has one. */
  readonly distanceAt: number;
  readonly geometries: (left: Row, right: Row) => readonly [Geometry | null, Geometry | null];
  /** The pair is made only to be tested, so it needs no distance that `where` does not read. */
  readonly isTrial?: boolean;
}

/** The left row's columns and parts, then the right row's columns under `alias`, then the distance if it is named. */
export function pairSchema(
  left: Schema,
  right: Schema,
  { alias, distance }: { alias: string; distance?: string },
  planner: Planner,
): Schema {
  const columns: Column[] = [...left.columns, ...planner.aliased(right.columns, alias)];
  const taken = new Set(left.columns.filter((column) => !column.hidden).map(fullName));
  const clashes = (column: Column): boolean => !column.hidden && taken.has(fullName(column));
  if (
    left.columns.some((column) => column.alias === alias) ||
    columns.slice(left.columns.length).some(clashes)
  ) {
    throw new SpecError(`\`${alias}\` already names other columns. Choose another name with \`as\`.`, ['as']);
  }
  if (distance !== undefined) {
    if (matchColumns(columns, distance).length > 0) {
      throw new SpecError(`There is already a column \`${distance}\`. Choose another name.`, ['distance']);
    }
    columns.push({ name: distance, type: 'double' });
  }
  return { ...left, columns, open: [...(left.open ?? []), ...(right.open?.includes('') ? [alias] : [])] };
}

export type Combine = (left: Row, right: Row, first: Value, second: Value) => Row;

/**
 * Makes the function that joins two rows, and up to two more values, into one. It names each cell, which
 * is several times as fast as `concat`. Only positions enter the code.
 */
export function combiner(
  leftWidth: number,
  rightWidth: number,
  extras: readonly ('first' | 'second')[],
): Combine {
  const all = [
    ...Array.from({ length: leftWidth }, (_, i) => `left[${i}]`),
    ...Array.from({ length: rightWidth }, (_, i) => `right[${i}]`),
    ...extras,
  ];
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const make = new Function('rowOf', `return (left, right, first, second) => rowOf(${all.join()});`);
  return (make as (maker: typeof rowOf) => Combine)(rowOf);
}
