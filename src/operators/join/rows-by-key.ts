import type { Row, Value } from '../../model/value.js';
import { identityOf, type Identity } from '../../state/identity.js';
import type { KeyedOptions, KeyedStore } from '../../state/keyed-store.js';
import { storedNumber, storedRow } from '../../state/stored.js';
import type { StepState } from '../../state/task-state.js';

/** A checkpoint writes a value whole, so a busy key's rows are cut into values of this many. */
const CHUNK_ROWS = 32;

/** Each period costs a table of keys, so a short span does not get shorter ones. */
const MIN_PERIOD_MS = 1024;

/** A period is `MIN_PERIOD_MS` doubled fewer times than this. */
const LEVELS = 32;

export interface Holding extends Pick<KeyedOptions<Value>, 'partitionOf'> {
  readonly timeOf: (row: Row) => number;
  /** No search covers a longer time. If it is `Infinity`, rows never expire. */
  readonly longestMs: number;
}

/**
 * The rows that one side of a join by key holds. Time is cut into periods at least half as long as a search, so that a
 * search reads at most three, and rows expire a period at a time. A row never changes.
 *
 * The values are a stored format. Under the end of its period, a key has `[count of full chunks, ...newest rows]`, and
 * each full chunk is `[key, ...rows]` in a second store. The end carries the period's level as a fraction of a
 * millisecond, so rows that were stored under another time bound are still found after a migration.
 */
export class RowsByKey {
  private readonly newest: KeyedStore<Value[]>;
  private readonly chunks: KeyedStore<Value[]>;
  private readonly periodMs: number;
  private readonly fraction: number;
  /** The ends of the periods of other lengths. They are looked for once the stores have been restored. */
  private otherEnds: number[] | undefined;
  private nextExpiry = -Infinity;

  constructor(
    state: StepState,
    name: string,
    private readonly holding: Holding,
  ) {
    const options = { decode: storedRow, partitionOf: holding.partitionOf };
    this.newest = state.keyed(`${name}Rows`, options);
    this.chunks = state.keyed(`${name}Chunks`, { ...options, routeBy: ([key]) => identityOf(key) });
    const level = Math.min(
      Math.max(Math.ceil(Math.log2(holding.longestMs / 2 / MIN_PERIOD_MS)), 0),
      LEVELS - 1,
    );
    this.periodMs = holding.longestMs === Infinity ? Infinity : MIN_PERIOD_MS * 2 ** level;
    this.fraction = level / LEVELS;
  }

  add(key: Identity, row: Row): void {
    const end = this.endOf(this.holding.timeOf(row));
    let value = this.newest.get(key, end) ?? [0];
    if (value.length > CHUNK_ROWS) {
      const full = storedNumber(value[0]);
      this.chunks.set(identityOf([full, key]), value.with(0, key), end);
      value = [full + 1];
    }
    value.push(row);
    this.newest.set(key, value, end);
  }

  /** For a key of which only the last row matters, and that is never given to `add`. */
  replace(key: Identity, row: Row): void {
    this.newest.set(key, [0, row], this.endOf(this.holding.timeOf(row)));
  }

  /**
   * Visits the key's rows with times from `from` to `to`, until `visit` returns true. If rows were added in the order of
   * their times, the newest comes first.
   */
  some(key: Identity, from: number, to: number, visit: (row: Row) => boolean): boolean {
    const first = this.endOf(from);
    for (let end = this.endOf(to); end >= first; end -= this.periodMs) {
      if (this.someIn(key, end, from, to, visit)) return true;
      if (end === Infinity) break;
    }
    this.otherEnds ??= this.newest.due(Infinity).filter((end) => end !== this.endOf(end === Infinity ? 0 : end - 1));
    if (this.otherEnds.length === 0) return false;
    const earlier: Row[] = [];
    for (const end of this.otherEnds)
      if (end > from) this.someIn(key, end, from, to, (row) => !earlier.push(row));
    return earlier.sort((a, b) => this.holding.timeOf(b) - this.holding.timeOf(a)).some(visit);
  }

  /** Nothing may search for a time before this one again. */
  expireBefore(time: number): void {
    if (time < this.nextExpiry || time === -Infinity) return;
    this.nextExpiry = this.endOf(time);
    for (const store of [this.newest, this.chunks]) for (const end of store.due(time)) store.drop(end);
    this.otherEnds = this.otherEnds?.filter((end) => end > time);
  }

  private someIn(
    key: Identity,
    end: number,
    from: number,
    to: number,
    visit: (row: Row) => boolean,
  ): boolean {
    const value = this.newest.get(key, end);
    if (!value) return false;
    if (this.someOf(value, from, to, visit)) return true;
    for (let chunk = storedNumber(value[0]) - 1; chunk >= 0; chunk--)
      if (this.someOf(this.chunks.get(identityOf([chunk, key]), end) ?? [], from, to, visit)) return true;
    return false;
  }

  private someOf(value: readonly Value[], from: number, to: number, visit: (row: Row) => boolean): boolean {
    for (let i = value.length - 1; i > 0; i--) {
      const row = storedRow(value[i]);
      const time = this.holding.timeOf(row);
      if (time >= from && time <= to && visit(row)) return true;
    }
    return false;
  }

  private endOf(time: number): number {
    const { periodMs } = this;
    return periodMs === Infinity ? Infinity : (Math.floor(time / periodMs) + 1) * periodMs + this.fraction;
  }
}
