import type { Row, Value } from '../../model/value.js';
import { storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

export class Count implements Accumulator {
  protected count = 0;

  constructor(protected readonly position: number) {}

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

export class CountIf extends Count {
  override add(inputs: Row): void {
    if (inputs[this.position] === true) this.count++;
  }
}
