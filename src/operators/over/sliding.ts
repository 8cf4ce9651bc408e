/** Ways to keep an aggregate of a queue of rows, where rows join at one end and leave at the other. */
import type { Value } from '../../model/value.js';
import { identityOf, type Identity } from '../../state/identity.js';
import type { Accumulator } from '../aggregate/accumulator.js';
import type { Entry } from './cursor.js';

export interface Sliding {
  add(entry: Entry): void;
  /** Is given the oldest entry that it holds. */
  remove(entry: Entry): void;
  result(): Value;
}

/** An aggregate, for a frame that only grows and for one that slides. */
export interface FrameAggregate {
  create(): Accumulator;
  slide(): Sliding;
}

/**
 * For any aggregate whose partial is small, at a constant cost for each row, by the two-stacks algorithm. New rows are
 * summed up as they come. When the older stack runs out they move to it, each as the sum of itself and all that came
 * after it. Nothing is ever subtracted, so a huge value leaves no rounding error behind.
 */
export class TwoStacks implements Sliding {
  private newer: Entry[] = [];
  private newerSum: Accumulator;
  private readonly olderSums: Value[] = [];

  constructor(private readonly create: () => Accumulator) {
    this.newerSum = create();
  }

  add(entry: Entry): void {
    this.newer.push(entry);
    this.newerSum.add(entry);
  }

  remove(): void {
    if (this.olderSums.length === 0) {
      const sum = this.create();
      for (const entry of this.newer.reverse()) {
        sum.add(entry);
        this.olderSums.push(sum.partial());
      }
      this.newer = [];
      this.newerSum = this.create();
    }
    this.olderSums.pop();
  }

  result(): Value {
    const { olderSums, newerSum } = this;
    if (olderSums.length === 0) return newerSum.result(0);
    const sum = this.create();
    sum.merge(olderSums[olderSums.length - 1]);
    sum.merge(newerSum.partial());
    return sum.result(0);
  }
}

/** For an aggregate that keeps its values, and so would take two stacks the square of the frame's size. */
export class Recomputed implements Sliding {
  private readonly entries = new Set<Entry>();
  private sum: Accumulator | undefined;

  constructor(private readonly create: () => Accumulator) {}

  add(entry: Entry): void {
    this.entries.add(entry);
    this.sum?.add(entry);
  }

  remove(entry: Entry): void {
    this.entries.delete(entry);
    this.sum = undefined;
  }

  result(): Value {
    if (!this.sum) {
      this.sum = this.create();
      for (const entry of this.entries) this.sum.add(entry);
    }
    return this.sum.result(0);
  }
}

export class DistinctCount implements Sliding {
  private readonly counts = new Map<Identity, number>();

  constructor(private readonly position: number) {}

  add(entry: Entry): void {
    this.change(entry[this.position], 1);
  }

  remove(entry: Entry): void {
    this.change(entry[this.position], -1);
  }

  result(): Value {
    return this.counts.size;
  }

  private change(value: Value, by: number): void {
    if (value === null) return;
    const identity = identityOf(value);
    const count = (this.counts.get(identity) ?? 0) + by;
    if (count > 0) this.counts.set(identity, count);
    else this.counts.delete(identity);
  }
}
