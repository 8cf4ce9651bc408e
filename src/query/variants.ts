/** The rules for a variant: a part of a map or a list, whose type only the row tells. It is typed as text. */
// A variant is a part of a map or a list, whose type only the row tells. Expressions see it as text, and so it is
// described in saved state, but it is stored, sorted and written as the value that it is.
import type { Column } from '../model/schema.js';
import type { Value } from '../model/value.js';
import { compareValues } from './compare.js';
import { parseNumber } from './convert.js';
import { dynamic } from './nodes.js';
import type { Typed } from './typed.js';

export type Order = (a: Value, b: Value) => number;

/** For a value of any type that is to be stored as its text. */
export const PLAIN_TEXT: Column = { name: '', type: 'string' };

/** A part that the input shows to be plain text is not a variant, so it behaves as a column of text does. */
export function isVariant({ untyped, likely }: Typed): boolean {
  const isText = likely?.type === 'string' && likely.readsAs === undefined;
  return untyped !== undefined && !isText;
}

/** What computes the value that a column holds for this expression. */
export function storedForm(typed: Typed): Typed {
  return typed.untyped && isVariant(typed) ? typed.untyped : typed;
}

/** Whether there is a variant among these, and nothing else but nulls. */
export function areVariants(values: readonly Typed[]): boolean {
  return values.some(isVariant) && values.every((value) => isVariant(value) || isNullConstant(value));
}

function isNullConstant(value: Typed): boolean {
  return value.kind === 'constant' && value.value === null;
}

/** What the input shows of a value that is any one of these, if it shows the same of all. */
export function sharedLikely(values: readonly Typed[]): Column | undefined {
  const all = values.filter((value) => !isNullConstant(value)).map(({ likely }) => likely);
  const types = new Set(all.map((likely) => (likely?.type === 'long' ? 'double' : likely?.type)));
  return types.size > 1
    ? undefined
    : (all.find((likely) => likely?.type === 'double' || likely?.wide) ?? all[0]);
}

/** Makes a variant of one that `pick` chooses among the stored forms of these. */
export function pickVariant(values: readonly Typed[], pick: (stored: Typed[]) => Typed): Typed {
  return dynamic(pick(values.map(storedForm)), sharedLikely(values));
}

const NUMERAL = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]\d+)?$/;

function asNumberIfNumeral(value: Value): Value {
  return typeof value === 'string' && NUMERAL.test(value) ? (parseNumber(value) ?? value) : value;
}

/**
 * As `compareValues`, but text that spells a number has that number's place. Feeds quote some of their numbers, and
 * a checkpoint may hold a variant as its text.
 */
export function compareVariants(a: Value, b: Value): number {
  return compareValues(asNumberIfNumeral(a), asNumberIfNumeral(b));
}

/** `compareVariants`, with the ties between a number and its text broken. */
export function orderVariants(a: Value, b: Value): number {
  return compareVariants(a, b) || compareValues(a, b);
}

/** The total order of the stored values of an expression. */
export function valueOrderOf(typed: Typed): Order {
  return isVariant(typed) ? orderVariants : compareValues;
}
