/**
 * A subquery over tables that reads columns of the query around it. Those become a table of one row, which leads the
 * subquery's `from`. So its tables are indexed once, as in any join, and the steps after that run for each new row.
 */
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import { printExpression } from '../../query/print.js';
import {
  mapExpressions,
  nodesIn,
  type FromItem,
  type Select,
  type SelectItem,
} from '../../query/sql/statement.js';
import { rewrite, type Name } from '../../query/tree.js';
import { identityOf, type Identity } from '../../state/identity.js';
import type { Table } from '../step.js';
import { whenChanged } from '../table-view.js';
import { Namespace, sameName, type Rows } from './namespace.js';
import type { StaticRows } from './query-planner.js';

const OUTER = 'outer row';

/** How many answers are remembered, for outer values that come again. */
const MAX_REMEMBERED = 10_000;

export interface SubqueryPlanner {
  /** Throws if the query reads a stream, or a column that is not its own. It can also read `extra`, by its name. */
  planStatic(select: Select, extra?: Table): StaticRows;
  /** The columns of an item of `from`, if it reads tables alone. */
  rowsOf(item: FromItem): Rows | undefined;
}

/** What the items of a `from` can be asked for, as far as they are tables. */
export function ownNames(from: readonly FromItem[], planner: SubqueryPlanner): Namespace {
  return new Namespace(
    from.flatMap((item) => {
      const rows = planner.rowsOf(item);
      return rows ? [{ ...rows, alias: item.alias, prefix: undefined, merged: new Set<Column>() }] : [];
    }),
  );
}

/** The names in a subquery that are not its own, each once. */
export function outerNames(select: Select, own: Namespace): Name[] {
  const aliases = [
    ...select.items.flatMap((item) => (item.kind === 'value' ? [item.alias, ...(item.aliases ?? [])] : [])),
    ...select.laterals.flatMap(({ alias, columns }) => [alias, ...columns]),
  ];
  const isOwn = (name: Name): boolean =>
    own.has(name) ||
    own.tryResolve(name) !== undefined ||
    /^(?:session_)?window(?:_start|_end)?$/i.test(name.parts[0]) ||
    aliases.some((alias) => sameName(alias, name.parts[0])) ||
    (name.parts.length > 1 && select.from.some(({ alias }) => sameName(alias, name.parts[0])));
  const names = nodesIn(select).filter((node) => node.kind === 'name');
  return [
    ...new Map(names.filter((name) => !isOwn(name)).map((name) => [printExpression(name), name])).values(),
  ];
}

export interface Correlated {
  /** As planned for an outer row of nulls. */
  readonly rows: StaticRows;
  /** Makes the function that gives `answer` of the subquery's rows for some outer values. That may throw a `RowError`. */
  answering<T>(answer: (rows: readonly Row[]) => T): (values: Value[]) => T;
}

/** `columns` are the types of the outer `names`. */
export function planCorrelated(
  select: Select,
  names: readonly Name[],
  columns: readonly Column[],
  planner: SubqueryPlanner,
): Correlated {
  const texts = names.map(printExpression);
  const nulls = [texts.map(() => null)];
  let current: readonly Row[] = nulls;
  const schema = { columns: columns.map((column, index) => ({ ...column, name: `#${texts[index]}` })) };
  const outer: Table = { name: OUTER, schema, rows: () => current };
  const rows = planner.planStatic(ledByOuterRow(select, texts), outer);
  const tables = rows.origins.filter((table) => table !== outer);
  /** The rows of the tables that fail by themselves are reported once, and are no fault of an outer row. */
  const alone = whenChanged(tables, () => ((current = nulls), rows.contents()));
  return {
    rows: { ...rows, id: tables.at(0)?.name ?? OUTER, origins: tables, contents: alone },
    answering<T>(answer: (rows: readonly Row[]) => T) {
      const remembered = whenChanged(tables, () => new Map<Identity, { answer: T }>());
      return (values) => {
        const [known, key] = [remembered(), identityOf(values)];
        const found = known.get(key);
        if (found) return found.answer;
        const faults = new Set(alone().rejections.map(({ reason }) => reason));
        current = [values];
        const contents = rows.contents();
        const failure = contents.rejections.find(({ reason }) => !faults.has(reason));
        if (failure) throw new RowError(failure.reason);
        if (known.size >= MAX_REMEMBERED) known.clear();
        const made = answer(contents.rows);
        known.set(key, { answer: made });
        return made;
      };
    },
  };
}

function ledByOuterRow(select: Select, texts: readonly string[]): Select {
  const { offset } = select;
  const { items, from, laterals, ...rest } = mapExpressions(select, (expr) =>
    rewrite(expr, (node) =>
      node.kind === 'name' && texts.includes(printExpression(node))
        ? { ...node, parts: [`#${printExpression(node)}`] }
        : undefined,
    ),
  );
  const named = from.map(({ alias, condition, ...item }, index) => ({
    ...item,
    alias: alias ?? `#${index}`,
    condition: condition && { ...condition, sees: condition.sees + 1 },
  }));
  const withoutOuter = (item: SelectItem): SelectItem[] =>
    item.kind === 'star' && item.qualifier === undefined
      ? named
          .filter(({ type }) => type !== 'semi' && type !== 'anti')
          .map(({ alias }) => ({ ...item, qualifier: alias }))
      : [item];
  return {
    ...rest,
    items: items.flatMap(withoutOuter),
    from: [{ source: OUTER, alias: OUTER, type: 'inner', offset }, ...named],
    laterals: laterals.map(({ sees, ...view }) => ({ ...view, sees: sees === undefined ? sees : sees + 1 })),
  };
}
