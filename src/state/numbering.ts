import { withCapacity } from '../model/growth.js';
import type { Value } from '../model/value.js';
import type { Coded, Dictionary } from '../model/vector.js';
import { identityOf, type Identity } from './identity.js';

export const NULL_NUMBER = 1;

/** Gives equal values the same number, counting from 1. A code of a dictionary is looked up once. */
export class Numbering {
  /** By number. Nothing has the number 0. */
  readonly values: Value[] = [null, null];
  private readonly numbers = new Map<Identity, number>([[null, NULL_NUMBER]]);
  private dictionary: Dictionary | undefined;
  private byCode = new Int32Array(0);
  private readonly free: number[] = [];

  get size(): number {
    return this.numbers.size;
  }

  numberOf(value: Value): number {
    const identity = identityOf(value);
    const known = this.numbers.get(identity);
    if (known !== undefined) return known;
    const number = this.free.pop() ?? this.values.length;
    this.numbers.set(identity, number);
    this.values[number] = value;
    return number;
  }

  /** Frees the numbers for which `isIdle` holds, to be given to other values. */
  forget(isIdle: (number: number) => boolean): void {
    this.dictionary = undefined;
    for (const [identity, number] of this.numbers) {
      if (number === NULL_NUMBER || !isIdle(number)) continue;
      this.numbers.delete(identity);
      this.values[number] = null;
      this.free.push(number);
    }
  }

  /** Writes the numbers of the first `count` values of a vector. */
  write({ dictionary, codes }: Coded, count: number, numbers: Int32Array): void {
    const byCode = this.codesOf(dictionary);
    for (let i = 0; i < count; i++) numbers[i] = byCode[codes[i]];
    for (let i = 0; i < count; i++)
      if (numbers[i] === 0) numbers[i] = byCode[codes[i]] = this.numberOf(dictionary.at(codes[i]));
  }

  private codesOf(dictionary: Dictionary): Int32Array {
    this.byCode = withCapacity(
      dictionary === this.dictionary ? this.byCode : new Int32Array(0),
      dictionary.size,
    );
    this.dictionary = dictionary;
    return this.byCode;
  }
}
