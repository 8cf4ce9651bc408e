import { isGeometryType, type Column } from '../model/schema.js';
import type { Value } from '../model/value.js';
import { converterTo, textOf, toNumber } from '../query/convert.js';

/** Converts the values of a typed input's column to the type that is wanted. Undefined where they have it already. */
export function retyping(
  stored: Column,
  wanted: Column,
  zone: string,
): ((value: Value) => Value) | undefined {
  const isSame = stored.type === wanted.type && (wanted.inferred === true || !stored.inferred);
  if (isSame || (wanted.type === 'geometry' && isGeometryType(stored.type))) return undefined;
  if (wanted.type === 'string') return (value) => (value === null ? null : textOf(value, stored.type));
  return wanted.type === 'long' && wanted.inferred ? toNumber : converterTo(wanted.type, zone);
}
