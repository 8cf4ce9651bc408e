import { lengthen } from '../../model/growth.js';
import type { Row, Value } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import type { Order } from '../../query/variants.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

/** The least value (sign -1) or the greatest (sign 1). */
export class Extreme implements Accumulator {
  private readonly values: Value[] = [null];
  private group = 0;

  constructor(
    private readonly position: number,
    private readonly sign: number,
    private readonly order: Order,
  ) {}

  turnTo(group: number): void {
    if (group >= this.values.length) lengthen(this.values, group + 1, null);
    this.group = group;
  }

  add(inputs: Row): void {
    this.merge(inputs[this.position]);
  }

  partial(): Value {
    return this.values[this.group];
  }

  merge(value: Value): void {
    if (value === null) return;
    const best = this.values[this.group];
    if (best === null || this.order(value, best) * this.sign > 0) this.values[this.group] = value;
  }

  result(): Value {
    return this.values[this.group];
  }
}

/**
 * The values of the earliest row (sign -1) or the latest (sign 1). Rows of one time are ordered by those
 * values, so the choice depends on neither arrival nor partition, and all of them come from one row.
 */
export class Endmost implements Accumulator {
  private time = NaN;
  private values: readonly Value[] = [];

  constructor(
    private readonly positions: readonly number[],
    private readonly sign: number,
  ) {}

  add(inputs: Row): void {
    const time = storedNumber(inputs[0]);
    if ((time - this.time) * this.sign < 0) return;
    this.offer(
      time,
      this.positions.map((position) => inputs[position]),
    );
  }

  partial(): Value {
    return [this.time, this.values];
  }

  merge(partial: Value): void {
    const [time, values] = storedList(partial);
    if (!Number.isNaN(time)) this.offer(storedNumber(time), storedList(values));
  }

  result(call: number): Value {
    return this.values[call] ?? null;
  }

  private offer(time: number, values: readonly Value[]): void {
    const order = time === this.time ? compareValues(values, this.values) : time - this.time;
    if (order * this.sign <= 0) return;
    this.time = time;
    this.values = values;
  }
}

/** Compares two `[order, value]` pairs. */
export function comparePairs(order: Order, a: readonly Value[], b: readonly Value[]): number {
  return order(a[0], b[0]) || compareValues(a[1], b[1]);
}

/** The value in the row whose order is the least (sign -1) or the greatest (sign 1). Values break ties. */
export class ExtremeBy implements Accumulator {
  private best: readonly Value[] | null = null;

  constructor(
    private readonly positions: readonly number[],
    private readonly sign: number,
    private readonly order: Order,
  ) {}

  add(inputs: Row): void {
    const order = inputs[this.positions[1]];
    if (order !== null) this.merge([order, inputs[this.positions[0]]]);
  }

  partial(): Value {
    return this.best;
  }

  merge(partial: Value): void {
    if (partial === null) return;
    const offered = storedList(partial);
    if (this.best === null || comparePairs(this.order, offered, this.best) * this.sign > 0)
      this.best = offered;
  }

  result(): Value {
    return this.best && this.best[1];
  }
}
