/** The syntax tree of a SELECT statement, and ways to walk it. */
import { children, type Call, type Expr, type Name, type SortKey } from '../tree.js';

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

/** Flink's `table(tumble(table t, descriptor(time), length))`, which gives each row of `t` its window. */
export interface WindowTable {
  /** The same windows as a call, such as `hop(time, slide, length)`. */
  readonly call: Call;
  /** The keys whose sessions are apart. */
  readonly partitionBy: readonly Expr[];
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
  readonly windowTable?: WindowTable;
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

/** The rows of several queries. It is the whole `from` of a `select *`, which is `distinct` unless it says `all`. */
export interface Union {
  readonly branches: readonly Select[];
  /** Whether columns are matched by their names, and not by their places. */
  readonly byName: boolean;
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
  readonly qualify?: Expr;
  readonly orderBy?: Clause<readonly SortKey[]>;
  readonly limit?: Clause<number>;
  readonly skip?: Clause<number>;
  readonly union?: Union;
  /** The queries in its expressions, by the offsets of their nodes. */
  readonly subqueries: ReadonlyMap<number, Select>;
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

/** Copies a select, with `change` applied to each of its own expressions. */
export function mapExpressions(select: Select, change: (expr: Expr) => Expr): Select {
  const { items, from, laterals, where, groupBy, having, qualify, orderBy } = select;
  return {
    ...select,
    items: items.map((item) => (item.kind === 'value' ? { ...item, expr: change(item.expr) } : item)),
    from: from.map((item) =>
      item.condition?.on
        ? { ...item, condition: { ...item.condition, on: change(item.condition.on) } }
        : item,
    ),
    laterals: laterals.map((each) => ({ ...each, call: { ...each.call, args: each.call.args.map(change) } })),
    where: where && change(where),
    groupBy: groupBy && { ...groupBy, value: groupBy.value.map(change) },
    having: having && change(having),
    qualify: qualify && change(qualify),
    orderBy: orderBy && {
      ...orderBy,
      value: orderBy.value.map((key) => ({ ...key, expr: change(key.expr) })),
    },
  };
}

/** Every node of a select's own expressions. */
export function nodesIn(select: Select): Expr[] {
  const found: Expr[] = [];
  mapExpressions(select, (expr) => (nodesOf(expr, found), expr));
  return found;
}

/** The queries that stand right inside a query. */
export function queriesIn({ from, union, subqueries }: Select): Select[] {
  return [
    ...from.flatMap(({ source }) => (typeof source === 'string' ? [] : [source])),
    ...(union?.branches ?? []),
    ...subqueries.values(),
  ];
}

/** Every name in a query and its subqueries. */
export function namesIn(select: Select): Name[] {
  const inFrom = select.from.flatMap(({ condition, windowTable }) => [
    ...(condition?.using ?? []),
    ...(windowTable ? [windowTable.call, ...windowTable.partitionBy] : []),
  ]);
  return [
    ...[...nodesIn(select), ...inFrom.flatMap((expr) => nodesOf(expr))].filter(
      (node) => node.kind === 'name',
    ),
    ...queriesIn(select).flatMap(namesIn),
  ];
}

/** The first item whose rows the others can be joined to, and that reads something by name. */
export function leadingItem({ from }: Select): FromItem | undefined {
  return from.find(({ type, source }) => type === 'inner' && (typeof source === 'string' || canLead(source)));
}

function canLead(select: Select): boolean {
  return select.union ? select.union.branches.some(canLead) : leadingItem(select) !== undefined;
}

export interface Reference {
  readonly name: string;
  readonly offset: number;
  /** Whether it is reached through leading items alone. One is at most, or one in each branch of a union. */
  readonly leads: boolean;
}

/** Each place where a query reads a table or a stream. */
export function referencesIn(select: Select, leads = true): Reference[] {
  const leader = leads ? leadingItem(select) : undefined;
  return [
    ...select.from.flatMap((item) =>
      typeof item.source === 'string'
        ? [{ name: item.source, offset: item.offset, leads: item === leader }]
        : referencesIn(item.source, item === leader),
    ),
    ...(select.union?.branches ?? []).flatMap((branch) => referencesIn(branch, leads)),
    ...[...select.subqueries.values()].flatMap((subquery) => referencesIn(subquery, false)),
  ];
}
