import type { Schema } from '../../model/schema.js';
import { blankRow, type Row, type Value } from '../../model/value.js';
import type { KeyOf } from '../../state/identity.js';
import type { Accumulator } from './accumulator.js';

/** What the two halves of an aggregate agree on. */
export interface Grouping {
  readonly keyCount: number;
  /** What tells the group of a partial aggregate. */
  readonly keyOf: KeyOf;
  readonly accumulators: readonly (() => Accumulator)[];
}

/** What the receiving half needs as well. */
export interface KeyedGrouping extends Grouping {
  readonly partialSchema: Schema;
}

/**
 * A partial aggregate is a row: a time, the key, the number of rows that it sums up, and each accumulator's
 * partial. A row's inputs begin the same way, with a time and the key.
 */
export function keyPositions({ keyCount }: Pick<Grouping, 'keyCount'>): number[] {
  return Array.from({ length: keyCount }, (_, i) => 1 + i);
}

/** A snapshot holds a larger set of distinct values in parts, so that no entry takes long to write. */
export const SET_PART_VALUES = 2 ** 14;

/** A partial aggregate of no rows, that only adds values to the set of one `Distinct`. */
export function setPartial(grouping: Grouping, keyed: readonly Value[], index: number, values: Value): Row {
  const partial = new Group(grouping, keyed).partial(0);
  partial[2 + grouping.keyCount + index] = values;
  return partial;
}

/** What a result is made of. */
export interface Summed {
  readonly key: readonly Value[];
  readonly rows: number;
  readonly accumulators: readonly Accumulator[];
}

/** A group that stands alone, as that of a session does. */
export class Group implements Summed {
  readonly key: readonly Value[];
  readonly accumulators: readonly Accumulator[];
  rows = 0;

  /** `keyed` is a row's inputs or a partial aggregate. */
  constructor(grouping: Grouping, keyed: readonly Value[]) {
    this.key = keyed.slice(1, 1 + grouping.keyCount);
    this.accumulators = grouping.accumulators.map((create) => create());
  }

  partial(time: number): Row {
    const partial = blankRow(2 + this.key.length + this.accumulators.length);
    let position = 0;
    partial[position++] = time;
    for (const value of this.key) partial[position++] = value;
    partial[position++] = this.rows;
    for (const accumulator of this.accumulators) partial[position++] = accumulator.partial();
    return partial;
  }

  merge(partial: readonly Value[]): void {
    let position = 1 + this.key.length;
    this.rows += Number(partial[position]);
    for (const accumulator of this.accumulators) accumulator.merge(partial[++position]);
  }
}
