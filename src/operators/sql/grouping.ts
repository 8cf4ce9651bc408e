import { ExpressionError } from '../../model/errors.js';
import { isSqlFunction } from '../../query/functions/library.js';
import { printExpression } from '../../query/print.js';
import type { NamedExpression } from '../../query/specs.js';
import { nodesOf, valuesOf, type Select } from '../../query/sql/statement.js';
import { children, rewrite, type Call, type Expr, type Name } from '../../query/tree.js';
import { planAggregate } from '../aggregate/aggregate.js';
import { aggregateOf } from '../aggregate/calls.js';
import type { Stream } from '../step.js';
import { planByAssignedWindow } from './assigned-windows.js';
import { sameName, type Namespace } from './namespace.js';
import { columnNamed, outputAt, outputNamed } from './outputs.js';
import type { QueryPlanner } from './query-planner.js';
import { isWindowCall, timedBy, windowsOf } from './time-window.js';

const isTwoFaced = (node: Expr): boolean => node.kind === 'call' && isSqlFunction(node.name);

/**
 * Whether a query sums rows up. `st_convexHull` alone makes it do so, as in GeoMesa, unless the query also
 * selects a column outside it.
 */
export function isGrouped(select: Select): boolean {
  if (select.groupBy || select.having) return true;
  const values = [
    ...valuesOf(select),
    ...(select.qualify ? [select.qualify] : []),
    ...(select.orderBy?.value ?? []).map(({ expr }) => expr),
  ];
  const calls = values.flatMap((value) => nodesOf(value)).filter((node) => aggregateOf(node) !== undefined);
  if (!calls.every(isTwoFaced)) return true;
  const readsColumn = (node: Expr): boolean => nodesOf(node).some(({ kind }) => kind === 'name');
  const readsOutside = (node: Expr): boolean =>
    node.kind === 'name' || (aggregateOf(node) === undefined && children(node).some(readsOutside));
  return (
    calls.some(readsColumn) && !select.items.some((item) => item.kind === 'star' || readsOutside(item.expr))
  );
}

/** Whether a `group by` is the one word `all`, which a column may also be called. */
export function isGroupByAll(keys: readonly Expr[]): boolean {
  return keys.length === 1 && keys[0].kind === 'name' && sameName(keys[0].parts.join('.'), 'all');
}

/** Whether `group by all` groups by a selected expression. */
export function isKeyOfAll(expr: Expr): boolean {
  const nodes = nodesOf(expr);
  return (
    nodes.some(({ kind }) => kind === 'name') &&
    !nodes.some((node) => node.kind === 'over' || aggregateOf(node) !== undefined)
  );
}

export function refuseUpdates({ schema }: Stream, what: string, offset: number): void {
  if (schema.deleted === undefined) return;
  throw new ExpressionError(
    `${what} cannot follow rows that keep changing, as those of a \`group by\` with no window do on a stream ` +
      'with no end. Group by `window(...)` first.',
    offset,
  );
}

interface Member {
  readonly of: Expr;
  readonly name: string;
}

/** `window.start`, or `window_start` as the `aggregate` step has it. */
function memberOfName({ parts, offset }: Name): Member | undefined {
  const pair = parts.length === 1 ? (/^(window)_(.*)$/i.exec(parts[0])?.slice(1) ?? []) : parts;
  return pair.length === 2 ? { of: columnNamed(pair[0], offset), name: pair[1] } : undefined;
}

/** `window(...).start` */
function memberOfValue(node: Expr): Member | undefined {
  if (node.kind !== 'operation' || node.operator !== 'index') return undefined;
  const [of, key] = node.args;
  return key.kind === 'literal' && typeof key.value === 'string' ? { of, name: key.value } : undefined;
}

/** The keys of a `group by`, with the expression that each place, alias or `all` stands for. */
function keysOf(groupBy: readonly Expr[], outputs: readonly NamedExpression[], names: Namespace): Expr[] {
  return groupBy.flatMap((key) => {
    if (key.kind !== 'name') return [outputAt(outputs, key)?.expr ?? key];
    if (names.has(key)) return [key];
    const aliased = outputNamed(outputs, key)?.expr;
    if (aliased || !isGroupByAll(groupBy)) return [aliased ?? key];
    const keys = outputs.map(({ expr }) => expr).filter(isKeyOfAll);
    // `window(...).start` stands for its window.
    return keys.map((expr) => [memberOfValue(expr)?.of ?? expr].find(isWindowCall) ?? expr);
  });
}

/** The keys and the aggregates of one `select`, which `lift` gathers as it meets them. */
export class Grouping {
  private readonly keys = new Map<string, NamedExpression>();
  private readonly calls = new Map<string, NamedExpression>();
  private readonly taken = new Set<string>();
  /** What the select list calls each expression, so that `explain` and sinks see the query's own names. */
  private readonly titles = new Map<string, string>();
  private window: Call | undefined;
  /** Whether the query reads the window's last millisecond, which is the event time of a group. */
  private readsTime = false;

