import type { Value } from '../model/value.js';
import type { Coded, Dictionary } from '../model/vector.js';
import { identityOf, type Identity } from './identity.js';

/** Gives equal values the same number, counting from 1. A code of a dictionary is looked up once. */
export class Numbering {
  /** By number. Null has the number 1, and nothing has 0. */
  readonly values: Value[] = [null, null];
  private readonly numbers = new Map<Identity, number>([[null, 1]]);
  private dictionary: Dictionary | undefined;
  private byCode = new Int32Array(0);

  numberOf(value: Value): number {
    const identity = identityOf(value);
    let number = this.numbers.get(identity);
    if (number === undefined) this.numbers.set(identity, (number = this.values.push(value) - 1));
    return number;
  }

  /** Writes the numbers of the first `count` values of a vector. */
  write({ dictionary, codes }: Coded, count: number, numbers: Int32Array): void {
    const byCode = this.codesOf(dictionary);
    for (let i = 0; i < count; i++) numbers[i] = byCode[codes[i]];
    for (let i = 0; i < count; i++)
      if (numbers[i] === 0) numbers[i] = byCode[codes[i]] = this.numberOf(dictionary.at(codes[i]));
  }

  private codesOf(dictionary: Dictionary): Int32Array {
    const { byCode } = this;
    if (dictionary !== this.dictionary) this.byCode = new Int32Array(dictionary.size);
    else if (byCode.length < dictionary.size) (this.byCode = new Int32Array(2 * dictionary.size)).set(byCode);
    this.dictionary = dictionary;
    return this.byCode;
  }
}

export const NULL_NUMBER = 1;
