import { lengthen } from '../../model/growth.js';
import type { Row, Value } from '../../model/value.js';
import { storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

export class Count implements Accumulator {
  protected readonly counts = [0];
  protected group = 0;

  constructor(protected readonly position: number) {}

  turnTo(group: number): void {
    if (group >= this.counts.length) lengthen(this.counts, group + 1, 0);
    this.group = group;
  }

  add(inputs: Row): void {
    if (inputs[this.position] !== null) this.counts[this.group]++;
  }

  partial(): Value {
    return this.counts[this.group];
  }

  merge(partial: Value): void {
    this.counts[this.group] += storedNumber(partial);
  }

  result(): Value {
    return this.counts[this.group];
  }
}

export class CountIf extends Count {
  override add(inputs: Row): void {
    if (inputs[this.position] === true) this.counts[this.group]++;
  }
}