  constructor(
    groupBy: readonly Expr[],
    private readonly outputs: readonly NamedExpression[],
    private readonly names: Namespace,
  ) {
    for (const { name, expr } of outputs.toReversed()) this.titles.set(this.textOf(expr) ?? '', name);
    const written = keysOf(groupBy, outputs, names);
    for (const key of written.filter(isWindowCall)) {
      if (this.window && !this.isWindow(key))
        throw new ExpressionError('A query can group by only one window.', key.offset);
      this.window = key;
      this.taken.add('window_start').add('window_end');
    }
    for (const key of written) {
      if (!isWindowCall(key) && this.windowPart(key) === undefined)
        this.gather(this.keys, names.resolve(key));
    }
  }

  /** The columns that tell one group from another. */
  get keyNames(): string[] {
    return [...(this.window ? ['window_start'] : []), ...[...this.keys.values()].map(({ name }) => name)];
  }

  /** Whether an expression is the window as a whole. */
  isWindow(expr: Expr): boolean {
    const { window } = this;
    if (!window) return false;
    if (isWindowCall(expr)) return this.windowText(expr) === this.windowText(window);
    const name = this.names.asWritten(expr);
    if (name?.parts.length !== 1) return false;
    const output = outputNamed(this.outputs, name);
    return (
      [window.name, 'window'].includes(name.parts[0].toLowerCase()) ||
      (output !== undefined && isWindowCall(output.expr))
    );
  }

  /**
   * Rewrites an expression to read the row of a group. A name that is no key may be `aliased`, which is tried
   * first where `aliasFirst`.
   */
  lift(expr: Expr, aliased?: (node: Expr) => Expr | undefined, aliasFirst = false): Expr {
    return rewrite(expr, (node) => {
      const { offset } = node;
      if (node.kind === 'literal') return node;
      const part = this.windowPart(node);
      this.readsTime ||= part === 'time';
      if (part !== undefined) return columnNamed(`window_${part}`, offset);
      const key = this.keys.get(this.textOf(node) ?? '');
      const known =
        (aliasFirst ? aliased?.(node) : undefined) ?? (key ? columnNamed(key.name, offset) : aliased?.(node));
      if (known) return known;
      if (aggregateOf(node) !== undefined)
        return columnNamed(this.gather(this.calls, this.names.resolve(node)), offset);
      if (node.kind !== 'name' && !isWindowCall(node)) return undefined;
      const resolved = this.names.resolve(node);
      if (resolved.kind === 'call' && resolved.args.length === 0) return resolved;
      const text = printExpression(node);
      throw new ExpressionError(
        `\`${text}\` can differ within a group. Add it to \`group by\`, or sum it up, as in \`first(${text})\`.`,
        offset,
      );
    });
  }

  plan(input: Stream, planner: QueryPlanner): Stream {
    const { window, names } = this;
    const by = [...this.keys.values()];
    const settings = {
      window: window && windowsOf(window),
      by,
      fields: [...this.calls.values()],
      evenIfEmpty: !window && by.length === 0,
    };
    const assigned = window ? undefined : planByAssignedWindow(settings, input, planner);
    if (assigned) return assigned;
    const groups = planAggregate(settings, window ? timedBy(window, input, names, planner) : input, planner);
    const { columns, time } = groups.schema;
    if (!this.readsTime || time === undefined) return groups;
    const shown = columns.with(time, { ...columns[time], name: 'window_time', hidden: false });
    return { ...groups, schema: { ...groups.schema, columns: shown } };
  }

  private textOf(expr: Expr): string | undefined {
    const resolved = this.names.tryResolve(expr);
    return resolved && printExpression(resolved);
  }

  private windowText(window: Call): string {
    return `${this.textOf(window.args.at(0) ?? window) ?? ''} ${String(windowsOf(window))}`;
  }

  /** The whole window counts as its start, by which windows are sorted. */
  private windowPart(node: Expr): string | undefined {
    if (!this.window) return undefined;
    if (this.isWindow(node)) return 'start';
    const name = this.names.asWritten(node);
    const member = name ? memberOfName(name) : memberOfValue(node);
    return member && this.isWindow(member.of)
      ? ['start', 'end', ...(name ? [] : ['time'])].find((part) => sameName(part, member.name))
      : undefined;
  }

  private gather(into: Map<string, NamedExpression>, expr: Expr): string {
    const text = printExpression(expr);
    const known = into.get(text);
    if (known) return known.name;
    const wanted = this.titles.get(text) ?? (expr.kind === 'name' ? expr.parts.join('.') : text);
    let name = wanted;
    for (let count = 2; this.taken.has(name); count++) name = `${wanted}_${count}`;
    this.taken.add(name);
    into.set(text, { name, expr });
    return name;
  }
}
