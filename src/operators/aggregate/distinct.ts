import type { Row, Value } from '../../model/value.js';
import { identityOf, type Identity } from '../../state/identity.js';
import { storedList } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

/** Gives an aggregate each value that is not null once. It keeps them all, so the answer is exact. */
export class Distinct implements Accumulator {
  private readonly seen = new Set<Identity>();
  private readonly values: Value[] = [];
  private folded = 0;
  private inner: Accumulator | undefined;

  /** `createInner` makes an accumulator whose argument is at position 1. */
  constructor(
    private readonly position: number,
    private readonly createInner: () => Accumulator,
  ) {}

  add(inputs: Row): void {
    this.offer(inputs[this.position]);
  }

  partial(): Value {
    return this.values.slice();
  }

  merge(partial: Value): void {
    for (const value of storedList(partial)) this.offer(value);
  }

  result(): Value {
    const inner = (this.inner ??= this.createInner());
    for (; this.folded < this.values.length; this.folded++) inner.add([0, this.values[this.folded]]);
    return inner.result(0);
  }

  private offer(value: Value): void {
    if (value !== null && this.seen.add(identityOf(value)).size > this.values.length) this.values.push(value);
  }
}
