import { FAR_FUTURE_MS, formatDate, isNearEpoch } from '../../model/dates.js';
import { ExpressionError, RowError } from '../../model/errors.js';
import { isGeometryType, isNumericType, type Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { timeUnit, truncateDate } from '../calendar.js';
import { casterTo } from '../cast-value.js';
import { textOf, withArticle } from '../convert.js';
import { truncatedLong } from '../longs.js';
import { apply } from '../nodes.js';
import type { Warn } from '../scope.js';
import type { Cast } from '../tree.js';
import type { Typed } from '../typed.js';

/** Whether any value of the one type converts to the other. */
export function canCast(from: Type, to: Type): boolean {
  if (from === to || from === 'null' || from === 'string' || to === 'string') return true;
  if (isGeometryType(to)) return isGeometryType(from) || from === 'bytes' || from === 'map';
  const isScalar = (type: Type): boolean => isNumericType(type) || type === 'boolean' || type === 'date';
  return isScalar(from) && isScalar(to) && (isNumericType(from) || isNumericType(to));
}

/** The rules of `casterTo`, but for those in which a cast that is asked for may lose something. */
function caster(from: Type, to: Cast['to'], zone: string): (value: Value) => Value {
  const convert = casterTo(to === 'timestamp' ? 'date' : to, zone);
  switch (to) {
    case 'int':
    case 'long':
      return (value) => convert(typeof value === 'number' ? truncatedLong(value) : value);
    case 'string':
      return (value) => (value instanceof Uint8Array ? Buffer.from(value).toString() : textOf(value, from));
    case 'bytes':
      return (value) => (typeof value === 'string' ? Buffer.from(value) : convert(value));
    case 'date': {
      const day = timeUnit('day');
      return from === 'date' ? (value) => truncateDate(Number(value), day, zone) : convert;
    }
    default:
      return convert;
  }
}

/** Warns of the first number that, cast to a date as milliseconds, gives a time that is hard to believe. */
function doubtingUnit(cast: (value: Value) => Value, warn: Warn): (value: Value) => Value {
  let hasWarned = false;
  return (value) => {
    const ms = cast(value);
    if (!hasWarned && ms === Number(value) && (isNearEpoch(ms) || ms > FAR_FUTURE_MS)) {
      hasWarned = true;
      warn(
        `A number cast to a date is milliseconds since 1970, so ${ms} gives ${formatDate(ms)}. ` +
          'For other numbers, use `timestamp_seconds`, `timestamp_micros` or `to_date(number, pattern)`.',
      );
    }
    return ms;
  };
}

export function orNull<Args extends unknown[], Result>(
  run: (...args: Args) => Result,
): (...args: Args) => Result | null {
  return (...args) => {
    try {
      return run(...args);
    } catch (error) {
      if (error instanceof RowError) return null;
      throw error;
    }
  };
}

export function checkCast(
  given: Typed,
  { to, lenient, offset }: Omit<Cast, 'kind' | 'operand'>,
  zone: string,
  warn?: Warn,
): Typed {
  const operand = given.untyped ?? given;
  const type = to === 'timestamp' ? 'date' : to;
  if (!canCast(operand.type, type))
    throw new ExpressionError(
      `There is no cast from ${withArticle(operand.type)} to ${withArticle(type)}.`,
      offset,
    );
  const cast = caster(operand.type, to, zone);
  const isGuess = type === 'date' && operand.type !== 'date' && operand.kind !== 'constant';
  const run = isGuess && warn ? doubtingUnit(cast, (message) => warn(message, offset)) : cast;
  const info = { type, offset, inferred: false, wide: undefined, likely: undefined };
  return apply('cast', lenient ? orNull(run) : run, [operand], info);
}
