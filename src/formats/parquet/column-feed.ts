import { RowError } from '../../model/errors.js';
import type { BufferPool } from '../../model/buffer-pool.js';
import type { Value } from '../../model/value.js';
import { Numbers, vectorOf, type Vector } from '../../model/vector.js';
import type { Page } from './flat-pages.js';

/** Hands out one column of a row group, in runs that need not end where its pages do. */
export class ColumnFeed {
  private page: Page = [];
  private at = 0;

  constructor(private readonly pages: Iterator<Page>) {}

  /** The next `count` values. One that is an error is null there, and goes to `faults` if it is its row's first. */
  take(count: number, faults: Map<number, RowError>, pool: BufferPool): Vector {
    const numbers = new Numbers(pool.doubles(count));
    let values: Value[] | undefined;
    for (let done = 0; done < count;) {
      if (this.at === this.page.length) this.turn();
      const { page, at } = this;
      const length = Math.min(count - done, page.length - at);
      const copied = values ? 0 : copyNumbers(page, at, length, numbers.values, done);
      if (copied < length) values ??= Array.from({ length: done + copied }, (_, row) => numbers.at(row));
      for (let i = copied; values && i < length; i++) {
        const value = page[at + i];
        const isFault = typeof value === 'object' && value instanceof RowError;
        values.push(isFault ? null : value);
        if (isFault && !faults.has(done + i)) faults.set(done + i, value);
      }
      done += length;
      this.at += length;
    }
    return values ? vectorOf(values, pool) : numbers;
  }

  skip(count: number): void {
    for (let left = count; left > 0;) {
      if (this.at === this.page.length) this.turn();
      const step = Math.min(left, this.page.length - this.at);
      this.at += step;
      left -= step;
    }
  }

  private turn(): void {
    const next = this.pages.next();
    if (next.done) throw new Error('a column has fewer values than its row group has rows');
    [this.page, this.at] = [next.value, 0];
  }
}

/** Copies values for as long as `Numbers` can hold them, and counts those. */
function copyNumbers(page: Page, from: number, length: number, into: Float64Array, to: number): number {
  let i = 0;
  if (page instanceof Float64Array) {
    const numbers: Float64Array = page;
    for (; i < length && Number.isFinite(numbers[from + i]); i++) into[to + i] = numbers[from + i];
    return i;
  }
  for (; i < length; i++) {
    const value = page[from + i];
    if (value !== null && !(typeof value === 'number' && Number.isFinite(value))) break;
    into[to + i] = value ?? NaN;
  }
  return i;
}
