import type { Row, Value } from '../../model/value.js';
import { identityOf, type Identity } from '../../state/identity.js';
import { storedList } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

/** How many values may wait to be checked. A group with more than this that differ keeps its set. */
const WAITING = 256;

/**
 * Gives an aggregate each value that is not null once. It keeps them all, so the answer is exact.
 *
 * Values are only listed as they come, and repeats are dropped in one go. Thousands of sets that each take a value now
 * and then are never in the processor's cache.
 */
export class Distinct implements Accumulator {
  private values: Value[] = [];
  /** How many of the first values are known to differ, and how many of those `inner` has had. */
  private settled = 0;
  private folded = 0;
  private seen: Set<Identity> | undefined;
  private inner: Accumulator | undefined;

  /** `createInner` makes an accumulator whose argument is at position 1. */
  constructor(
    private readonly position: number,
    private readonly createInner: () => Accumulator,
    private readonly identify: (value: Value) => Identity = identityOf,
  ) {}

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value !== null && this.values.push(value) > this.settled + WAITING) this.settle();
  }

  partial(): Value {
    this.settle();
    return this.values.slice();
  }

  merge(partial: Value): void {
    const given = storedList(partial);
    if (this.values.length === 0) {
      this.values = given.slice();
      this.settled = given.length;
    } else {
      for (const value of given) this.values.push(value);
      if (this.values.length > this.settled + Math.min(this.settled, WAITING)) this.settle();
    }
  }

  result(): Value {
    this.settle();
    const inner = (this.inner ??= this.createInner());
    const inputs: Row = [0, null];
    for (; this.folded < this.settled; this.folded++) {
      inputs[1] = this.values[this.folded];
      inner.add(inputs);
    }
    return inner.result(0);
  }

  private settle(): void {
    const { values } = this;
    if (this.settled === values.length) return;
    const seen = this.seen ?? new Set<Identity>();
    let kept = seen.size;
    for (let i = kept; i < values.length; i++) {
      if (seen.add(this.identify(values[i])).size > kept) values[kept++] = values[i];
    }
    this.settled = values.length = kept;
    if (kept > WAITING) this.seen = seen;
  }
}
