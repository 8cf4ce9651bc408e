import type { Row, Value } from '../../model/value.js';
import { storedList, storedNumber, storedRow } from '../../state/stored.js';
import { PLACE, TIME, type Cursor, type Entries, type Entry, type WindowFunction } from './cursor.js';

/** Takes a row, and either its functions' values or the error of one of them. */
export interface RowTaker {
  take(row: Row, values: Value[]): void;
  fail(row: Row, error: unknown): void;
}

/** `[last time, place of the first entry, entries, rows that wait, what each function saved]`. A stored format. */
export type SavedPartition = readonly [number, number, readonly Entry[], readonly Row[], readonly Value[]];

export function storedPartition(stored: Value): SavedPartition {
  const [time, base, entries, waiting, saved] = storedList(stored);
  const rows = (list: Value): Row[] => storedList(list).map(storedRow);
  return [storedNumber(time), storedNumber(base), rows(entries), rows(waiting), storedList(saved)];
}

const NEW: SavedPartition = [-Infinity, 0, [], [], []];

/** Takes the rows of one partition in their order, and gives each back as soon as all its functions have a value. */
export class Partition implements Entries {
  isComplete = false;
  knownBefore = -Infinity;
  private lastTime: number;
  /** The place of the first of `entries`. */
  private base: number;
  private entries: Entry[];
  /** The last rows. Those from `given` on have not been given back. */
  private waiting: Row[];
  private given = 0;
  private readonly cursors: readonly Cursor[];

  constructor(functions: readonly WindowFunction[], [lastTime, base, entries, waiting, saved] = NEW) {
    this.lastTime = lastTime;
    this.base = base;
    this.entries = entries.slice();
    this.waiting = waiting.slice();
    this.cursors = functions.map((each, index) => each.start(this, saved[index] ?? null));
  }

  get count(): number {
    return this.base + this.entries.length;
  }

  /** The event time of the first row that waits, if any does. */
  get waitsSince(): number | undefined {
    return this.next < this.count ? storedNumber(this.at(this.next)[TIME]) : undefined;
  }

  private get next(): number {
    return this.count - this.waiting.length + this.given;
  }

  at(place: number): Entry {
    return this.entries[place - this.base];
  }

  push(row: Row, entry: Entry): void {
    entry[PLACE] = this.count;
    this.lastTime = storedNumber(entry[TIME]);
    this.entries.push(entry);
    this.waiting.push(row);
  }

  /** Gives back the rows that are ready. Every peer of the last row must have been pushed. */
  drain(taker: RowTaker): void {
    const { cursors, count } = this;
    for (let place = this.next; place < count && this.isReady(place); place++) {
      const values: Value[] = [];
      let failure: { error: unknown } | undefined;
      for (const cursor of cursors) {
        try {
          values.push(cursor.valueAt(place));
        } catch (error) {
          failure ??= { error };
        }
      }
      const row = this.waiting[this.given++];
      if (failure) taker.fail(row, failure.error);
      else taker.take(row, values);
    }
    // Waiting until half can go keeps the cost of forgetting constant for each row.
    if (this.given >= 64 && 2 * this.given >= this.entries.length) this.forget();
  }

  save(): SavedPartition {
    this.forget();
    const saved = this.cursors.map((cursor) => cursor.save?.() ?? null);
    return [this.lastTime, this.base, this.entries.slice(), this.waiting.slice(), saved];
  }

  private isReady(place: number): boolean {
    if (this.isComplete) return true;
    for (const cursor of this.cursors) if (cursor.isReady?.(place) === false) return false;
    return true;
  }

  private forget(): void {
    const { next } = this;
    let oldest = next;
    for (const cursor of this.cursors) oldest = Math.min(oldest, cursor.oldestNeeded?.(next) ?? next);
    if (oldest > this.base) [this.entries, this.base] = [this.entries.slice(oldest - this.base), oldest];
    [this.waiting, this.given] = [this.waiting.slice(this.given), 0];
  }
}
