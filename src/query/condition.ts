/** A filter in a simple form that a data store can apply itself, so that it sends fewer rows. */
import type { Envelope } from '../geo/envelope.js';
import type { Column } from '../model/schema.js';
import { textOf } from './convert.js';

export type Scalar = number | bigint | string | boolean;

/** A test of one column that is simple enough for any store. Bounds and boxes include their edges. */
export type Test = { readonly column: Column } & (
  | { readonly kind: '<=' | '>='; readonly value: Scalar }
  | { readonly kind: 'in'; readonly values: readonly Scalar[] }
  | { readonly kind: 'is null' | 'is not null' }
  /** The geometry meets the box. */
  | { readonly kind: 'box'; readonly box: Envelope }
);

export interface Junction {
  readonly kind: 'and' | 'or';
  readonly parts: readonly Condition[];
}

/**
 * Something that is true of every row that a filter keeps, so a store may leave out the rows for which it is not.
 * It has no negation, so a store may also widen any test. Undefined stands for a condition that every row meets.
 */
export type Condition = Test | Junction;

export function isJunction(condition: Condition): condition is Junction {
  return condition.kind === 'and' || condition.kind === 'or';
}

export function joined(
  kind: Junction['kind'],
  given: readonly (Condition | undefined)[],
): Condition | undefined {
  if (kind === 'or' && given.includes(undefined)) return undefined;
  const parts = given.flatMap((part) =>
    !part ? [] : isJunction(part) && part.kind === kind ? part.parts : part,
  );
  return parts.length > 1 ? { kind, parts } : parts.at(0);
}

/** What is left of a condition for a store that can do only the tests, and the junctions, that it `accepts`. */
export function narrowed(condition: Condition, accepts: (part: Condition) => boolean): Condition | undefined {
  if (!isJunction(condition)) return accepts(condition) ? condition : undefined;
  const parts = condition.parts.map((part) => narrowed(part, accepts));
  const left = joined(condition.kind, parts);
  if (!left || !isJunction(left) || accepts(left)) return left;
  return left.kind === 'and' ? left.parts[0] : undefined;
}

/** Writes a condition in a language that joins tests with `AND` and `OR`. */
export function conditionText(condition: Condition, testText: (test: Test) => string): string {
  if (!isJunction(condition)) return testText(condition);
  return condition.parts
    .map((part) => (isJunction(part) ? `(${conditionText(part, testText)})` : testText(part)))
    .join(` ${condition.kind.toUpperCase()} `);
}

export function printCondition(condition: Condition): string {
  return conditionText(condition, (test) => {
    const { name, type } = test.column;
    const literal = (value: Scalar): string =>
      type === 'string' || type === 'date' ? `'${textOf(value, type).replaceAll("'", "''")}'` : String(value);
    if (test.kind === 'box') {
      const { minX, minY, maxX, maxY } = test.box;
      return `BBOX(${name}, ${minX}, ${minY}, ${maxX}, ${maxY})`;
    }
    if (test.kind === 'in') return `${name} IN (${test.values.map(literal).join(', ')})`;
    return 'value' in test
      ? `${name} ${test.kind} ${literal(test.value)}`
      : `${name} ${test.kind.toUpperCase()}`;
  });
}
