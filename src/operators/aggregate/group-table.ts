import { blankRow, noRows, type Row, type Value } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { storedNumber } from '../../state/stored.js';
import type { Accumulator } from './accumulator.js';
import type { Grouping, Summed } from './groups.js';

/**
 * The groups of one pane or window, numbered from 0. They lie side by side in a few arrays, which take half the memory
 * that an object and two lists for each would, and far less of the garbage collector's time.
 */
export class GroupTable {
  /** How many rows each group sums up. */
  readonly counts: number[] = [];
  private readonly keys: Row = noRows();
  private readonly accumulators: Accumulator[] = [];

  constructor(private readonly grouping: Grouping) {}

  /** Makes a group for the key of a row's inputs or of a partial aggregate, and gives its number. */
  open(keyed: readonly Value[]): number {
    const { keyCount, accumulators } = this.grouping;
    for (let position = 1; position <= keyCount; position++) this.keys.push(keyed[position]);
    for (const create of accumulators) this.accumulators.push(create());
    return this.counts.push(0) - 1;
  }

  add(group: number, inputs: Row): void {
    const { length } = this.grouping.accumulators;
    this.counts[group]++;
    for (let i = 0; i < length; i++) this.accumulators[group * length + i].add(inputs);
  }

  merge(group: number, partial: readonly Value[]): void {
    const { keyCount, accumulators } = this.grouping;
    this.counts[group] += storedNumber(partial[1 + keyCount]);
    for (let i = 0; i < accumulators.length; i++)
      this.accumulatorOf(group, i).merge(partial[2 + keyCount + i]);
  }

  accumulatorOf(group: number, index: number): Accumulator {
    return this.accumulators[group * this.grouping.accumulators.length + index];
  }

  partial(group: number, time: number, rows = this.counts[group]): Row {
    const { keyCount, accumulators } = this.grouping;
    const partial = blankRow(2 + keyCount + accumulators.length);
    partial[0] = time;
    for (let i = 0; i < keyCount; i++) partial[1 + i] = this.keys[group * keyCount + i];
    partial[1 + keyCount] = rows;
    for (let i = 0; i < accumulators.length; i++)
      partial[2 + keyCount + i] = this.accumulatorOf(group, i).partial();
    return partial;
  }

  summed(group: number): Summed {
    const { keyCount, accumulators } = this.grouping;
    return {
      key: this.keys.slice(group * keyCount, (group + 1) * keyCount),
      rows: this.counts[group],
      accumulators: this.accumulators.slice(group * accumulators.length, (group + 1) * accumulators.length),
    };
  }

  inOrderOfKeys(groups: Iterable<number> = this.counts.keys()): number[] {
    const { keys } = this;
    const { keyCount } = this.grouping;
    return [...groups].sort((a, b) => {
      let order = 0;
      for (let i = 0; i < keyCount && order === 0; i++)
        order = compareValues(keys[a * keyCount + i], keys[b * keyCount + i]);
      return order;
    });
  }
}
