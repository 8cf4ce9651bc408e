import { lengthen } from '../../model/growth.js';
import type { Row, Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';

/** Variance by Chan's pairwise update, which loses nothing to a mean that is far from zero. */
export class Spread implements Accumulator {
  /** For each group its count, its mean, and the sum of the squared distances from the mean. */
  private readonly cells = [0, 0, 0];
  private at = 0;

  /** `correction` is taken from the count: 1 for a sample, 0 for a population. */
  constructor(
    private readonly position: number,
    private readonly correction: number,
    private readonly finish: (variance: number) => number,
  ) {}

  turnTo(group: number): void {
    this.at = 3 * group;
    if (this.at >= this.cells.length) lengthen(this.cells, this.at + 3, 0);
  }

  add(inputs: Row): void {
    const value = inputs[this.position];
    if (value !== null) this.take(1, storedNumber(value), 0);
  }

  partial(): Value {
    return this.cells.slice(this.at, this.at + 3);
  }

  merge(partial: Value): void {
    const [count, mean, squares] = storedList(partial).map(storedNumber);
    if (count > 0) this.take(count, mean, squares);
  }

  result(): Value {
    const freedom = this.cells[this.at] - this.correction;
    return freedom > 0 ? this.finish(this.cells[this.at + 2] / freedom) : null;
  }

  private take(count: number, mean: number, squares: number): void {
    const { cells, at } = this;
    const share = count / (cells[at] + count);
    const gap = mean - cells[at + 1];
    cells[at + 2] += squares + gap * (gap * cells[at] * share);
    cells[at + 1] += gap * share;
    cells[at] += count;
  }
}
