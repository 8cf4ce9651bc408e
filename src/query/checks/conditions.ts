/** Type-checks comparisons, `between`, `in`, `like` and `case`, and turns them into typed nodes. */
import { ExpressionError } from '../../model/errors.js';
import { isGeometryType, isNumericType } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { coerce, coercionCost, convert, leadingType, unify, unifyResults } from '../coerce.js';
import { compareValues } from '../compare.js';
import { remembered } from '../functions/declare.js';
import { likeMatcher } from '../like.js';
import { apply, applyToNulls, bind, compare, constant, junction, node } from '../nodes.js';
import type { Comparison } from '../tree.js';
import type { TypeInfo, Typed } from '../typed.js';
import { areVariants, compareVariants, isVariant, pickVariant, sharedLikely } from '../variants.js';

/** Text that stands for numbers or dates is put in their order, in which 9 comes before 10. */
function inTheirOrder(sides: [Typed, Typed], zone: string): Typed[] {
  const [left, right] = sides;
  if (left.untyped && right.untyped) return [left.untyped, right.untyped];
  const type = sides.map(({ readsAs }) => readsAs).find((each) => each !== undefined && each !== 'any');
  const isAllText = sides.every((side) => side.type === 'string');
  if (type === undefined || !isAllText || isGeometryType(type)) return sides;
  const wanted = isNumericType(type) ? 'double' : type;
  const allFit = sides.every((side) => coercionCost(side, wanted) !== undefined);
  return allFit ? sides.map((side) => convert(side, wanted, zone)) : sides;
}

export function checkComparison(
  operator: Comparison,
  left: Typed,
  right: Typed,
  offset: number,
  zone: string,
): Typed {
  const isOrder = operator !== '=' && operator !== '<>';
  if (isOrder && left.type === right.type && (isVariant(left) || isVariant(right))) {
    const sides = [left, right].map((side) => side.untyped ?? side);
    const order = apply(operator, compareVariants, sides, { type: 'int', offset });
    return compare(operator, order, constant(0, 'int', offset), offset);
  }
  const [a, b] = unify(isOrder ? inTheirOrder([left, right], zone) : [left, right], zone, `\`${operator}\``);
  if (isOrder && (isGeometryType(a.type) || a.type === 'map'))
    throw new ExpressionError(
      `\`${operator}\` needs values that have an order, and a ${a.type} has none.`,
      offset,
    );
  return compare(operator, a, b, offset);
}

export function checkNullSafeEquality(args: readonly Typed[], offset: number, zone: string): Typed {
  const same = (a: Value, b: Value): boolean => compareValues(a, b) === 0;
  return applyToNulls('<=>', same, unify(args, zone, '`<=>`'), { type: 'boolean', offset });
}

export function checkBetween([value, low, high]: readonly Typed[], offset: number, zone: string): Typed {
  return bind(value, (bound) =>
    junction(
      'and',
      [checkComparison('>=', bound, low, offset, zone), checkComparison('<=', bound, high, offset, zone)],
      offset,
    ),
  );
}

/** The constants of the list are found by one look-up, however many there are. */
export function checkIn(args: readonly Typed[], offset: number, zone: string): Typed {
  const [value, ...items] = unify(args, zone, '`in`');
  const constants = new Set<Value>();
  const others = items.filter((item) => {
    const isPrimitive = item.kind === 'constant' && (item.value === null || typeof item.value !== 'object');
    if (isPrimitive) constants.add(item.value);
    return !isPrimitive;
  });
  const missing = constants.has(null) ? null : false;
  const lookUp = (each: Value): boolean | null => constants.has(each) || missing;
  return bind(value, (bound) => {
    const tests = others.map((item) => compare('=', bound, item, offset));
    if (constants.size > 0)
      tests.unshift(apply('in', lookUp, [bound], { type: 'boolean', offset, among: [...constants] }));
    return junction('or', tests, offset);
  });
}

export function checkLike(
  name: 'like' | 'ilike',
  args: readonly Typed[],
  offset: number,
  zone: string,
): Typed {
  const [text, pattern] = args.map((arg) => coerce(arg, 'string', zone, `\`${name}\``));
  const given = args.at(2);
  const escape = given === undefined ? '\\' : given.kind === 'constant' ? given.value : null;
  if (typeof escape !== 'string' || escape.length !== 1)
    throw new ExpressionError('`escape` needs one character, in quotes.', given?.offset ?? offset);
  const matcher = remembered(
    (each: string) => likeMatcher(each, escape, name === 'ilike'),
    pattern.kind === 'constant' && typeof pattern.value === 'string' ? pattern.value : undefined,
  );
  const matches = (value: string, each: string): boolean => matcher(each)(value);
  return apply(name, matches, [text, pattern], { type: 'boolean', offset });
}

/** What is known of a value that is one of `choices`, which have one type. */
export function typeInfoOfChoice(choices: readonly Typed[], offset: number): TypeInfo {
  const present = choices.filter((choice) => choice.kind !== 'constant' || choice.value !== null);
  const varying = present.filter((choice) => choice.kind !== 'constant');
  const shared = <Key extends keyof TypeInfo>(among: Typed[], key: Key): TypeInfo[Key] | undefined =>
    among.every((choice) => choice[key] === among[0][key]) ? among.at(0)?.[key] : undefined;
  return {
    type: leadingType(choices),
    offset,
    readsAs: shared(varying, 'readsAs'),
    element: shared(present, 'element'),
    duration: shared(present, 'duration'),
    ...(['map', 'list'].includes(leadingType(choices)) && { likely: sharedLikely(choices) }),
  };
}

/** The result whose condition is the first to be true. `results` has one more, for when none is. */
export function choose(
  conditions: readonly Typed[],
  results: readonly Typed[],
  offset: number,
  zone: string,
  who: string,
): Typed {
  if (areVariants(results))
    return pickVariant(results, (stored) => choose(conditions, stored, offset, zone, who));
  const unified = unifyResults(results, zone, who);
  const args = unified.flatMap((result, index) =>
    index < conditions.length
      ? [coerce(conditions[index], 'boolean', zone, 'A condition'), result]
      : [result],
  );
  return node({ kind: 'case', args }, typeInfoOfChoice(unified, offset));
}

export function coalesce(values: readonly Typed[], offset: number, zone: string, who: string): Typed {
  if (areVariants(values)) return pickVariant(values, (stored) => coalesce(stored, offset, zone, who));
  const args = unifyResults(values, zone, who);
  return node({ kind: 'coalesce', args }, typeInfoOfChoice(args, offset));
}
