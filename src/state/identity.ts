import { toWkt } from '../geo/wkt.js';
import type { Column } from '../model/schema.js';
import { isList, isMap, type Value } from '../model/value.js';
import { textOf } from '../query/convert.js';

/** Stands for a value in a `Map` or `Set`: two values of one type are equal when their identities are. */
export type Identity = string | number | bigint | boolean | null;

export type KeyOf = (row: readonly Value[]) => Identity;

export function identityOf(value: Value): Identity {
  return typeof value === 'object' && value !== null ? spell(value) : value;
}

/** Makes the function that gives the identity of the values at `positions`, taken together. */
export function identityAt(positions: readonly number[]): KeyOf {
  if (positions.length === 1) {
    const [only] = positions;
    return (row) => identityOf(row[only]);
  }
  return (row) => {
    let identity = '';
    for (const position of positions) identity += `${spell(row[position])},`;
    return identity;
  };
}

/**
 * As `identityAt`, for the columns of a key. A variant goes by its text, so 5 and "5" are one key, as they are in a
 * column of text.
 */
export function keyIdentityAt(columns: readonly Column[], positions: readonly number[]): KeyOf {
  if (!positions.some((position) => columns[position].variant)) return identityAt(positions);
  const identity = identityAt(positions.map((_, index) => index));
  return (row) => identity(positions.map((at) => (columns[at].variant ? textOrNull(row[at]) : row[at])));
}

export function textOrNull(value: Value): string | null {
  return value === null ? null : textOf(value, 'null');
}

const digits = new Uint8Array(10);

/**
 * The partition that owns a key. Stored state lies where this put it, so neither this hash (32-bit FNV-1a
 * with a final mix) nor the spelling of identities may change.
 */
export function partitionOf(identity: Identity, partitions: number): number {
  let hash = 0x811c9dc5 | 0;
  if (typeof identity === 'number' && identity > 0 && identity === (identity | 0)) {
    // These are the digits that `String` would give.
    let count = 0;
    for (let rest = identity | 0; rest > 0; rest = (rest / 10) | 0) digits[count++] = 48 + (rest % 10);
    while (count > 0) hash = Math.imul(hash ^ digits[--count], 0x01000193);
  } else {
    const text = String(identity);
    for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  }
  hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
  return ((hash ^ (hash >>> 16)) >>> 0) % partitions;
}

/** Text carries its length, so that no two values, or runs of values, are spelt alike. */
function spell(value: Value): string {
  if (typeof value === 'string') return `${value.length}:${value}`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (isList(value)) return `[${value.map(spell).join()}]`;
  if (value instanceof Uint8Array) return `x${Buffer.from(value).toString('hex')}`;
  if (isMap(value)) return `{${[...value].map(spell).sort().join()}}`;
  return toWkt(value);
}
