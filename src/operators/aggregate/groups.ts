import { blankRow, type Row, type Value } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import type { Accumulator } from './accumulator.js';

/** What the two halves of an aggregate agree on. */
export interface Grouping {
  readonly keyCount: number;
  readonly accumulators: readonly (() => Accumulator)[];
}

/**
 * A partial aggregate is a row: a time, the key, the number of rows that it sums up, and each accumulator's
 * partial. A row's inputs begin the same way, with a time and the key.
 */
export function keyPositions({ keyCount }: Grouping): number[] {
  return Array.from({ length: keyCount }, (_, i) => 1 + i);
}

/** Shared, so that a group which only counts is one read from memory. */
const NONE: readonly Accumulator[] = [];

/** The accumulators of one key in one pane or window. */
export class Group {
  readonly key: readonly Value[];
  readonly accumulators: readonly Accumulator[];
  rows = 0;
  /** For `GroupStore`: how many of those rows no checkpoint holds. */
  unsavedRows = 0;

  /** `keyed` is a row's inputs or a partial aggregate. */
  constructor(grouping: Grouping, keyed: readonly Value[]) {
    this.key = keyed.slice(1, 1 + grouping.keyCount);
    this.accumulators =
      grouping.accumulators.length === 0 ? NONE : grouping.accumulators.map((create) => create());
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

export type Groups = Map<Identity, Group>;
