/** The syntax tree of a SELECT statement, and ways to walk it. */
import { children, type Call, type Expr, type Name } from '../tree.js';
import type { SortKey } from './parse.js';

export type SelectItem =
  | { readonly kind: 'star'; readonly qualifier?: string; readonly offset: number }
  | {
      readonly kind: 'value';
      readonly expr: Expr;
      readonly alias?: string;
      /** `as (pos, item)` */
      readonly aliases?: readonly string[];
    };

export type JoinType = 'inner' | 'left' | 'semi' | 'anti';

export interface JoinCondition {
  readonly on?: Expr;
  readonly using: readonly Name[];
  /** How many items of `from` had been written by then, which are those that it can name. */
  readonly sees: number;
  /** `keep for`: how long a join of streams holds each row. `Infinity` is for ever. */
  readonly keepMs?: number;
}

/** In `a right join b`, it is `a` that has the type `left`, and the condition. */
export interface FromItem {
  /** The name of a table or a stream, or else a subquery, which may be one that `with` has named. */
  readonly source: string | Select;
  readonly alias?: string;
  readonly type: JoinType | 'full';
  /** `asof join`: of the rows that match, only the nearest by the inequality in the condition. */
  readonly asof?: boolean;
  readonly condition?: JoinCondition;
  readonly offset: number;
}

/** `lateral view explode(list) t as item`: a copy of each row of `from` for each item. */
export interface Lateral {
  readonly call: Call;
  readonly outer: boolean;
  readonly alias?: string;
  /** The names of its columns, if any are written. */
  readonly columns: readonly string[];
  /** How many items of `from` stand before it, if not all. */
  readonly sees?: number;
  /** Whether it was written in the select list. */
  readonly isSelected?: boolean;
}

/** A clause's content, and where its keyword stands. */
export interface Clause<T> {
  readonly value: T;
  readonly offset: number;
}

export interface Select {
  readonly offset: number;
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from: readonly FromItem[];
  readonly laterals: readonly Lateral[];
  readonly where?: Expr;
  readonly groupBy?: Clause<readonly Expr[]>;
  readonly having?: Expr;
  readonly orderBy?: Clause<readonly SortKey[]>;
  readonly limit?: Clause<number>;
  readonly skip?: Clause<number>;
}

export function valuesOf({ items }: Select): Expr[] {
  return items.flatMap((item) => (item.kind === 'value' ? [item.expr] : []));
}

/** Every node of an expression, parents first. */
export function nodesOf(expr: Expr, found: Expr[] = []): Expr[] {
  found.push(expr);
  for (const child of children(expr)) nodesOf(child, found);
  return found;
}

/** Every name in a query and its subqueries. */
export function namesIn(select: Select): Name[] {
  const { from, where, groupBy, having, orderBy } = select;
  const own = [
    ...valuesOf(select),
    ...from.flatMap(({ condition }) => [condition?.on, ...(condition?.using ?? [])]),
    ...select.laterals.map(({ call }) => call),
    where,
    ...(groupBy?.value ?? []),
    having,
    ...(orderBy?.value ?? []).map(({ expr }) => expr),
  ].flatMap((expr) => (expr ? nodesOf(expr) : []));
  return [
    ...own.filter((node) => node.kind === 'name'),
    ...from.flatMap(({ source }) => (typeof source === 'string' ? [] : namesIn(source))),
  ];
}

/** The first item whose rows the others can be joined to, and that reads something by name. */
export function leadingItem({ from }: Select): FromItem | undefined {
  return from.find(
    ({ type, source }) => type === 'inner' && (typeof source === 'string' || leadingItem(source)),
  );
}

export interface Reference {
  readonly name: string;
  readonly offset: number;
  /** Whether it is reached through leading items alone. At most one is. */
  readonly leads: boolean;
}

/** Each place where a query reads a table or a stream. */
export function referencesIn(select: Select, leads = true): Reference[] {
  const leader = leads ? leadingItem(select) : undefined;
  return select.from.flatMap((item) =>
    typeof item.source === 'string'
      ? [{ name: item.source, offset: item.offset, leads: item === leader }]
      : referencesIn(item.source, item === leader),
  );
}
