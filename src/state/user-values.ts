import { RowError } from '../model/errors.js';
import { isList, isMap, type Value } from '../model/value.js';
import { storedNumber, storedText } from './stored.js';

// Turns what an extension's step remembers of a key into a value that a checkpoint can hold, and back.

const MAX_DEPTH = 32;

/** The first item of a stored list says what the rest stand for. A stored format. */
const ARRAY = 0;
const DATE = 1;
const BIGINT = 2;

/** Throws a `RowError` for what cannot be stored. */
export function pack(plain: unknown, depth = 0): Value {
  if (plain === null || typeof plain === 'string' || typeof plain === 'number' || typeof plain === 'boolean')
    return plain;
  if (plain === undefined) return null;
  if (typeof plain === 'bigint') return [BIGINT, String(plain)];
  if (plain instanceof Date) return [DATE, plain.getTime()];
  if (plain instanceof Uint8Array) return new Uint8Array(plain);
  if (depth > MAX_DEPTH) throw new RowError(`the state nests deeper than the limit of ${MAX_DEPTH}`);
  if (Array.isArray(plain)) return [ARRAY, ...Array.from(plain, (item) => pack(item, depth + 1))];
  const prototype: unknown = Object.getPrototypeOf(plain);
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null)
    throw new RowError(`the state cannot hold a ${plain.constructor.name}: use plain objects and arrays`);
  return new Map(
    Object.entries(plain).flatMap(([key, item]) =>
      item === undefined ? [] : [[key, pack(item, depth + 1)]],
    ),
  );
}

export function unpack(value: Value): unknown {
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (isMap(value)) return Object.fromEntries([...value].map(([key, item]) => [key, unpack(item)]));
  if (!isList(value)) return value;
  if (value[0] === DATE) return new Date(storedNumber(value[1]));
  return value[0] === BIGINT ? BigInt(storedText(value[1])) : value.slice(1).map(unpack);
}
