import { ExpressionError, UsageError } from '../../model/errors.js';
import { fullName, visibleColumns } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import type { NamedExpression } from '../../query/specs.js';
import {
  leadingItem,
  mapExpressions,
  referencesIn,
  type FromItem,
  type Select,
  type Union,
} from '../../query/sql/statement.js';
import type { Expr } from '../../query/tree.js';
import { withOwnFunctions } from '../aggregate/calls.js';
import { planSelect } from '../select.js';
import type { Stream, Table } from '../step.js';
import type { SubqueryPlanner } from './correlated.js';
import { planWindowTable, withFlinkWindows } from './flink-windows.js';
import { planFrom, type Joined } from './from.js';
import { isGrouped } from './grouping.js';
import { withGeneratorsMoved } from './laterals.js';
import { sameName, type Rows } from './namespace.js';
import { planOrdering } from './ordering.js';
import { outputsOf } from './outputs.js';
import { inQuery, isStatic, oneEmptyRow, staticTable, type QueryPlanner } from './query-planner.js';
import { distinctShape, groupedShape, plainShape, settled, windowedShape } from './shapes.js';
import { planSubqueryCheck, withInnerAdvice, withSubqueries, type PlannedSubquery } from './subqueries.js';
import { planUnion } from './union.js';
import {
  conditionsOn,
  refuseMissingWindows,
  withAliasesInWindows,
  withAliasesWritten,
} from './window-functions.js';

/** What all the selects of one query share. */
export interface Query {
  readonly planner: QueryPlanner;
  /** Finds a table or a stream. One that `leads` is a stream if it can be. */
  read(name: string, leads: boolean): Stream;
  /** Whether the query may name a column anywhere. */
  readonly mentions: (column: string) => boolean;
  /** Called when a `limit` needs no more of the stream. */
  readonly onEnough?: () => void;
}

export interface SelectPosition {
  /** Whether the select is reached through leading items alone. */
  readonly leads: boolean;
  /** Whether all its columns are needed, and not just those that are named. */
  readonly whole: boolean;
  /** What the query around it asks of each of its rows. */
  readonly conditions?: readonly Expr[];
}

export function planSelectQuery(written: Select, query: Query, place: SelectPosition): Rows {
  const { planner } = query;
  const marked = mapExpressions(written, (expr) => withOwnFunctions(expr, planner.scope({ columns: [] })));
  refuseMissingWindows(marked);
  const rewritten = withGeneratorsMoved(withFlinkWindows(marked));
  const { select, planned } = withSubqueries(rewritten, subqueryPlanner(query));
  return withInnerAdvice(planned, () => planClauses(select, query, place, planned));
}

function planClauses(
  select: Select,
  query: Query,
  place: SelectPosition,
  planned: readonly PlannedSubquery[],
): Rows {
  const { planner } = query;
  const { items, distinct } = select;
  const grouped = isGrouped(select);
  const hasStar = items.some(({ kind }) => kind === 'star');
  const whole = hasStar && (place.whole || distinct || grouped || countsColumns(select));
  const joined = planSources(select, query, { leads: place.leads, whole }, planned);
  const { relations } = joined.names;
  const outputs = outputsOf(items, joined.names, whole ? () => true : query.mentions);

  const selectedColumns = outputs.columns.map(({ name, expr }) => ({
    name,
    expr: withAliasesInWindows(expr, outputs.columns, joined.names),
  }));
  const qualify = select.qualify && withAliasesWritten(select.qualify, outputs.columns, joined.names);
  const plain = (grouped ? groupedShape : plainShape)(
    { ...select, qualify },
    selectedColumns,
    joined,
    planner,
  );
  let shaped = windowedShape(plain, (select.limit ?? select.skip) ? [] : (place.conditions ?? []), planner);
  const isReshaped = grouped || distinct || shaped !== plain;
  if (distinct && !shaped.unique) shaped = distinctShape(select, shaped, planner);
  const { stream, order, columns } = settled(shaped, planner);
  const ordered = inQuery(select.offset, () =>
    planOrdering(select, order, stream, planner, isStatic(stream) ? undefined : query.onEnough),
  );
  // With no `select` step, a column that nothing reads later is never converted.
  if (items.length === 1 && hasStar && relations.length === 1 && !isReshaped)
    return { ...relations[0], stream: ordered };
  const selected =
    (grouped || distinct) && hasJust(ordered, columns)
      ? ordered
      : inQuery(select.offset, () => planSelect(columns, ordered, planner));
  const schema = { ...selected.schema, ...(outputs.open && { open: [''] }) };
  return { stream: { ...selected, schema }, omitted: outputs.omitted, whole: false };
}

