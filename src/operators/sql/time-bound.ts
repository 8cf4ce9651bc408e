import type { Expr } from '../../query/tree.js';
import { inequalitiesOf, type Inequality } from './conditions.js';

/** `left` times the left row's time, plus `right` times the right row's, plus `constant`, give or take `slack`. */
interface Sum {
  /** A number added to a time is not milliseconds, so the two are never mixed. */
  readonly unit: 'time' | 'number';
  readonly left: number;
  readonly right: number;
  readonly constant: number;
  readonly slack: number;
}

/** Tells which side's event time an expression is, if either's. */
export type TimeOf = (expr: Expr) => 'left' | 'right' | undefined;

const ZERO: Sum = { unit: 'time', left: 0, right: 0, constant: 0, slack: 0 };

const msPerUnit = new Map([
  ['unix_millis', 1],
  ['unix_seconds', 1000],
  ['unix_timestamp', 1000],
]);

function times({ unit, left, right, constant, slack }: Sum, factor: number): Sum {
  return {
    unit,
    left: left * factor,
    right: right * factor,
    constant: constant * factor,
    slack: slack * Math.abs(factor),
  };
}

function plus(a: Sum | undefined, b: Sum | undefined, sign: number): Sum | undefined {
  if (!a || a.unit !== b?.unit) return undefined;
  const { left, right, constant, slack } = times(b, sign);
  return {
    unit: a.unit,
    left: a.left + left,
    right: a.right + right,
    constant: a.constant + constant,
    slack: a.slack + slack,
  };
}

function sumOf(expr: Expr, timeOf: TimeOf): Sum | undefined {
  switch (expr.kind) {
    case 'name': {
      const side = timeOf(expr);
      return side && { ...ZERO, [side]: 1 };
    }
    case 'interval':
      return expr.months === 0 ? { ...ZERO, constant: expr.ms } : undefined;
    case 'literal':
      return typeof expr.value === 'number' ? { ...ZERO, unit: 'number', constant: expr.value } : undefined;
    case 'call': {
      const ms = msPerUnit.get(expr.name);
      const time = expr.args.length === 1 ? sumOf(expr.args[0], timeOf) : undefined;
      return ms !== undefined && time?.unit === 'time'
        ? { ...times(time, 1 / ms), unit: 'number', slack: ms > 1 ? 1 : 0 }
        : undefined;
    }
    case 'operation':
      if (expr.operator !== '+' && expr.operator !== '-') return undefined;
      return plus(sumOf(expr.args[0], timeOf), sumOf(expr.args[1], timeOf), expr.operator === '+' ? 1 : -1);
    default:
      return undefined;
  }
}

/** Sums that are at most zero where the inequality holds. */
function atMostZero({ less, more }: Inequality, timeOf: TimeOf): Sum[] {
  const isAbsolute = less.kind === 'call' && less.name === 'abs';
  const inner = sumOf(isAbsolute ? less.args[0] : less, timeOf);
  const smaller = inner ? [inner, ...(isAbsolute ? [times(inner, -1)] : [])] : [];
  return smaller.flatMap((sum) => plus(sum, sumOf(more, timeOf), -1) ?? []);
}

/** How far apart in event time the rows of a pair that meets the conditions can be. `Infinity` if nothing says. */
export function timeBoundMs(conditions: readonly Expr[], timeOf: TimeOf): number {
  let [mostBefore, mostAfter] = [Infinity, Infinity];
  for (const { left, right, constant, slack } of conditions
    .flatMap(inequalitiesOf)
    .flatMap((each) => atMostZero(each, timeOf))) {
    if (right === 0 || left !== -right) continue;
    const boundMs = (slack - constant) / Math.abs(right);
    if (right > 0) mostAfter = Math.min(mostAfter, boundMs);
    else mostBefore = Math.min(mostBefore, boundMs);
  }
  return Math.ceil(Math.max(0, mostBefore, mostAfter));
}
