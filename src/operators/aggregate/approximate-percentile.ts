import type { Row, Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

const MAX_BUCKETS = 2048;

/** The least and the greatest of the values in a bucket, and how many there are. */
type Bucket = [least: number, most: number, count: number];

const view = new DataView(new ArrayBuffer(8));

/** The double with its last `bits` bits cleared. */
function truncated(value: number, bits: number): number {
  if (bits === 0 || !Number.isFinite(value)) return value;
  view.setFloat64(0, value);
  view.setInt32(4, bits < 32 ? view.getInt32(4) & (-1 << bits) : 0);
  if (bits > 32) view.setInt32(0, view.getInt32(0) & (-1 << (bits - 32)));
  return view.getFloat64(0);
}

/**
 * A histogram whose buckets hold the values that differ only in their last bits, as in HdrHistogram. It drops the fewest
 * bits that leave at most `MAX_BUCKETS`, so it is as fine for latitudes in one town as for prices, and, unlike a t-digest,
 * does not depend on the order of rows or merges. A partial is `[bits dropped, least, most, count, least, ...]`.
 */
export class ApproximatePercentile implements Accumulator {
  private buckets = new Map<number, Bucket>();
  private droppedBits = 0;

  constructor(
    private readonly position: number,
    private readonly fraction: number,
  ) {}

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (typeof value === 'number') this.put(value + 0, value + 0, 1);
    while (this.buckets.size > MAX_BUCKETS) this.coarsen(this.droppedBits + 1);
  }

  partial(): Value {
    return [this.droppedBits, ...[...this.buckets.values()].flat()];
  }

  merge(partial: Value): void {
    const numbers = storedList(partial).map(storedNumber);
    if (numbers[0] > this.droppedBits) this.coarsen(numbers[0]);
    for (let at = 1; at < numbers.length; at += 3) this.put(numbers[at], numbers[at + 1], numbers[at + 2]);
    while (this.buckets.size > MAX_BUCKETS) this.coarsen(this.droppedBits + 1);
  }

  /** The least value that the fraction of all values does not exceed. A bucket's values are taken to be evenly spread. */
  result(): Value {
    // A typed array sorts NaN last, as SQL does.
    const sorted = [...Float64Array.from(this.buckets.keys()).sort()].map(
      (key) => this.buckets.get(key) ?? [key, key, 0],
    );
    const total = sorted.reduce((sum, [, , count]) => sum + count, 0);
    let rank = Math.max(Math.ceil(this.fraction * total), 1);
    for (const [least, most, count] of sorted) {
      if (rank === count) return most;
      if (rank < count) return least === most ? least : least + (most - least) * ((rank - 1) / (count - 1));
      rank -= count;
    }
    return null;
  }

  private put(least: number, most: number, count: number): void {
    const key = truncated(least, this.droppedBits);
    const bucket = this.buckets.get(key);
    if (!bucket) this.buckets.set(key, [least, most, count]);
    else {
      bucket[0] = Math.min(bucket[0], least);
      bucket[1] = Math.max(bucket[1], most);
      bucket[2] += count;
    }
  }

  private coarsen(droppedBits: number): void {
    const finer = this.buckets;
    this.buckets = new Map();
    this.droppedBits = droppedBits;
    for (const bucket of finer.values()) this.put(...bucket);
  }
}
