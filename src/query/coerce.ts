import { parseDate } from '../model/dates.js';
import { ExpressionError, RowError } from '../model/errors.js';
import { isGeometryType, isNumericType, type Type } from '../model/schema.js';
import type { Value } from '../model/value.js';
import { casterTo } from './cast-value.js';
import { converterTo, shown, textOf, toNumber, withArticle } from './convert.js';
import { apply, constant } from './nodes.js';
import type { Typed } from './typed.js';

function constantText(typed: Typed): string | undefined {
  return typed.kind === 'constant' && typeof typed.value === 'string' ? typed.value : undefined;
}

/** Whether quoted text can stand for a value of `type`. It cannot be blank, nor a bare number for a date. */
function textFits(text: string, type: Type): boolean {
  if (type === 'date') return parseDate(text, 'UTC') !== undefined;
  try {
    return type !== 'bytes' && converterTo(type, 'UTC')(text) !== null;
  } catch (error) {
    if (error instanceof RowError) return false;
    throw error;
  }
}

function sameFamily(a: Type, b: Type): boolean {
  return a === b || (isNumericType(a) && isNumericType(b)) || (isGeometryType(a) && isGeometryType(b));
}

/** What each conversion that needs no cast costs. A call takes its cheapest signature. */
const costs = { none: 0, widen: 1, toDouble: 2, narrow: 3, readDouble: 4, read: 5, write: 6 };

/** The cost of using `typed` where `wanted` is needed, or `undefined` where that takes a cast. */
export function coercionCost(typed: Typed, wanted: Type): number | undefined {
  const { type, readsAs } = typed;
  if (type === wanted || type === 'null' || wanted === 'null') return costs.none;
  if (type === 'string') {
    const text = constantText(typed);
    if (text !== undefined) return textFits(text, wanted) ? costs.read : undefined;
    if (readsAs === undefined || (readsAs !== 'any' && !sameFamily(readsAs, wanted))) return undefined;
    return wanted === 'double' && readsAs !== 'long' ? costs.readDouble : costs.read;
  }
  if (wanted === 'string') return ['bytes', 'list', 'map'].includes(type) ? undefined : costs.write;
  if (isGeometryType(type) && wanted === 'geometry') return costs.none;
  if (type === 'geometry' && isGeometryType(wanted)) return costs.narrow;
  if (type === 'int' && wanted === 'long') return costs.widen;
  if (type === 'long' && wanted === 'int') return costs.narrow;
  return isNumericType(type) && wanted === 'double' ? costs.toDouble : undefined;
}

/** A value as a type error speaks of it. */
export function described(typed: Typed): string {
  const text = constantText(typed);
  return text === undefined ? withArticle(typed.type) : `the text ${shown(text)}`;
}

/** What to do about a value that does not fit, if anything plain would mend it. */
export function advice(typed: Typed, wanted: Type): string {
  const text = constantText(typed);
  if (text?.trim() === '') return ' Test for a missing value with `is null`.';
  if (text !== undefined) return wanted === 'date' ? " Write a date as '2013-01-13 04:00:00'." : '';
  if (wanted === 'date' && isNumericType(typed.type))
    return ' Convert it with `timestamp_seconds` or `timestamp_millis`.';
  if (typed.type !== 'string' && !sameFamily(typed.type, wanted)) return '';
  return ` Convert it with \`cast(... as ${wanted})\`, or declare its type in \`schema\`.`;
}

/** Converts to `wanted` by the rules of `converterTo`, whether or not that would take a cast. */
export function convert(typed: Typed, wanted: Type, zone: string): Typed {
  const { type, offset } = typed;
  if (type === wanted || wanted === 'null') return typed;
  if (typed.kind === 'constant' && typed.value === null) return constant(null, wanted, offset);
  if ((type === 'int' && isNumericType(wanted)) || (isGeometryType(type) && wanted === 'geometry'))
    return { ...typed, type: wanted };
  const source = [typed.untyped ?? typed];
  const info = { type: wanted, offset };
  if (type === 'long' && wanted === 'double') return apply('cast', Number, source, info);
  if (wanted === 'string') return apply('cast', (value: Value) => textOf(value, type), source, info);
  const { likely } = typed;
  if (wanted === 'long' && typed.readsAs)
    return apply('cast', toNumber, source, { ...info, inferred: true, wide: likely?.wide, likely });
  return apply('cast', casterTo(wanted, zone), source, { ...info, likely });
}

/** Converts to `wanted` where that takes no cast. `who` begins the error where it does. */
export function coerce(typed: Typed, wanted: Type, zone: string, who: string): Typed {
  if (coercionCost(typed, wanted) !== undefined) return convert(typed, wanted, zone);
  const message = `${who} needs ${withArticle(wanted)}, but this is ${described(typed)}.`;
  throw new ExpressionError(message + advice(typed, wanted), typed.offset);
}

/** The type that a value has as a number, if it can be used as one. */
export function numericTypeOf(typed: Typed): Type | undefined {
  if (isNumericType(typed.type)) return typed.type;
  if (coercionCost(typed, 'double') === undefined) return undefined;
  if (typed.type === 'null') return 'int';
  const text = constantText(typed);
  const isWhole = text === undefined ? typed.readsAs !== 'double' : textFits(text, 'long');
  return isWhole ? 'long' : 'double';
}

/** The type that all the values should take, if their types agree. Quoted text and the like follow the others. */
export function leadingType(values: readonly Typed[]): Type {
  const known = values.filter(({ type }) => type !== 'null');
  const lead = known.find(({ type }) => type !== 'string') ?? known.at(0);
  if (lead === undefined) return 'null';
  if (isNumericType(lead.type)) {
    const types = new Set(known.map(numericTypeOf));
    return types.has('double') ? 'double' : types.has('long') ? 'long' : 'int';
  }
  return isGeometryType(lead.type) && known.some(({ type }) => type !== lead.type) ? 'geometry' : lead.type;
}

/** Gives one type to values that are compared with each other. */
export function unify(values: readonly Typed[], zone: string, who: string): Typed[] {
  const type = leadingType(values);
  return values.map((value) => {
    if (coercionCost(value, type) !== undefined) return convert(value, type, zone);
    const message = `${who} cannot mix ${withArticle(type)} with ${described(value)}.`;
    throw new ExpressionError(message + advice(value, type), value.offset);
  });
}

/** Gives one type to values of which one is chosen. As in Spark, they become text if that alone holds them all. */
export function unifyResults(values: readonly Typed[], zone: string, who: string): Typed[] {
  const lead = leadingType(values);
  const needsText = values.some(
    (value) => value.type === 'string' && coercionCost(value, lead) === undefined,
  );
  return needsText ? values.map((value) => coerce(value, 'string', zone, who)) : unify(values, zone, who);
}
