/** What the window functions of one partition share, and what each of them does. */
import type { Column } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';

/**
 * The inputs of one row: its place in the partition, its event time, its sort keys, and then the functions' arguments.
 * An aggregate takes the first cell for the row's time, so `collect_list` and tracks follow the window's order.
 */
export type Entry = Row;

export const PLACE = 0;
export const TIME = 1;
export const FIRST_KEY = 2;

/** The rows of a partition so far, in order. They are numbered from 0, and those that nothing needs are forgotten. */
export interface Entries {
  readonly count: number;
  /** Whether no more rows will come. */
  readonly isComplete: boolean;
  /** No more rows will come with an event time before this. */
  readonly knownBefore: number;
  at(place: number): Entry;
}

/** One function on its way through one partition. All the peers of a row have come before it is asked about that row. */
export interface Cursor {
  /** Whether all the rows that the value of this one depends on have come. Without it, they always have. */
  isReady?(place: number): boolean;
  /** Is called once for each row, in order. May throw a `RowError`, and can still go on to the next row. */
  valueAt(place: number): Value;
  /** The first row that it may yet read, when `next` is the next to be asked about. Without it, that is `next`. */
  oldestNeeded?(next: number): number;
  /** What it cannot work out again from the rows that it needs. A stored format. */
  save?(): Value;
}

/** What a row waits for before it has its value: nothing, some time to pass, more rows, or the partition's last row. */
export type Wait = 'nothing' | 'time' | 'rows' | 'end';

export interface WindowFunction {
  readonly text: string;
  readonly column: Omit<Column, 'name'>;
  readonly waitsFor: Wait;
  /** Of a frame in event time: how far it reaches back and ahead. Other functions may need a row of any age. */
  readonly reach?: { readonly backMs: number; readonly aheadMs: number };
  /** Whether its value depends on which rows are peers, and not on their places alone. */
  readonly usesPeers: boolean;
  /** Whether its state grows with each row of a partition. */
  readonly keepsEveryValue?: boolean;
  /** `saved` is null for a new partition. */
  start(entries: Entries, saved: Value): Cursor;
}
