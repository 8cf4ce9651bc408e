import type { Row, Value } from '../../model/value.js';
import { identityOf } from '../../state/identity.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

/** A hash fits a double. */
const HASH_BITS = 52;
const MIN_INDEX_BITS = 12;
/** Up to this many, the hashes themselves are kept. */
const MAX_EXACT = 512;

/** Two 32-bit multiplicative hashes, mixed into each other. Stored registers depend on it, so it cannot change. */
function hashOf(text: string): number {
  let a = 0x243f6a88;
  let b = 0x13198a2e;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    a = Math.imul(a ^ unit, 0x9e3779b1);
    a ^= a >>> 15;
    b = Math.imul(b ^ unit, 0x85ebca77);
    b ^= b >>> 13;
  }
  a = Math.imul(a ^ (b >>> 16), 0xc2b2ae3d);
  b = Math.imul(b ^ (a >>> 15), 0x27d4eb2f);
  return ((b ^ (b >>> 16)) >>> 12) * 2 ** 32 + ((a ^ (a >>> 16)) >>> 0);
}

/** The correction for empty registers in Ertl's estimator, which needs no tables of bias. */
function sigma(share: number): number {
  let sum = share;
  for (let power = share, weight = 1, before = NaN; sum !== before; weight *= 2) {
    before = sum;
    power *= power;
    sum += power * weight;
  }
  return sum;
}

/** Counts different values in bounded memory. Its state depends only on the set of values. */
export class HyperLogLog implements Accumulator {
  private readonly hashes = new Set<number>();
  private registers: Uint8Array | undefined;
  private readonly indexBits: number;

  /** `error` is the greatest standard error, as a share of the count. */
  constructor(
    private readonly position: number,
    error = 1,
  ) {
    this.indexBits = Math.max(MIN_INDEX_BITS, Math.ceil(2 * Math.log2(1.04 / error)));
  }

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value !== null) this.offer(hashOf(String(identityOf(value))));
  }

  partial(): Value {
    return this.registers?.slice() ?? [...this.hashes];
  }

  merge(partial: Value): void {
    if (partial instanceof Uint8Array) {
      const registers = this.dense();
      partial.forEach((rank, index) => (registers[index] = Math.max(registers[index], rank)));
    } else for (const hash of storedList(partial)) this.offer(storedNumber(hash));
  }

  result(): Value {
    if (!this.registers) return this.hashes.size;
    const { length } = this.registers;
    const counts = new Float64Array(HASH_BITS);
    for (const rank of this.registers) counts[rank]++;
    let sum = 0;
    for (let rank = HASH_BITS - 1; rank > 0; rank--) sum = (sum + counts[rank]) / 2;
    return Math.round((length * length) / (2 * Math.LN2 * (sum + length * sigma(counts[0] / length))));
  }

  private offer(hash: number): void {
    const { registers } = this;
    if (!registers) {
      if (this.hashes.add(hash).size > MAX_EXACT) this.dense();
      return;
    }
    const index = Math.floor(hash / 2 ** 32) & (registers.length - 1);
    registers[index] = Math.max(registers[index], Math.clz32(hash) + 1);
  }

  private dense(): Uint8Array {
    this.registers ??= new Uint8Array(2 ** this.indexBits);
    for (const hash of this.hashes) this.offer(hash);
    this.hashes.clear();
    return this.registers;
  }
}
