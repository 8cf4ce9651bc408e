import { RowError } from '../model/errors.js';
import { isList, isMap, type Value } from '../model/value.js';
import type { Identity } from './identity.js';
import type { Store, WriteEntry } from './store.js';
import { storedList, storedNumber, storedText } from './stored.js';
import { WindowedStore } from './windowed-store.js';

const DEEPEST = 32;

/** The first item of a stored list says what the rest stand for. A stored format. */
const ARRAY = 0;
const DATE = 1;
const BIGINT = 2;

function pack(plain: unknown, depth = 0): Value {
  if (plain === null || typeof plain === 'string' || typeof plain === 'number' || typeof plain === 'boolean')
    return plain;
  if (plain === undefined) return null;
  if (typeof plain === 'bigint') return [BIGINT, String(plain)];
  if (plain instanceof Date) return [DATE, plain.getTime()];
  if (plain instanceof Uint8Array) return new Uint8Array(plain);
  if (depth > DEEPEST) throw new RowError(`the state nests deeper than the limit of ${DEEPEST}`);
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

function unpack(value: Value): unknown {
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (isMap(value)) return Object.fromEntries([...value].map(([key, item]) => [key, unpack(item)]));
  if (!isList(value)) return value;
  if (value[0] === DATE) return new Date(storedNumber(value[1]));
  return value[0] === BIGINT ? BigInt(storedText(value[1])) : value.slice(1).map(unpack);
}

/**
 * What a user's step remembers of each key. It is held in the form that is stored, so the step cannot tell whether a
 * restart came between two rows, and a row that fails halfway changes nothing.
 */
export class UserState implements Store {
  private readonly keys = new WindowedStore<readonly [time: number, value: Value]>({
    encode: (item) => item,
    decode: (stored) => [storedNumber(storedList(stored)[0]), storedList(stored)[1]],
  });
  private sweptAt = -Infinity;

  /** A key is forgotten when more than `keepForMs` of event time have passed since it was last set. */
  constructor(private readonly keepForMs: number) {}

  get size(): number {
    return this.keys.size;
  }

  get(key: Identity, time: number): unknown {
    const item = this.keys.get(Infinity, key);
    return item && time - item[0] <= this.keepForMs ? unpack(item[1]) : undefined;
  }

  /** `undefined` forgets the key. Throws a `RowError` for a value that cannot be stored. */
  set(key: Identity, time: number, plain: unknown): void {
    if (plain === undefined) this.keys.delete(Infinity, key);
    else this.keys.set(Infinity, key, [time, pack(plain)]);
  }

  /** Frees what no row from `time` on can see. One sweep for each `keepForMs` keeps the cost in step with the rows. */
  sweep(time: number): void {
    if (!(time - this.sweptAt > this.keepForMs)) return;
    this.sweptAt = time;
    for (const [key, [setAt]] of this.keys.items(Infinity))
      if (time - setAt > this.keepForMs) this.keys.delete(Infinity, key);
  }

  snapshot(write: WriteEntry): void {
    this.keys.snapshot(write);
  }

  changes(write: WriteEntry): void {
    this.keys.changes(write);
  }

  restore(entry: readonly Value[]): void {
    this.keys.restore(entry);
  }
}
