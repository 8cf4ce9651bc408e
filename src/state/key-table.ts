import { randomInt } from 'node:crypto';
import { lengthen } from '../model/growth.js';
import { rowOf, type Value } from '../model/value.js';
import type { Identity } from './identity.js';

/** It differs in each run, so that no input can be made whose keys all collide. */
const SEED = randomInt(2 ** 31);
/** As many as a `Map` takes. */
const MAX_KEYS = 2 ** 24;
export const MAX_AT_ONCE = 256;
const hashes = new Int32Array(MAX_AT_ONCE);
const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

export class TooManyKeysError extends RangeError {
  constructor() {
    super(`A table of keys takes at most ${MAX_KEYS}.`);
  }
}

function mixed(hash: number, bits: number): number {
  const product = Math.imul(hash ^ bits, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function hashOf(key: Identity): number {
  let hash = SEED;
  if (typeof key === 'number') {
    // Both zeros are one key, and so are all NaNs.
    double[0] = key || 0;
    hash = mixed(mixed(hash, halves[1]), halves[0]);
  } else {
    const text = String(key);
    for (let i = 0; i < text.length; i++) hash = mixed(hash, text.charCodeAt(i));
  }
  return mixed(hash, SEED);
}

/**
 * Numbers keys from 0 in the order first seen. A `Map` reads each text that a search passes, and every text when it
 * grows. This keeps their hashes beside their numbers, and so reads only the text that it finds.
 */
export class KeyTable {
  private readonly keys: Value[] = rowOf();
  private size = 0;
  /** Pairs of a hash and one more than a number, with linear probing. At most half are in use. */
  private slots = new Int32Array(16);

  /** Allocates space for this many keys in all. */
  reserve(size: number): void {
    lengthen(this.keys, size, null);
    if (4 * size > this.slots.length) this.resize(2 ** Math.ceil(Math.log2(4 * size)));
  }

  /**
   * Writes the numbers of up to `MAX_AT_ONCE` keys. A large table is not in the processor's cache, and the first loops
   * only bring in what the last will read, with many reads under way at once.
   */
  number(wanted: readonly Identity[], numbers: Int32Array): void {
    const { keys, slots } = this;
    const { length } = wanted;
    const mask = slots.length - 2;
    for (let i = 0; i < length; i++) hashes[i] = hashOf(wanted[i]);
    for (let i = 0; i < length; i++) numbers[i] = slots[((hashes[i] << 1) & mask) + 1];
    // To ask for the type of a known key is to read it.
    for (let i = 0; i < length; i++)
      if (slots[(hashes[i] << 1) & mask] === hashes[i] && numbers[i] > 0)
        numbers[i] = +(typeof keys[numbers[i] - 1] === 'string');
    for (let i = 0; i < length; i++) numbers[i] = this.numberOf(wanted[i], hashes[i]);
  }

  private numberOf(key: Identity, hash: number): number {
    const { keys, slots } = this;
    const mask = slots.length - 2;
    let at = (hash << 1) & mask;
    for (; slots[at + 1] !== 0; at = (at + 2) & mask) {
      if (slots[at] !== hash) continue;
      const known = keys[slots[at + 1] - 1];
      if (known === key || Object.is(known, key)) return slots[at + 1] - 1;
    }
    if (this.size === MAX_KEYS) throw new TooManyKeysError();
    slots[at] = hash;
    keys[this.size] = key;
    slots[at + 1] = ++this.size;
    if (4 * this.size > slots.length) this.resize(2 * slots.length);
    return this.size - 1;
  }

  private resize(length: number): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(length));
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let at = (old[from] << 1) & mask;
      while (slots[at + 1] !== 0) at = (at + 2) & mask;
      slots[at] = old[from];
      slots[at + 1] = old[from + 1];
    }
  }
}
