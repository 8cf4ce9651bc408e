import { lengthen } from '../../model/growth.js';
import { blankRow, rowOf, type Row, type Value } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { storedNumber } from '../../state/stored.js';
import type { ValueReader } from '../../state/value-codec.js';
import type { Accumulator } from './accumulator.js';
import type { Grouping, Summed } from './groups.js';

/**
 * The groups of one pane or window, numbered from 0. They lie side by side in a few arrays, which take less memory
 * than an object and two lists for each would, and far less of the garbage collector's time.
 */
export class GroupTable {
  size = 0;
  /** How many rows each group sums up. */
  readonly counts: number[] = [];
  private readonly keys: Row = rowOf();
  /** For each aggregate, an accumulator for each group, or else one that can turn to any. */
  private readonly columns: Accumulator[][];

  constructor(private readonly grouping: Grouping) {
    this.columns = grouping.accumulators.map((create) => [create()]);
  }

  /** Allocates space for this many groups in all. */
  reserve(groups: number): void {
    lengthen(this.counts, groups, 0);
    lengthen(this.keys, groups * this.grouping.keyCount, null);
    for (const [first] of this.columns) first.turnTo?.(groups - 1);
  }

  /** Makes a group for the key of a row's inputs or of a partial aggregate, and gives its number. */
  open(keyed: readonly Value[]): number {
    const { keyCount, accumulators } = this.grouping;
    const group = this.size++;
    for (let i = 0; i < keyCount; i++) this.keys[group * keyCount + i] = keyed[1 + i];
    this.counts[group] = 0;
    for (let i = 0; group > 0 && i < accumulators.length; i++)
      if (!this.columns[i][0].turnTo) this.columns[i].push(accumulators[i]());
    return group;
  }

  /**
   * `open` and `merge` for the reader's next value, which is a partial aggregate. It makes no row of that, and leaves
   * the time and the key in `keyed`.
   */
  openFrom(reader: ValueReader, keyed: Row): void {
    const { columns } = this;
    reader.enterList(keyed.length + 1 + columns.length);
    for (let i = 0; i < keyed.length; i++) keyed[i] = reader.read();
    const group = this.open(keyed);
    this.counts[group] = reader.readNumber();
    for (let index = 0; index < columns.length; index++) {
      const accumulator = this.accumulatorOf(group, index);
      if (accumulator.mergeFrom) accumulator.mergeFrom(reader);
      else accumulator.merge(reader.read());
    }
  }

  add(group: number, inputs: Row): void {
    const { length } = this.grouping.accumulators;
    this.counts[group]++;
    for (let i = 0; i < length; i++) this.accumulatorOf(group, i).add(inputs);
  }

  /** Merges each partial aggregate into the group at its index in `groups`. */
  merge(groups: Int32Array, partials: readonly (readonly Value[])[]): void {
    const { counts, columns } = this;
    const rowsAt = 1 + this.grouping.keyCount;
    for (let i = 0; i < partials.length; i++) counts[groups[i]] += storedNumber(partials[i][rowsAt]);
    for (let index = 0; index < columns.length; index++) {
      for (let i = 0; i < partials.length; i++)
        this.accumulatorOf(groups[i], index).merge(partials[i][rowsAt + 1 + index]);
    }
  }

  /** It is that group's until the table is used for another. */
  accumulatorOf(group: number, index: number): Accumulator {
    const column = this.columns[index];
    if (!column[0].turnTo) return column[group];
    column[0].turnTo(group);
    return column[0];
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

  /** As for `accumulatorOf`. */
  summed(group: number): Summed {
    const { keyCount } = this.grouping;
    return {
      key: this.keys.slice(group * keyCount, (group + 1) * keyCount),
      rows: this.counts[group],
      accumulators: this.columns.map((_, index) => this.accumulatorOf(group, index)),
    };
  }

  inOrderOfKeys(groups: Iterable<number> = new Array(this.size).keys()): number[] {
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
