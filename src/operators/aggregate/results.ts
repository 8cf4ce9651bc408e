import { at, ExpressionError } from '../../model/errors.js';
import { matchColumns, type Column } from '../../model/schema.js';
import { checkExpression, type Scope, type Typed } from '../../query/check.js';
import { printExpression } from '../../query/print.js';
import type { NamedExpression } from '../../query/specs.js';
import { rewrite, type Expr } from '../../query/tree.js';
import { storedForm } from '../../query/variants.js';
import { aggregateOf, withOwnFunctions, type AggregateCalls } from './calls.js';

export interface ResultScope {
  /** The step's input. */
  readonly input: Scope;
  /** The columns that every group has: the window's, if any, then one for each of `by`. */
  readonly heading: readonly Column[];
  readonly by: readonly NamedExpression[];
  readonly calls: AggregateCalls;
}

/**
 * Checks `fields` over a row that holds the heading and then the result of each aggregate call. Outside a call,
 * a field may use the heading's columns, the expressions of `by`, and the fields before it.
 */
export function checkResults(fields: readonly NamedExpression[], scope: ResultScope): Typed[] {
  const { input, heading, by, calls } = scope;
  const slotName = (position: number): string => `#${position}`;
  const earlier: NamedExpression[] = [];

  const inputColumn = (expr: Expr): number | undefined => {
    const typed = expr.kind === 'name' ? storedForm(checkExpression(expr, input)) : undefined;
    return typed?.kind === 'column' ? typed.index : undefined;
  };
  const lift = (node: Expr): Expr | undefined => {
    const { offset } = node;
    const slot = (position: number): Expr => ({ kind: 'name', parts: [slotName(position)], offset });
    const keySlot = (index: number): Expr => slot(heading.length - by.length + index);
    const text = printExpression(node);
    const sameText = by.findIndex(({ expr }) => printExpression(expr) === text);
    if (sameText >= 0) return keySlot(sameText);
    const aggregate = aggregateOf(node);
    if (aggregate && node.kind === 'call') return slot(heading.length + calls.add(node, aggregate));
    if (node.kind !== 'name') return undefined;

    const name = node.parts.join('.');
    const named = matchColumns(
      [...heading, ...earlier.map((each) => ({ ...each, type: 'null' as const }))],
      name,
    ).at(0);
    if (named !== undefined)
      return named < heading.length ? slot(named) : earlier[named - heading.length].expr;
    const column = inputColumn(node);
    const sameColumn = column === undefined ? -1 : by.findIndex(({ expr }) => inputColumn(expr) === column);
    if (sameColumn >= 0) return keySlot(sameColumn);
    throw new ExpressionError(
      `\`${name}\` can differ within a group. Group by it, or sum it up, as in \`first(${text})\`.`,
      offset,
    );
  };

  return fields.map(({ name, expr, path }) =>
    at(path ?? [name], () => {
      const lifted = rewrite(withOwnFunctions(expr, input), lift);
      earlier.push({ name, expr: lifted });
      const columns = [...heading, ...calls.results.map(({ column }) => column)].map((column, position) => ({
        ...column,
        name: slotName(position),
      }));
      return checkExpression(lifted, { ...input, schema: { columns }, use: () => undefined });
    }),
  );
}
