import { RowError } from '../../model/errors.js';
import { canonicalLong, type Row, type Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

/**
 * Adds the whole numbers of a whole column exactly, and all others by Neumaier's compensated summation, so
 * that the order of the rows seldom shows even in the last bit.
 */
export class Sum implements Accumulator {
  protected count = 0;
  private whole: number | bigint = 0;
  private floating = 0;
  private lost = 0;

  constructor(
    private readonly position: number,
    private readonly exact: boolean,
  ) {}

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value === null) return;
    this.count++;
    if (typeof value === 'bigint' || (this.exact && Number.isSafeInteger(value))) this.addWhole(value);
    else this.addFloating(storedNumber(value));
  }

  partial(): Value {
    return [this.count, this.whole, this.floating, this.lost];
  }

  merge(partial: Value): void {
    const [count, whole, floating, lost] = storedList(partial);
    this.count += storedNumber(count);
    this.addWhole(whole);
    this.addFloating(storedNumber(floating));
    this.lost += storedNumber(lost);
  }

  result(): Value {
    const { whole } = this;
    if (this.count === 0) return null;
    if (!this.exact || this.floating !== 0 || this.lost !== 0) return this.total();
    if (typeof whole === 'bigint' && BigInt.asIntN(64, whole) !== whole) {
      throw new RowError(`the sum ${whole} does not fit in a long: cast the values to double`);
    }
    return whole;
  }

  protected total(): number {
    return Number(this.whole) + (Number.isFinite(this.floating) ? this.floating + this.lost : this.floating);
  }

  private addWhole(stored: Value): void {
    const value = typeof stored === 'bigint' ? stored : storedNumber(stored);
    const quick = typeof value === 'number' && typeof this.whole === 'number' ? this.whole + value : NaN;
    this.whole = Number.isSafeInteger(quick) ? quick : canonicalLong(BigInt(this.whole) + BigInt(value));
  }

  private addFloating(value: number): void {
    const { floating } = this;
    const sum = floating + value;
    this.lost += Math.abs(floating) >= Math.abs(value) ? floating - sum + value : value - sum + floating;
    this.floating = sum;
  }
}

export class Mean extends Sum {
  override result(): Value {
    return this.count === 0 ? null : this.total() / this.count;
  }
}
