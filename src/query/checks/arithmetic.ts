import { ExpressionError } from '../../model/errors.js';
import { canonicalLong } from '../../model/value.js';
import { addMonths, checkedDate } from '../calendar.js';
import { advice, coerce, convert, described, numericTypeOf } from '../coerce.js';
import * as longs from '../longs.js';
import type { Long } from '../longs.js';
import { apply } from '../nodes.js';
import type { Arithmetic, Interval } from '../tree.js';
import type { Run, Typed } from '../typed.js';

const onDoubles: Partial<Record<Arithmetic, (a: number, b: number) => Long | null>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b === 0 ? null : a / b),
  '%': (a, b) => (b === 0 ? null : a % b),
  div: (a, b) => (b === 0 ? null : longs.truncatedLong(a / b)),
};

const onLongs: Partial<Record<Arithmetic, (a: Long, b: Long) => Long | null>> = {
  '+': longs.addLongs,
  '-': longs.subtractLongs,
  '*': longs.multiplyLongs,
  '%': longs.remainderOfLongs,
  div: longs.quotientOfLongs,
  '&': (a, b) => canonicalLong(longs.bitsOf(a) & longs.bitsOf(b)),
  '|': (a, b) => canonicalLong(longs.bitsOf(a) | longs.bitsOf(b)),
  '^': (a, b) => canonicalLong(longs.bitsOf(a) ^ longs.bitsOf(b)),
};

function needsDouble(operand: Typed, operator: string): boolean {
  const type = numericTypeOf(operand);
  if (type !== undefined) return type === 'double';
  const joins = operator === '+' && operand.type === 'string' ? ' Join text with `||`.' : '';
  const message = `\`${operator}\` needs a number, but this is ${described(operand)}.`;
  throw new ExpressionError(message + joins + advice(operand, 'double'), operand.offset);
}

function dateArithmetic(operator: '+' | '-', left: Typed, right: Typed, offset: number, zone: string): Typed {
  const who = `\`${operator}\``;
  if (operator === '+' && left.duration) return dateArithmetic(operator, right, left, offset, zone);
  if (right.duration || (right.type === 'null' && operator === '+')) {
    const sign = operator === '+' ? 1 : -1;
    const shift = (date: number, ms: Long): number => checkedDate(date + sign * Number(ms));
    return apply(operator, shift, [coerce(left, 'date', zone, who), right], { type: 'date', offset });
  }
  if (operator === '+' || ['int', 'long', 'double'].includes(right.type)) {
    const message = 'A date moves by an interval, such as `interval 1 day` or `interval 1 second * n`.';
    throw new ExpressionError(message, right.offset);
  }
  const dates = [left, right].map((side) => coerce(side, 'date', zone, who));
  return apply(operator, longs.subtractLongs, dates, { type: 'long', duration: true, offset });
}

/** Moves a date by an interval that has months, whose length depends on the date. */
export function shiftByMonths(
  date: Typed,
  sign: number,
  { months, ms, offset }: Interval,
  zone: string,
): Typed {
  const shift = (start: number): number => checkedDate(addMonths(start, sign * months, zone) + sign * ms);
  return apply('interval', shift, [coerce(date, 'date', zone, 'An interval')], { type: 'date', offset });
}

/** Whole numbers give an exact long, but for `/`. Anything with a double gives a double, but for `div`. */
export function checkArithmetic(
  operator: Arithmetic,
  left: Typed,
  right: Typed,
  offset: number,
  zone: string,
): Typed {
  const sides = [left, right];
  const isSum = operator === '+' || operator === '-';
  const durations = sides.filter((side) => side.duration).length;
  const hasDate = sides.some(
    ({ type }) => type === 'date' || (durations > 0 && ['string', 'null'].includes(type)),
  );
  if (isSum && hasDate) return dateArithmetic(operator, left, right, offset, zone);

  const hasDouble = sides.map((side) => needsDouble(side, operator)).includes(true);
  const onDouble = hasDouble || operator === '/' ? onDoubles[operator] : undefined;
  const run: Run | undefined = onDouble ?? onLongs[operator];
  if (!run || (hasDouble && !onDouble))
    throw new ExpressionError(
      `\`${operator}\` works on the bits of whole numbers. For powers, use \`pow\`.`,
      offset,
    );
  const args = sides.map((side) => convert(side, onDouble ? 'double' : 'long', zone));
  const type = onDouble && operator !== 'div' ? 'double' : 'long';
  const scales = durations === 1 && (operator === '*' || (operator === '/' && left.duration === true));
  return apply(operator, run, args, {
    type,
    offset,
    ...((scales || (isSum && durations === 2)) && { duration: true }),
  });
}

export function checkNegation(operand: Typed, offset: number, zone: string): Typed {
  const type = needsDouble(operand, '-') ? 'double' : 'long';
  const run = type === 'double' ? (a: number) => -a : (a: Long) => longs.subtractLongs(0, a);
  return apply('-', run, [convert(operand, type, zone)], { type, offset, duration: operand.duration });
}
