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

/** A span up to this long is one period. A longer one is up to `MAX_PERIODS`, so that rows do not outstay it by much. */
const SHORT_SPAN_MS = 131_072;
const MAX_PERIODS = 8;

export interface Holding extends Pick<KeyedOptions<Value>, 'partitionOf'> {
  readonly timeOf: (row: Row) => number;
  /** No search covers a longer time. If it is `Infinity`, rows never expire. */
  readonly longestMs: number;
}

type Visit = (row: Row) => boolean;

/**
 * The rows that one side of a join by key holds. Time is cut into periods, so that a search reads only the rows near it,
 * and rows expire a period at a time. A row never changes.
 *
 * The values are a stored format. Under the end of its period, a key has `[count of full chunks, time, row, time, row, ...]`,
 * and each full chunk is `[key, time, row, ...]` in a second store. A time counts from the end of its period, and so is
 * a small integer that a search reads without touching the row. The end carries the period's level as a fraction of a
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
    const { longestMs, partitionOf } = holding;
    const options = { decode: storedRow, partitionOf };
    this.newest = state.keyed(`${name}Rows`, options);
    this.chunks = state.keyed(`${name}Chunks`, { ...options, routeBy: ([key]) => identityOf(key) });
    const leastMs = Math.max(Math.min(longestMs, SHORT_SPAN_MS), longestMs / MAX_PERIODS, MIN_PERIOD_MS);
    const level = Math.min(Math.ceil(Math.log2(leastMs / MIN_PERIOD_MS)), LEVELS - 1);
    this.periodMs = longestMs === Infinity ? Infinity : MIN_PERIOD_MS * 2 ** level;
    this.fraction = level / LEVELS;
  }

  add(key: Identity, row: Row): void {
    const time = this.holding.timeOf(row);
    const end = this.endOf(time);
    let value = this.newest.get(key, end);
    if (value && value.length <= 2 * CHUNK_ROWS) value.push(offsetOf(time, end), row);
    else {
      const full = value ? storedNumber(value[0]) + 1 : 0;
      if (value) this.chunks.set(identityOf([full - 1, key]), value.with(0, key), end);
      value = [full, offsetOf(time, end), row];
    }
    this.newest.set(key, value, end);
  }

  /** For a key of which only the last row matters, and that is never given to `add`. */
  replace(key: Identity, row: Row): void {
    const time = this.holding.timeOf(row);
    const end = this.endOf(time);
    this.newest.set(key, [0, offsetOf(time, end), row], end);
  }

  /**
   * Visits the key's rows with times from `from` to `to`, until `visit` returns true. If rows were added in the order of
   * their times, the newest comes first.
   */
  some(key: Identity, from: number, to: number, visit: Visit): boolean {
    const first = this.endOf(from);
    for (let end = this.endOf(to); end >= first; end -= this.periodMs) {
      if (this.someIn(key, end, from, to, visit)) return true;
      if (end === Infinity) break;
    }
    this.otherEnds ??= this.newest
      .due(Infinity)
      .filter((end) => end !== this.endOf(end === Infinity ? 0 : end - 1));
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

  private someIn(key: Identity, end: number, from: number, to: number, visit: Visit): boolean {
    const value = this.newest.get(key, end);
    if (!value) return false;
    const [least, most] = [offsetOf(from, end), offsetOf(to, end)];
    if (someOf(value, least, most, visit)) return true;
    for (let chunk = storedNumber(value[0]) - 1; chunk >= 0; chunk--)
      if (someOf(this.chunks.get(identityOf([chunk, key]), end) ?? [], least, most, visit)) return true;
    return false;
  }

  private endOf(time: number): number {
    const { periodMs } = this;
    return periodMs === Infinity ? Infinity : (Math.floor(time / periodMs) + 1) * periodMs + this.fraction;
  }
}

/** V8 keeps a number in the array itself only if it knows that to be an integer. */
function offsetOf(time: number, end: number): number {
  const offset = end === Infinity ? time : time - Math.floor(end);
  return (offset | 0) === offset ? offset | 0 : offset;
}

function someOf(value: readonly Value[], least: number, most: number, visit: Visit): boolean {
  for (let at = value.length - 2; at > 0; at -= 2) {
    const offset = storedNumber(value[at]);
    if (offset >= least && offset <= most && visit(storedRow(value[at + 1]))) return true;
  }
  return false;
}
