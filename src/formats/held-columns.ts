// A typed file that a resumed job appends to keeps its column types. The job may now infer others: a nested value
// that was text is a number, or a column turns out to be `wide`. These fit the new columns to the old.
import { isGeometryType, type Column } from '../model/schema.js';
import type { Value } from '../model/value.js';
import { textOf } from '../query/convert.js';

/** Whether values of the `given` column can go into one that a file `held` before. */
export function goesInto(given: Column, held: Column): boolean {
  if (given.type === held.type) return true;
  return held.type === 'string' && given.type !== 'bytes' && !isGeometryType(given.type);
}

/** Converts the values of a column that `goesInto` another. Undefined where they need no change. */
export function conversionInto(given: Column, held: Column): ((value: Value) => Value) | undefined {
  if (held.type !== 'string' || given.type === 'string') return undefined;
  return (value) => (value === null ? null : textOf(value, given.type));
}
