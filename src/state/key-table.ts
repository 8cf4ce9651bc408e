import { randomInt } from 'node:crypto';
import { noRows, type Value } from '../model/value.js';
import type { Identity } from './identity.js';

/** It differs in each run, so that no input can be made whose keys all collide. */
const SEED = randomInt(2 ** 31);
const MOST_KEYS = 2 ** 24;
const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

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
 * grows. This keeps their hashes beside their numbers, which for a million keys is several times as fast.
 */
export class KeyTable {
  private readonly keys: Value[] = noRows();
  /** Pairs of a hash and one more than a number, with linear probing. At most half are in use. */
  private slots = new Int32Array(16);

  numberOf(key: Identity): number {
    const { keys, slots } = this;
    const hash = hashOf(key);
    const mask = slots.length - 2;
    let at = (hash << 1) & mask;
    for (; slots[at + 1] !== 0; at = (at + 2) & mask) {
      if (slots[at] !== hash) continue;
      const known = keys[slots[at + 1] - 1];
      if (known === key || Object.is(known, key)) return slots[at + 1] - 1;
    }
    // The memory guard knows this error by the words that a `Map` has for it, and names the step.
    if (keys.length === MOST_KEYS) throw new RangeError('Map maximum size exceeded');
    slots[at] = hash;
    slots[at + 1] = keys.push(key);
    if (4 * keys.length > slots.length) this.grow();
    return keys.length - 1;
  }

  private grow(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(2 * old.length));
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
