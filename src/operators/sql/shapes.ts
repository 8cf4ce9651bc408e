/** The stages between a select's `from` and its `order by`: groups, window functions and `distinct`. */
import { ExpressionError } from '../../model/errors.js';
import { printExpression } from '../../query/print.js';
import type { NamedExpression } from '../../query/specs.js';
import type { SortKey } from '../../query/sql/parse.js';
import type { Select } from '../../query/sql/statement.js';
import { rewrite, type Expr } from '../../query/tree.js';
import { planAggregate } from '../aggregate/aggregate.js';
import { planSet } from '../set.js';
import type { Stream } from '../step.js';
import { planWhere } from '../where.js';
import { conjunctsOf, isVolatile } from './conditions.js';
import type { Joined } from './from.js';
import { Grouping, refuseUpdates } from './grouping.js';
import type { Namespace } from './namespace.js';
import { columnNamed, outputAt, outputNamed } from './outputs.js';
import { inQuery, type QueryPlanner } from './query-planner.js';
import { hasWindowFunction, planWindowFunctions } from './window-functions.js';

/** The rows of a select before its last steps, and how to make its columns and its order from them. */
export interface Shaped {
  readonly stream: Stream;
  readonly columns: readonly NamedExpression[];
  readonly order: readonly SortKey[];
  readonly qualify?: Expr;
  /** Whether the rows are those of an aggregate, and no two can give the same columns. */
  readonly unique: boolean;
}

/** Gives the expression of the selected column that a node names. */
function aliasesOf(columns: readonly NamedExpression[], names: Namespace): (node: Expr) => Expr | undefined {
  return (node) => {
    const name = names.asWritten(node);
    return name && outputNamed(columns, name)?.expr;
  };
}

function orderOf(
  { orderBy }: Select,
  columns: readonly NamedExpression[],
  read: (expr: Expr) => Expr,
): SortKey[] {
  return (orderBy?.value ?? []).map((key) => ({
    ...key,
    expr: outputAt(columns, key.expr)?.expr ?? read(key.expr),
  }));
}

export function plainShape(
  select: Select,
  outputs: readonly NamedExpression[],
  { stream, names }: Joined,
): Shaped {
  const columns = outputs.map(({ name, expr }) => ({ name, expr: names.resolve(expr) }));
  const order = orderOf(select, columns, (expr) => names.resolve(expr, aliasesOf(columns, names)));
  return { stream, columns, order, qualify: select.qualify && names.resolve(select.qualify), unique: false };
}

export function groupedShape(
  select: Select,
  outputs: readonly NamedExpression[],
  { stream: input, names }: Joined,
  planner: QueryPlanner,
): Shaped {
  const { groupBy, having } = select;
  const offset = groupBy?.offset ?? select.offset;
  refuseUpdates(input, groupBy ? '`group by`' : 'An aggregate', offset);
  const grouping = new Grouping(groupBy?.value ?? [], outputs, names);
  const lifted = outputs.map(({ name, expr }) => ({ name, expr: grouping.lift(expr) }));
  const aliases = aliasesOf(lifted, names);
  const condition = having && grouping.lift(having, aliases);
  const qualify = select.qualify && grouping.lift(select.qualify);
  const order = orderOf(select, lifted, (expr) => grouping.lift(expr, aliases, true));
  const columns = lifted.flatMap((column, index) => {
    const { expr } = outputs[index];
    if (!grouping.isWindow(expr)) return [column];
    return ['start', 'end'].map((part) => ({
      name: `${column.name}_${part}`,
      expr: columnNamed(`window_${part}`, expr.offset),
    }));
  });
  const twice = columns.find(({ name }, index) => columns.findIndex((other) => other.name === name) < index);
  if (twice)
    throw new ExpressionError(`The result already has a column \`${twice.name}\`.`, twice.expr.offset);

  const groups = inQuery(offset, () => grouping.plan(input, planner));
  const selected = new Set(columns.map(({ expr }) => (expr.kind === 'name' ? expr.parts[0] : undefined)));
  const unique = grouping.keyNames.every((name) => selected.has(name));
  return {
    stream: condition ? planWhere(condition, groups, planner) : groups,
    columns,
    order,
    qualify,
    unique,
  };
}

/** Works out the window functions, and applies `qualify`. `outer` are conditions over the names of the columns. */
export function windowedShape(shaped: Shaped, outer: readonly Expr[], planner: QueryPlanner): Shaped {
  const { columns, order, qualify } = shaped;
  const others = [...order.map(({ expr }) => expr), ...(qualify ? [qualify] : [])];
  if (!qualify && ![...columns.map(({ expr }) => expr), ...others].some(hasWindowFunction)) return shaped;
  const selected = (node: Expr): Expr | undefined =>
    node.kind === 'name' ? outputNamed(columns, node)?.expr : undefined;
  const conditions = [...conjunctsOf(qualify), ...outer.map((condition) => rewrite(condition, selected))];
  const { stream, read } = planWindowFunctions({ columns, others, conditions }, shaped.stream, planner);
  return {
    stream: qualify ? planWhere(read(qualify), stream, planner) : stream,
    columns: columns.map((column) => ({ ...column, expr: read(column.expr) })),
    order: order.map((key) => ({ ...key, expr: read(key.expr) })),
    unique: shaped.unique,
  };
}

export function distinctShape(
  { offset }: Select,
  { stream: input, columns, order }: Shaped,
  planner: QueryPlanner,
): Shaped {
  refuseUpdates(input, '`distinct`', offset);
  const byText = new Map(columns.map(({ name, expr }) => [printExpression(expr), name]));
  const lift = (node: Expr): Expr | undefined => {
    const name = byText.get(printExpression(node));
    if (name !== undefined) return columnNamed(name, node.offset);
    if (node.kind !== 'name') return undefined;
    throw new ExpressionError('With `distinct`, rows can be sorted only by what is selected.', node.offset);
  };
  return {
    stream: inQuery(offset, () => planAggregate({ by: [...columns], fields: [] }, input, planner)),
    columns: columns.map(({ name, expr }) => ({ name, expr: columnNamed(name, expr.offset) })),
    order: order.map((key) => ({ ...key, expr: rewrite(key.expr, lift) })),
    unique: true,
  };
}

/** Works out a column such as `rand()` before rows are sorted, so that they are sorted by the value that they show. */
export function settled(shaped: Shaped, planner: QueryPlanner): Shaped {
  const { stream, columns, order } = shaped;
  const fields = columns
    .filter(({ expr }) => isVolatile(expr))
    .map(({ name, expr }) => ({ name: `#${name}`, expr }));
  if (fields.length === 0 || order.length === 0) return shaped;
  const read = (node: Expr): Expr | undefined => {
    const field = fields.find(({ expr }) => expr === node);
    return field && columnNamed(field.name, node.offset);
  };
  return {
    ...shaped,
    stream: inQuery(fields[0].expr.offset, () => planSet(fields, stream, planner)),
    columns: columns.map((column) => ({ ...column, expr: rewrite(column.expr, read) })),
    order: order.map((key) => ({ ...key, expr: rewrite(key.expr, read) })),
  };
}
