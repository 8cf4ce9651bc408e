import { RowError } from '../../model/errors.js';
import { lengthen } from '../../model/growth.js';
import { canonicalLong, rowOf, type Row, type Value } from '../../model/value.js';
import { isWide } from '../../query/longs.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { ValueReader } from '../../state/value-codec.js';
import type { Accumulator } from './accumulator.js';

/** The numbers of one group. */
const COUNT = 0;
const WHOLE = 1;
const FLOATING = 2;
const LOST = 3;
const CELLS = 4;

/**
 * Adds the whole numbers of a whole column exactly, and all others by Neumaier's compensated summation, so
 * that the order of the rows seldom shows even in the last bit.
 */
export class Sum implements Accumulator {
  private readonly cells = [0, 0, 0, 0];
  private at = 0;
  /** By `at`, the whole sums that no double holds. Their cells are NaN. */
  private wide: Map<number, bigint> | undefined;

  constructor(
    private readonly position: number,
    private readonly exact: boolean,
    private readonly mayBeWide = false,
  ) {}

  turnTo(group: number): void {
    this.at = CELLS * group;
    if (this.at >= this.cells.length) lengthen(this.cells, this.at + CELLS, 0);
  }

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value === null) return;
    this.cells[this.at + COUNT]++;
    if (typeof value === 'bigint' || (this.exact && Number.isSafeInteger(value))) this.addWhole(value);
    else this.addFloating(storedNumber(value));
  }

  partial(): Value {
    const { cells, at } = this;
    return rowOf(cells[at + COUNT], this.whole, cells[at + FLOATING], cells[at + LOST]);
  }

  merge(partial: Value): void {
    const numbers = storedList(partial);
    this.cells[this.at + COUNT] += storedNumber(numbers[COUNT]);
    this.addWhole(numbers[WHOLE]);
    this.addFloating(storedNumber(numbers[FLOATING]));
    this.cells[this.at + LOST] += storedNumber(numbers[LOST]);
  }

  mergeFrom(reader: ValueReader): void {
    reader.enterList(CELLS);
    this.cells[this.at + COUNT] += reader.readNumber();
    this.addWhole(reader.read());
    this.addFloating(reader.readNumber());
    this.cells[this.at + LOST] += reader.readNumber();
  }

  result(): Value {
    const { cells, at, whole } = this;
    if (this.count === 0) return null;
    if (!this.exact || cells[at + FLOATING] !== 0 || cells[at + LOST] !== 0) return this.total();
    if (!this.mayBeWide && isWide(whole)) {
      throw new RowError(`the sum ${whole} does not fit in a long: cast the values to double`);
    }
    return whole;
  }

  protected get count(): number {
    return this.cells[this.at + COUNT];
  }

  protected total(): number {
    const floating = this.cells[this.at + FLOATING];
    return (
      Number(this.whole) + (Number.isFinite(floating) ? floating + this.cells[this.at + LOST] : floating)
    );
  }

  private get whole(): number | bigint {
    return this.wide?.get(this.at) ?? this.cells[this.at + WHOLE];
  }

  private addWhole(stored: Value): void {
    const { cells, at } = this;
    const value = typeof stored === 'bigint' ? stored : storedNumber(stored);
    const quick = typeof value === 'number' ? cells[at + WHOLE] + value : NaN;
    if (Number.isSafeInteger(quick)) {
      cells[at + WHOLE] = quick;
      return;
    }
    const sum = canonicalLong(BigInt(this.whole) + BigInt(value));
    cells[at + WHOLE] = typeof sum === 'number' ? sum : NaN;
    if (typeof sum === 'number') this.wide?.delete(at);
    else (this.wide ??= new Map()).set(at, sum);
  }

  private addFloating(value: number): void {
    const { cells, at } = this;
    const floating = cells[at + FLOATING];
    const sum = floating + value;
    cells[at + LOST] +=
      Math.abs(floating) >= Math.abs(value) ? floating - sum + value : value - sum + floating;
    cells[at + FLOATING] = sum;
  }
}

export class Mean extends Sum {
  override result(): Value {
    return this.count === 0 ? null : this.total() / this.count;
  }
}