function countsColumns({ orderBy }: Select): boolean {
  return (orderBy?.value ?? []).some(({ expr }) => expr.kind === 'literal');
}

function planSources(
  select: Select,
  query: Query,
  place: SelectPosition,
  subqueries: readonly PlannedSubquery[],
): Joined {
  const { planner } = query;
  const { union, offset } = select;
  const leader = place.leads ? leadingItem(select) : undefined;
  const rows = select.from.map((item) =>
    planItem(item, query, { ...place, leads: item === leader, conditions: conditionsOn(item, select) }),
  );
  if (rows.length === 0) {
    const star = select.items.find((item) => item.kind === 'star' && !item.qualifier?.startsWith('#'));
    if (star?.kind === 'star' && !union) throw new ExpressionError('`*` needs a `from`.', star.offset);
    rows.push({
      stream: union ? planBranches(union, query, place) : oneEmptyRow(),
      omitted: [],
      whole: false,
    });
  }
  const from: readonly FromItem[] =
    select.from.length > 0 ? select.from : [{ source: '', type: 'inner', offset }];
  // The rows that the others are joined to pass every step that may read a subquery.
  const first = Math.max(
    rows.findIndex(({ stream }, index) => !isStatic(stream) && from[index].type === 'inner'),
    from.findIndex(({ type }) => type === 'inner'),
  );
  for (const subquery of subqueries)
    rows[first] = { ...rows[first], stream: planSubqueryCheck(subquery, rows[first].stream, planner) };
  return planFrom({ ...select, from }, rows, planner);
}

function planItem(
  { source, alias, windowTable, offset }: FromItem,
  query: Query,
  place: SelectPosition,
): Rows {
  const rows =
    typeof source === 'string'
      ? { stream: inQuery(offset, () => query.read(source, place.leads)), omitted: [], whole: true }
      : planSelectQuery(source, query, windowTable ? { ...place, conditions: [] } : place);
  return windowTable ? inQuery(offset, () => planWindowTable(windowTable, rows, alias, query.planner)) : rows;
}

/** A `limit` in one branch must not end the reading for the others. */
function planBranches(union: Union, query: Query, { leads }: SelectPosition): Stream {
  const branches = union.branches.map(
    (branch) => planSelectQuery(branch, { ...query, onEnough: undefined }, { leads, whole: true }).stream,
  );
  return planUnion(union, branches, query.planner);
}

/** Plans over tables alone, which adds nothing to the graph, and so may be tried and given up. */
function subqueryPlanner(query: Query): SubqueryPlanner {
  const isTable = (name: string): boolean =>
    query.planner.names.tables.some((table) => sameName(table, name));
  const tablesOnly = (extra?: Table): Query => ({
    ...query,
    read(name) {
      if (name === extra?.name) return staticTable(extra);
      if (isTable(name)) return query.read(name, false);
      const { tables } = query.planner.names;
      const advice = tables.length > 0 ? suggest(name, tables) : 'List reference data under `tables`.';
      throw new UsageError(
        `A subquery in an expression can read only tables, and \`${name}\` is not one. To compare rows of streams, use a join or \`over\`. ${advice}`,
      );
    },
  });
  return {
    planStatic(select, extra) {
      const { stream } = planSelectQuery(select, tablesOnly(extra), { leads: false, whole: true });
      if (isStatic(stream)) return stream;
      throw new Error('A query over tables alone gave a stream.');
    },
    rowsOf(item) {
      const names =
        typeof item.source === 'string' ? [item.source] : referencesIn(item.source).map(({ name }) => name);
      return names.every(isTable) ? planItem(item, tablesOnly(), { leads: false, whole: true }) : undefined;
    },
  };
}

/** Whether the rows already have these columns, and no others. */
function hasJust({ schema }: Stream, columns: readonly NamedExpression[]): boolean {
  const present = visibleColumns(schema).map((position) => fullName(schema.columns[position]));
  return (
    present.length === columns.length &&
    columns.every(
      ({ name, expr }, i) => name === present[i] && expr.kind === 'name' && expr.parts[0] === name,
    )
  );
}
