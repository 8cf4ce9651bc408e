import type { Schema } from '../../model/schema.js';
import { checkExpression, type Scope } from '../../query/check.js';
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

/** The part that a column plays in the event times of a pair. */
export type Clock = (name: Expr) => (Sum & { readonly isWindow?: boolean }) | undefined;

/** How far before and after its left row the right row of a pair can be. `Infinity` if nothing says, and maybe below 0. */
export interface TimeBounds {
  readonly beforeMs: number;
  readonly afterMs: number;
  /** `afterMs` to the millisecond, where one inequality says that and nothing else. */
  readonly exactAfterMs: number | undefined;
  /** Whether there would be no bound without the columns of windows. */
  readonly readsWindows: boolean;
}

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

function sumOf(expr: Expr, clock: Clock): Sum | undefined {
  switch (expr.kind) {
    case 'name':
      return clock(expr);
    case 'interval':
      return expr.months === 0 ? { ...ZERO, constant: expr.ms } : undefined;
    case 'literal':
      return typeof expr.value === 'number' ? { ...ZERO, unit: 'number', constant: expr.value } : undefined;
    case 'call': {
      const ms = msPerUnit.get(expr.name);
      const time = expr.args.length === 1 ? sumOf(expr.args[0], clock) : undefined;
      return ms !== undefined && time?.unit === 'time'
        ? { ...times(time, 1 / ms), unit: 'number', slack: ms > 1 ? 1 : 0 }
        : undefined;
    }
    case 'operation':
      if (expr.operator !== '+' && expr.operator !== '-') return undefined;
      return plus(sumOf(expr.args[0], clock), sumOf(expr.args[1], clock), expr.operator === '+' ? 1 : -1);
    default:
      return undefined;
  }
}

/** Sums that are at most zero where the inequality holds. */
function atMostZero({ less, more }: Inequality, clock: Clock): Sum[] {
  const isAbsolute = less.kind === 'call' && less.name === 'abs';
  const inner = sumOf(isAbsolute ? less.args[0] : less, clock);
  const smaller = inner ? [inner, ...(isAbsolute ? [times(inner, -1)] : [])] : [];
  return smaller.flatMap((sum) => plus(sum, sumOf(more, clock), -1) ?? []);
}

/** A window's result has the window's last millisecond as its event time, so the window's edges tell that time. */
export function clockOf(left: Schema, right: Schema, scope: Scope): Clock {
  return (name) => {
    const typed = checkExpression(name, scope);
    if (typed.kind !== 'column') return undefined;
    const isLeft = typed.index < left.columns.length;
    const [{ time, window }, position] = isLeft
      ? [left, typed.index]
      : [right, typed.index - left.columns.length];
    const own = { ...ZERO, [isLeft ? 'left' : 'right']: 1 };
    if (position === time) return own;
    if (position === window?.end) return { ...own, constant: 1, isWindow: true };
    if (position !== window?.start || !window.lengthsMs) return undefined;
    const [least, most] = window.lengthsMs;
    return { ...own, constant: 1 - (least + most) / 2, slack: (most - least) / 2, isWindow: true };
  };
}

export function timeBounds(conditions: readonly Expr[], clock: Clock): TimeBounds {
  // Where the event times alone give a bound it is kept, since stored state is described by it.
  const plain = boundsBy(conditions, (name) => (clock(name)?.isWindow ? undefined : clock(name)));
  const readsWindows = Math.max(plain.beforeMs, plain.afterMs) === Infinity;
  return { ...(readsWindows ? boundsBy(conditions, clock) : plain), readsWindows };
}

function boundsBy(conditions: readonly Expr[], clock: Clock): Omit<TimeBounds, 'readsWindows'> {
  let [beforeMs, afterMs] = [Infinity, Infinity];
  const inequalities = conditions.flatMap(inequalitiesOf);
  const sums = inequalities.flatMap((each) => atMostZero(each, clock));
  for (const { left, right, constant, slack } of sums) {
    if (right === 0 || left !== -right) continue;
    const boundMs = Math.ceil((slack - constant) / Math.abs(right)) + 0;
    if (right > 0) afterMs = Math.min(afterMs, boundMs);
    else beforeMs = Math.min(beforeMs, boundMs);
  }
  const isExact =
    inequalities.length === 1 && sums.length === 1 && sums[0].unit === 'time' && sums[0].slack === 0;
  return { beforeMs, afterMs, exactAfterMs: isExact ? afterMs - +inequalities[0].strict : undefined };
}
