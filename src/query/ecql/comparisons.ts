import { parseDate } from '../../model/dates.js';
import { isNumericType, type Type } from '../../model/schema.js';
import { isList, type Value } from '../../model/value.js';
import { checkComparison, checkIn } from '../checks/conditions.js';
import { coercionCost, leadingType, unify } from '../coerce.js';
import { compareValues } from '../compare.js';
import { parseNumber, textOf } from '../convert.js';
import type { Site } from '../functions/declare.js';
import type { Long } from '../longs.js';
import { apply, applyToNulls, bind, constant, junction, node, not } from '../nodes.js';
import type { Comparison } from '../tree.js';
import type { Typed } from '../typed.js';

/** ECQL has no unknown: a test of null is false. */
export function twoValued(test: Typed): Typed {
  const { offset } = test;
  return node(
    { kind: 'coalesce', args: [test, constant(false, 'boolean', offset)] },
    { type: 'boolean', offset },
  );
}

/** No order holds with NaN, which is what arithmetic on a null gives. */
const numberTests: Record<Exclude<Comparison, '<>'>, (a: Long, b: Long) => boolean> = {
  '=': (a, b) => a === b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

/** Reads text as the kind of value that it is compared with, if it can be. */
function readLike(text: string, other: Value, otherType: Type, zone: string): Value {
  if (otherType === 'date') return parseDate(text, zone) ?? NaN;
  if (typeof other === 'boolean') return /^(?:true|false)$/i.test(text) ? text.toLowerCase() === 'true' : NaN;
  return typeof other === 'number' || typeof other === 'bigint' ? (parseNumber(text) ?? text) : text;
}

/** Compares values whose types only the row tells, or that differ. NaN stands for "cannot be compared". */
function looseOrder(a: Value, b: Value, [aType, bType]: readonly Type[], zone: string): number {
  const left = typeof a === 'string' ? readLike(a, b, bType, zone) : a;
  const right = typeof b === 'string' ? readLike(b, a, aType, zone) : b;
  if (Number.isNaN(left) || Number.isNaN(right)) return NaN;
  const asText = typeof left === 'string' || typeof right === 'string';
  return asText ? compareValues(textOf(left, aType), textOf(right, bType)) : compareValues(left, right);
}

/** Whether the values take one type before the run, so that no row can fail to convert. */
function agree(values: readonly Typed[]): boolean {
  const lead = leadingType(values);
  const fits = (value: Typed): boolean =>
    !value.untyped &&
    value.type !== 'list' &&
    (value.type !== 'string' || lead === 'string' || value.kind === 'constant') &&
    coercionCost(value, lead) !== undefined;
  return values.every(fits);
}

/** Whether only the row can tell how the two compare. Any other mismatch is a mistake in the filter. */
function isLoose(a: Typed, b: Typed): boolean {
  if (a.untyped || a.type === 'list' || (a.type === 'date' && isNumericType(b.type))) return true;
  if (a.type !== 'string') return false;
  return isNumericType(b.type) || (a.kind !== 'constant' && (b.type === 'date' || b.type === 'boolean'));
}

export function compareLoosely(operator: Comparison, a: Typed, b: Typed, site: Site): Typed {
  if (operator === '<>') return not(compareLoosely('=', a, b, site));
  const { offset, zone } = site;
  const info = { type: 'boolean', offset } as const;
  const test = numberTests[operator];
  if (!agree([a, b]) && (isLoose(a, b) || isLoose(b, a))) {
    const types = [a, b].map((side) => side.element ?? side.type);
    const holds = (left: Value, right: Value): boolean => {
      if (isList(left)) return left.some((item) => holds(item, right));
      if (isList(right)) return right.some((item) => holds(left, item));
      if (left === null || right === null) return left === right && operator === '=';
      return test(looseOrder(left, right, types, zone), 0);
    };
    return applyToNulls(operator, holds, [a.untyped ?? a, b.untyped ?? b], info);
  }
  const sides = unify([a, b], zone, `\`${operator}\``);
  const isNumber = isNumericType(sides[0].type);
  if (operator === '=') {
    const isPrimitive = isNumber || ['string', 'date', 'boolean'].includes(sides[0].type);
    return applyToNulls(
      operator,
      isPrimitive ? test : (x: Value, y: Value) => compareValues(x, y) === 0,
      sides,
      info,
    );
  }
  return twoValued(
    isNumber ? apply(operator, test, sides, info) : checkComparison(operator, a, b, offset, zone),
  );
}

export function isAmong([value, ...items]: readonly Typed[], site: Site): Typed {
  const { offset, zone } = site;
  const isPlain =
    items.every((item) => item.kind === 'constant' && item.value !== null) && agree([value, ...items]);
  if (isPlain) return twoValued(checkIn([value, ...items], offset, zone));
  return bind(value, (bound) =>
    junction(
      'or',
      items.map((item) => compareLoosely('=', bound, item, site)),
      offset,
    ),
  );
}
