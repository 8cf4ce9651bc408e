import { compareValues } from '../../query/compare.js';
import type { Row, Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator, AggregateFunction } from './accumulator.js';
import { Mean, Sum } from './sum.js';

class Count implements Accumulator {
  private count = 0;

  /** Position 0 is never null, so it stands for `*`. */
  constructor(private readonly position: number) {}

  add(inputs: Row): void {
    if (inputs[this.position] !== null) this.count++;
  }

  partial(): Value {
    return this.count;
  }

  merge(partial: Value): void {
    this.count += storedNumber(partial);
  }

  result(): Value {
    return this.count;
  }
}

/** The least value (sign -1) or the greatest (sign 1). */
class Extreme implements Accumulator {
  private value: Value = null;

  constructor(
    private readonly position: number,
    private readonly sign: number,
  ) {}

  add(inputs: Row): void {
    this.merge(inputs[this.position]);
  }

  partial(): Value {
    return this.value;
  }

  merge(value: Value): void {
    if (value === null) return;
    if (this.value === null || compareValues(value, this.value) * this.sign > 0) this.value = value;
  }

  result(): Value {
    return this.value;
  }
}

/**
 * The values of the earliest row (sign -1) or the latest (sign 1). Rows of one time are ordered by those
 * values, so the choice depends on neither arrival nor partition, and all of them come from one row.
 */
class Endmost implements Accumulator {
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
    this.offer(storedNumber(time), storedList(values));
  }

  result(call: number): Value {
    return this.values[call];
  }

  private offer(time: number, values: readonly Value[]): void {
    const order = time === this.time ? compareValues(values, this.values) : time - this.time;
    if (order * this.sign <= 0) return;
    this.time = time;
    this.values = values;
  }
}

export const aggregateFunctions: readonly AggregateFunction[] = [
  {
    name: 'count',
    signature: 'count(*), count(x)',
    description: 'The number of rows, or of values that are not null.',
    star: true,
    resultType: () => 'long',
    create: ([position = 0]) => new Count(position),
  },
  {
    name: 'sum',
    signature: 'sum(number)',
    description: 'The total. Whole numbers add exactly, to 64 bits.',
    takes: 'number',
    resultType: (argument) => (argument === 'double' ? 'double' : 'long'),
    create: ([position], argument) => new Sum(position, argument !== 'double'),
  },
  {
    name: 'avg',
    signature: 'avg(number)',
    description: 'The mean.',
    takes: 'number',
    resultType: () => 'double',
    create: ([position], argument) => new Mean(position, argument !== 'double'),
  },
  {
    name: 'min',
    signature: 'min(x)',
    description: 'The least value.',
    resultType: (argument) => argument,
    create: ([position]) => new Extreme(position, -1),
  },
  {
    name: 'max',
    signature: 'max(x)',
    description: 'The greatest value.',
    resultType: (argument) => argument,
    create: ([position]) => new Extreme(position, 1),
  },
  {
    name: 'first',
    signature: 'first(x)',
    description: 'The value, null or not, in the row with the earliest event time.',
    shared: true,
    resultType: (argument) => argument,
    create: (positions) => new Endmost(positions, -1),
  },
  {
    name: 'last',
    signature: 'last(x)',
    description: 'The value, null or not, in the row with the latest event time.',
    shared: true,
    resultType: (argument) => argument,
    create: (positions) => new Endmost(positions, 1),
  },
];
