import type { Row, Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

/** Variance by Chan's pairwise update, which loses nothing to a mean that is far from zero. */
export class Spread implements Accumulator {
  private count = 0;
  private mean = 0;
  /** The sum of the squared distances from the mean. */
  private squares = 0;

  /** `correction` is taken from the count: 1 for a sample, 0 for a population. */
  constructor(
    private readonly position: number,
    private readonly correction: number,
    private readonly finish: (variance: number) => number,
  ) {}

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value !== null) this.take(1, storedNumber(value), 0);
  }

  partial(): Value {
    return [this.count, this.mean, this.squares];
  }

  merge(partial: Value): void {
    const [count, mean, squares] = storedList(partial).map(storedNumber);
    if (count > 0) this.take(count, mean, squares);
  }

  result(): Value {
    const freedom = this.count - this.correction;
    return freedom > 0 ? this.finish(this.squares / freedom) : null;
  }

  private take(count: number, mean: number, squares: number): void {
    const share = count / (this.count + count);
    const gap = mean - this.mean;
    this.squares += squares + gap * (gap * this.count * share);
    this.mean += gap * share;
    this.count += count;
  }
}
