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
  /** Whether a value is among those that `include` gave to `inner`. */
  private isIncluded: ((identity: Identity) => boolean) | undefined;

  /** `createInner` makes an accumulator whose argument is at position 1. */
  constructor(
    private readonly position: number,
    private readonly createInner: () => Accumulator,
    readonly identify: (value: Value) => Identity = identityOf,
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
    return this.fold().result(0);
  }

  /**
   * Counts values toward the result that it does not keep, as they are on disk. They must differ from each other, and
   * `has` must tell them. Returns how many they were.
   */
  include(values: Iterable<Value>, has: (identity: Identity) => boolean): number {
    const inner = this.fold();
    const seen = this.seen ?? new Set(this.values.map(this.identify));
    const inputs: Row = [0, null];
    let count = 0;
    for (const value of values) {
      count++;
      inputs[1] = value;
      if (seen.size === 0 || !seen.has(this.identify(value))) inner.add(inputs);
    }
    if (count > 0) this.isIncluded = has;
    return count;
  }

  /** Gives `inner` the values that it has not had. */
  private fold(): Accumulator {
    this.settle();
    const inner = (this.inner ??= this.createInner());
    const inputs: Row = [0, null];
    for (; this.folded < this.settled; this.folded++) {
      inputs[1] = this.values[this.folded];
      if (!this.isIncluded?.(this.identify(inputs[1]))) inner.add(inputs);
    }
    return inner;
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
