import { identityOf, type Identity } from '../identity.js';
import type { StoreEntry } from '../store.js';
import { storedNumber } from '../stored.js';
import { ValueReader } from '../value-codec.js';
import type { SpillArea, Steps } from './area.js';
import { MergeCursor } from './merge-cursor.js';
import { RunBuilder, RunSet } from './run-set.js';
import type { Run, RunCursor } from './run.js';
import { numberAt, SortKey } from './sort-key.js';
import { Timeline } from './timeline.js';

/** A key on its way to disk. */
export interface ColdKey {
  /** Keys of different spaces have nothing to do with each other. A space that has no keys here must not be lower than those that have. */
  readonly space: number;
  readonly key: Identity;
  /** When it must be back in memory, or `Infinity`. */
  readonly time: number;
  /** What the store would write of it in a snapshot. */
  readonly entries: readonly StoreEntry[];
}

/** Marks of removal are written in runs that are this many times smaller than others. */
const REMOVAL_SHARE = 8;

/**
 * The keys of a store that are on disk, as its own checkpoint entries. A key is either here or in memory: the store
 * takes it back when it is used or its time has come, and restores the entries.
 *
 * A record's value is the key's time and then its entries. An empty one marks a key that has been taken.
 */
export class ColdKeys {
  private readonly set: RunSet;
  private readonly timers: Timeline;
  /** How many keys each space has here. */
  private readonly counts = new Map<number, number>();
  private removals: RunBuilder;
  /** By space, the keys whose marks of removal are not yet in a run. */
  private readonly removed = new Map<number, Set<Identity>>();
  private readonly wanted = new SortKey();
  private found: ValueReader | undefined;

  constructor(private readonly area: SpillArea) {
    this.timers = new Timeline(area);
    this.set = new RunSet(area, {
      isSearched: true,
      combine: ({ key, values, newestStart }, isComplete) => {
        values.bytes.copyWithin(0, newestStart, values.length);
        values.length -= newestStart;
        return this.counts.has(numberAt(key.bytes, 0)) && (values.length > 0 || !isComplete);
      },
    });
    this.removals = this.newRemovals();
  }

  get size(): number {
    let size = 0;
    for (const count of this.counts.values()) size += count;
    return size;
  }

  /** None of the keys may be here already. */
  *add(keys: Iterable<ColdKey>): Steps {
    this.writeRemovals();
    const [records, timers] = [new RunBuilder(this.set), new RunBuilder(this.timers.set)];
    for (const { space, key, time, entries } of keys) {
      this.counts.set(space, (this.counts.get(space) ?? 0) + 1);
      records.key.number(space).value(key);
      records.value.write(time);
      for (const entry of entries) records.value.write(entry);
      if (records.end()) yield;
      if (time === Infinity) continue;
      timers.key.number(time);
      timers.value.write([space, key]);
      if (timers.end()) yield;
    }
    records.flush();
    timers.flush();
  }

  /** Removes a key, and gives its entries. With a `time`, it does so only if that is still the key's. */
  take(space: number, key: Identity, time?: number): StoreEntry[] | undefined {
    const count = this.counts.get(space);
    if (!count || this.removed.get(space)?.has(key)) return undefined;
    if (!this.set.find(this.wanted.clear().number(space).value(key), this.noteFound)) return undefined;
    const { found } = this;
    if (!found || found.done) return undefined;
    if (found.readNumber() !== time && time !== undefined) return undefined;
    const entries: StoreEntry[] = [];
    while (found.bytesLeft > 0) entries.push(found.readRow());
    this.counts.set(space, count - 1);
    this.removed.set(space, (this.removed.get(space) ?? new Set<Identity>()).add(key));
    this.removals.key.number(space).value(key);
    if (this.removals.end()) this.removed.clear();
    if (count === 1) this.drop(space);
    return entries;
  }

  /** Removes the keys whose times are before this one, and gives their entries to `restore`. */
  takeBefore(time: number, restore: (entry: StoreEntry) => void): void {
    if (this.counts.size === 0) this.timers.set.clear();
    this.timers.takeBefore(time, (reader, due) => this.fire(reader, due, restore));
  }

  /** The same for the keys of the earliest time, if that is before this one. */
  takeEarliest(before: number, restore: (entry: StoreEntry) => void): void {
    const { size } = this;
    while (size > 0 && this.size === size && this.timers.earliest < before)
      this.timers.takeEarliest((reader, due) => this.fire(reader, due, restore));
  }

  /** Removes all the keys of a space, and gives their entries to `restore`. */
  takeAll(space: number, restore: (entry: StoreEntry) => void): void {
    this.writeRemovals();
    const from = new SortKey().number(space).copy();
    for (const cursor = new MergeCursor(this.set.runs, from); cursor.next();) {
      if (numberAt(cursor.key.bytes, 0) !== space) break;
      for (const reader = new ValueReader(newestEntries(cursor)); !reader.done;) restore(reader.readRow());
    }
    this.drop(space);
  }

  has(space: number): boolean {
    return this.counts.has(space);
  }

  drop(space: number): void {
    if (!this.counts.delete(space)) return;
    this.removed.delete(space);
    // Spaces are added in rising order, so the first is the lowest.
    const [lowest] = this.counts.keys();
    if (this.counts.size > 0) this.set.dropBefore(new SortKey().number(lowest).copy());
    else {
      this.set.clear();
      this.removals = this.newRemovals();
    }
  }

  /** As `Store.horizon`. */
  horizon(reached: number): number {
    return this.counts.size > 0 ? this.timers.horizon(reached) : Infinity;
  }

  /** The encoded entries of all the keys that are here now, whatever happens while they are read. */
  encodedEntries(): Iterable<Uint8Array> {
    this.writeRemovals();
    return entriesIn(this.set.runs, new Set(this.counts.keys()));
  }

  /** Takes the key of a timer, unless it has been taken since. */
  private fire(timer: ValueReader, time: number, restore: (entry: StoreEntry) => void): void {
    const [space, key] = timer.readRow();
    for (const entry of this.take(storedNumber(space), identityOf(key), time) ?? []) restore(entry);
  }

  private readonly noteFound = ({ bytes, keyEnd, end }: RunCursor): boolean => {
    this.found = keyEnd < end ? new ValueReader(bytes.subarray(keyEnd, end)) : undefined;
    return true;
  };

  private newRemovals(): RunBuilder {
    return new RunBuilder(this.set, this.area.sizes.runBytes / REMOVAL_SHARE);
  }

  private writeRemovals(): void {
    this.removals.flush();
    this.removed.clear();
  }
}

function newestEntries(cursor: MergeCursor): Uint8Array {
  const { values, newestStart } = cursor;
  const reader = cursor.read(newestStart);
  if (newestStart < values.length) reader.readNumber();
  return values.bytes.subarray(reader.offset, values.length);
}

function* entriesIn(runs: readonly Run[], spaces: ReadonlySet<number>): Generator<Uint8Array> {
  for (const cursor = new MergeCursor(runs); cursor.next();)
    if (spaces.has(numberAt(cursor.key.bytes, 0))) yield newestEntries(cursor);
}
