/** Takes the conditions of a SQL join apart, to find the equal keys and the bounds that a plan can use. */
import { findFunction, isSqlFunction } from '../../query/functions/library.js';
import { printExpression } from '../../query/print.js';
import { nodesOf } from '../../query/sql/statement.js';
import { operation, type Expr, type OperatorName } from '../../query/tree.js';
import type { EqualKey } from '../join/equal-keys.js';

/** Which side of a join an expression reads. One that differs from call to call counts as reading `both`. */
export type Side = 'left' | 'right' | 'both' | 'neither';

export type SideOf = (expr: Expr) => Side;

/** The conditions that `and` joins. */
export function conjunctsOf(expr: Expr | undefined): Expr[] {
  if (!expr) return [];
  return expr.kind === 'operation' && expr.operator === 'and' ? expr.args.flatMap(conjunctsOf) : [expr];
}

export function allOf(conditions: readonly Expr[]): Expr | undefined {
  return conditions.length > 1 ? operation('and', conditions, conditions[0].offset) : conditions.at(0);
}

export function printAll(conditions: readonly Expr[]): string {
  const all = allOf(conditions);
  return all ? printExpression(all) : '';
}

/** Whether an expression can differ for the same row, as a subquery does when its table changes. */
export function isVolatile(expr: Expr): boolean {
  return nodesOf(expr).some(
    (node) =>
      node.kind === 'subquery' ||
      (node.kind === 'call' && isSqlFunction(node.name) && findFunction(node.name, node.offset).volatile),
  );
}

/** `less` is below `more`, or may equal it unless `strict`. */
export interface Inequality {
  readonly less: Expr;
  readonly more: Expr;
  readonly strict: boolean;
}

/** The inequalities that together say the same as a condition, if any do. */
export function inequalitiesOf(condition: Expr): Inequality[] {
  if (condition.kind !== 'operation') return [];
  const [a, b, c] = condition.args;
  const atMost = (less: Expr, more: Expr): Inequality => ({ less, more, strict: false });
  const meanings: Partial<Record<OperatorName, Inequality[]>> = {
    '<': [{ less: a, more: b, strict: true }],
    '>': [{ less: b, more: a, strict: true }],
    '<=': [atMost(a, b)],
    '>=': [atMost(b, a)],
    '=': [atMost(a, b), atMost(b, a)],
    between: [atMost(b, a), atMost(a, c)],
  };
  return meanings[condition.operator] ?? [];
}

/** Two expressions as the left one and the right one, if each reads just its own side. */
export function facing(
  a: Expr,
  b: Expr,
  sideOf: SideOf,
): { left: Expr; right: Expr; swapped: boolean } | undefined {
  const sides = `${sideOf(a)} ${sideOf(b)}`;
  if (sides === 'left right') return { left: a, right: b, swapped: false };
  return sides === 'right left' ? { left: b, right: a, swapped: true } : undefined;
}

export function equalKeysIn(conditions: readonly Expr[], sideOf: SideOf): EqualKey[] {
  return conditions.flatMap((condition) => {
    if (condition.kind !== 'operation' || (condition.operator !== '=' && condition.operator !== '<=>'))
      return [];
    const sides = facing(condition.args[0], condition.args[1], sideOf);
    return sides ? [{ ...sides, condition, nullSafe: condition.operator === '<=>' }] : [];
  });
}
