import { ExpressionError, RowError } from '../../model/errors.js';
import { isGeometryType, isNumericType, type Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { timeUnit, truncateDate } from '../calendar.js';
import { converterTo, textOf, withArticle } from '../convert.js';
import { truncatedLong } from '../longs.js';
import { apply } from '../nodes.js';
import type { Cast } from '../tree.js';
import type { Typed } from '../typed.js';

/** Whether any value of the one type converts to the other. */
export function canCast(from: Type, to: Type): boolean {
  if (from === to || from === 'null' || from === 'string' || to === 'string') return true;
  if (isGeometryType(to)) return isGeometryType(from) || from === 'bytes' || from === 'map';
  const isScalar = (type: Type): boolean => isNumericType(type) || type === 'boolean' || type === 'date';
  return isScalar(from) && isScalar(to) && (isNumericType(from) || isNumericType(to));
}

/** The rules of `converterTo`, but for those in which a cast that is asked for may lose something. */
function caster(from: Type, to: Cast['to'], zone: string): (value: Value) => Value {
  const convert = converterTo(to === 'timestamp' ? 'date' : to, zone);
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
): Typed {
  const operand = given.untyped ?? given;
  const type = to === 'timestamp' ? 'date' : to;
  if (!canCast(operand.type, type))
    throw new ExpressionError(
      `There is no cast from ${withArticle(operand.type)} to ${withArticle(type)}.`,
      offset,
    );
  const run = caster(operand.type, to, zone);
  return apply('cast', lenient ? orNull(run) : run, [operand], { type, offset, inferred: false });
}
