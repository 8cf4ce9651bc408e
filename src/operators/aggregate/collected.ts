import type { Row, Value } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import type { Order } from '../../query/variants.js';
import { identityOf, textOrNull } from '../../state/identity.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';
import { Distinct } from './distinct.js';
import { comparePairs } from './extremes.js';

/** The values that are not null, sorted by another input and then by themselves. */
export class CollectedList implements Accumulator {
  private readonly entries: (readonly Value[])[] = [];

  constructor(
    private readonly position: number,
    private readonly orderPosition: number,
    private readonly order: Order = compareValues,
  ) {}

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value !== null) this.entries.push([inputs[this.orderPosition], value]);
  }

  partial(): Value {
    return this.entries.slice();
  }

  merge(partial: Value): void {
    for (const entry of storedList(partial)) this.entries.push(storedList(entry));
  }

  result(): Value {
    return this.entries.sort((a, b) => comparePairs(this.order, a, b)).map(([, value]) => value);
  }
}

export class CollectedSet extends Distinct {
  /** Variants are told apart by their text, as keys are. */
  constructor(position: number, ofVariants: boolean) {
    super(position, () => new CollectedList(1, 0), ofVariants ? textOrNull : identityOf);
  }
}

/** Interpolates between the two values on either side of a rank, as Spark's `percentile` does. */
export class Percentile implements Accumulator {
  private readonly values: number[] = [];

  constructor(
    private readonly position: number,
    private readonly fraction: number,
  ) {}

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value !== null) this.values.push(storedNumber(value));
  }

  partial(): Value {
    return this.values.slice();
  }

  merge(partial: Value): void {
    for (const value of storedList(partial)) this.values.push(storedNumber(value));
  }

  result(): Value {
    if (this.values.length === 0) return null;
    const sorted = Float64Array.from(this.values).sort();
    const rank = this.fraction * (sorted.length - 1);
    const [below, above] = [sorted[Math.floor(rank)], sorted[Math.ceil(rank)]];
    const share = rank % 1;
    return below === above ? below : below * (1 - share) + above * share;
  }
}
