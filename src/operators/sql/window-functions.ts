/** Takes the window functions out of a query's expressions, and plans the steps that give them columns. */
import { ExpressionError } from '../../model/errors.js';
import { fullName } from '../../model/schema.js';
import { printExpression, printWindow } from '../../query/print.js';
import type { NamedExpression } from '../../query/specs.js';
import { nodesIn, nodesOf, type FromItem, type Select } from '../../query/sql/statement.js';
import { rewrite, type Expr, type Over } from '../../query/tree.js';
import { planFirstRows, suitsFirstRows } from '../over/first-rows.js';
import { needsWindow } from '../over/functions.js';
import { planOver, type NamedOver } from '../over/over.js';
import type { Stream } from '../step.js';
import { conjunctsOf, inequalitiesOf } from './conditions.js';
import { sameName, type Namespace } from './namespace.js';
import { columnNamed, outputNamed } from './outputs.js';
import { inQuery, type QueryPlanner } from './query-planner.js';

export function hasWindowFunction(expr: Expr): boolean {
  return nodesOf(expr).some(({ kind }) => kind === 'over');
}

/** Refuses a window function with no `over`, unless an extension has a function of that name. */
export function refuseMissingWindows(select: Select): void {
  for (const node of nodesIn(select)) {
    if (node.kind !== 'call' || !needsWindow(node.name) || node.declaration) continue;
    const usage = `${printExpression(node)} over (partition by ... order by ...)`;
    throw new ExpressionError(`\`${node.name}\` needs a window. Write \`${usage}\`.`, node.offset);
  }
}

/** In `qualify` and inside `over`, a name that is no column may be the alias of one that is selected. */
export function withAliasesWritten(expr: Expr, outputs: readonly NamedExpression[], names: Namespace): Expr {
  return rewrite(expr, (node) => {
    const name = names.asWritten(node);
    const output = name && !names.has(name) ? outputNamed(outputs, name) : undefined;
    return output && withAliasesInWindows(output.expr, outputs, names);
  });
}

export function withAliasesInWindows(
  expr: Expr,
  outputs: readonly NamedExpression[],
  names: Namespace,
): Expr {
  if (!hasWindowFunction(expr)) return expr;
  const plain = outputs.filter((output) => !hasWindowFunction(output.expr));
  return rewrite(expr, (node) => (node.kind === 'over' ? withAliasesWritten(node, plain, names) : undefined));
}

/**
 * The conditions of `where`, as a subquery in `from` would write them, if a row of it that fails one can have no effect.
 * A join that chooses among its matches, or keeps rows of both sides, could give another answer without that row.
 */
export function conditionsOn(item: FromItem, select: Select): Expr[] {
  const chooses =
    select.from.some(({ type, asof }) => type === 'full' || asof) ||
    nodesIn(select).some((node) => node.kind === 'call' && node.name === 'st_knn');
  if (item.type !== 'inner' || chooses) return [];
  const unqualified = (node: Expr): Expr | undefined =>
    node.kind === 'name' && node.parts.length === 2 && sameName(item.alias, node.parts[0])
      ? { ...node, parts: node.parts.slice(1) }
      : undefined;
  return conjunctsOf(select.where).map((condition) => rewrite(condition, unqualified));
}

export interface Windowed {
  readonly stream: Stream;
  /** Makes an expression read the columns of its window functions. */
  readonly read: (expr: Expr) => Expr;
}

/**
 * Plans every window function in `columns` and `others`. Those with one window share a step. `conditions` are what every
 * row of the result must later meet, and where they keep only the first rows of a rank, no others are held.
 */
export function planWindowFunctions(
  {
    columns,
    others,
    conditions,
  }: { columns: readonly NamedExpression[]; others: readonly Expr[]; conditions: readonly Expr[] },
  input: Stream,
  planner: QueryPlanner,
): Windowed {
  const calls = new Map<string, NamedOver>();
  const taken = new Set(input.schema.columns.map((column) => fullName(column).toLowerCase()));
  const read = (expr: Expr): Expr =>
    rewrite(expr, (over) => {
      if (over.kind !== 'over') return undefined;
      const text = printExpression(over);
      let call = calls.get(text);
      if (!call) {
        const alias = columns.find((column) => column.expr === over && column.name !== text)?.name;
        const wanted = alias ?? over.call.name;
        let name = wanted;
        for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${wanted}_${count}`;
        taken.add(name.toLowerCase());
        calls.set(text, (call = { name, over }));
      }
      return columnNamed(call.name, over.offset);
    });
  for (const expr of [...columns.map((column) => column.expr), ...others]) read(expr);

  const limits = [...calls].map(([text, call]) => ({
    call,
    n: Math.min(...conditions.map((each) => limitOf(text, each))),
  }));
  const limited = limits.find(({ call, n }) => n < Infinity && suitsFirstRows(call, input, planner));
  const windows = new Map<string, NamedOver[]>();
  // A window that looks ahead holds back the watermark, which the others would then wait for.
  for (const call of [...calls.values()].sort((a, b) => +looksAhead(a.over) - +looksAhead(b.over))) {
    const text = printWindow({ ...call.over.window, frame: undefined });
    if (call !== limited?.call) windows.set(text, [...(windows.get(text) ?? []), call]);
  }
  let stream = input;
  const waits = (group: NamedOver[]): number => +group.some(({ over }) => looksAhead(over));
  for (const group of [...windows.values()].sort((a, b) => waits(a) - waits(b))) {
    const { offset } = group[0].over;
    if (input.schema.deleted !== undefined) throw new ExpressionError(OVER_UPDATES, offset);
    stream = inQuery(offset, () => planOver(group, stream, input.schema, planner));
  }
  if (!limited) return { stream, read };
  const { call, n } = limited;
  return {
    stream: inQuery(call.over.offset, () => planFirstRows(call, Math.max(1, n), stream, planner)),
    read,
  };
}

const OVER_UPDATES =
  'These rows keep changing, as those of a `group by` with no window do on a stream with no end. Only their first ' +
  'rows can be kept, as in `qualify row_number() over (...) <= 10`. For other window functions, group by `window(...)`.';

function looksAhead({ call, window }: Over): boolean {
  return call.name === 'lead' || (window.frame?.end ?? 0) > 0;
}

/** The greatest whole number that a condition lets the expression with this text be. */
function limitOf(text: string, condition: Expr): number {
  const numberIn = (expr: Expr): number =>
    expr.kind === 'literal' && expr.type !== 'date' && typeof expr.value === 'number' ? expr.value : Infinity;
  if (
    condition.kind === 'operation' &&
    condition.operator === 'in' &&
    printExpression(condition.args[0]) === text
  )
    return Math.floor(condition.args.slice(1).reduce((most, item) => Math.max(most, numberIn(item)), 0));
  const bounds = inequalitiesOf(condition)
    .filter(({ less }) => printExpression(less) === text)
    .map(({ more, strict }) => (strict ? Math.ceil(numberIn(more)) - 1 : Math.floor(numberIn(more))));
  return Math.min(...bounds);
}
