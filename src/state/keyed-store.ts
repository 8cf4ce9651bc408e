import type { Value } from '../model/value.js';
import { identityOf, type Identity } from './identity.js';
import type { SpillArea, Steps } from './spill/area.js';
import { ColdKeys, type ColdKey } from './spill/cold-keys.js';
import {
  chained,
  decoded,
  type Placement,
  type RoutingKey,
  type SnapshotEntry,
  type StateRecord,
  type Store,
  type StoreEntry,
} from './store.js';
import { storedNumber } from './stored.js';
import { TimeHeap } from './time-heap.js';

export interface KeyedOptions<T> {
  /** Checks a value that comes from a checkpoint. */
  readonly decode: (stored: Value) => T;
  /** The event time of a value that is in no window, by which it expires. A key's time may only rise. */
  readonly timeOf?: (value: T) => number;
  /** For values that are not partitioned by their own keys. Undefined means that every task holds the value. */
  readonly routeBy?: (value: T, end: number) => RoutingKey | undefined;
  /** For a step that does not spread its keys by the usual hash. */
  readonly partitionOf?: (key: RoutingKey, partitions: number) => number;
  /** Chooses the shorter entries, for values that are just their times, are set in their order, and only ever expire. */
  readonly isTimesOnly?: boolean;
}

interface Window<T> {
  /** Those in memory. */
  values: Map<Identity, T>;
  readonly changed: Set<Identity>;
  /** Its space among the keys on disk, once it has spilled. */
  space: number | undefined;
  /** Whether the step reads it as a whole, so that it must stay in memory. */
  isReadWhole: boolean;
}

const PUT = 0;
const DELETE = 1;
const DROP = 2;

/** A deleted key leaves its timer behind. Those are cleared out when they outnumber the keys by this many. */
const MAX_STALE_TIMERS = 1024;

/**
 * Values by key. Those of a window are kept under its `end` and dropped together. Others can expire one by one. A value
 * that is changed in place must be `set` again.
 *
 * An entry is `[PUT, end, key, value]`, `[DELETE, end, key]` or `[DROP, end]`, with `Infinity` as the end of no window.
 * The shorter entries are `[time, key]`, and `[time]`, before which all have expired.
 */
export class KeyedStore<T extends Value> implements Store {
  private readonly windows = new Map<number, Window<T>>();
  private timers = new TimeHeap<Identity>();
  private dropped: number[] = [];
  private expiredBefore = -Infinity;
  private cold: ColdKeys | undefined;
  private spaces = 0;

  constructor(private readonly options: KeyedOptions<T>) {}

  get size(): number {
    let size = this.cold?.size ?? 0;
    for (const { values } of this.windows.values()) size += values.size;
    return size;
  }

  get(key: Identity, end = Infinity): T | undefined {
    const window = this.windows.get(end);
    const value = window?.values.get(key);
    return value === undefined && this.cold && window && this.load(window, key)
      ? window.values.get(key)
      : value;
  }

  /** All of a window, which from then on stays in memory. */
  all(end = Infinity): ReadonlyMap<Identity, T> {
    const window = this.windows.get(end);
    if (!window) return new Map<Identity, T>();
    if (window.space !== undefined) this.cold?.takeAll(window.space, this.putBack);
    window.space = undefined;
    window.isReadWhole = true;
    return window.values;
  }

  set(key: Identity, value: T, end = Infinity): void {
    if (this.cold) this.get(key, end);
    this.put(key, value, end).changed.add(key);
  }

  delete(key: Identity, end = Infinity): void {
    const window = this.windows.get(end);
    if (this.cold) this.get(key, end);
    if (window?.values.delete(key)) window.changed.add(key);
  }

  /** The ends of the windows that `time` has reached, earliest first. */
  due(time: number): number[] {
    return [...this.windows.keys()].filter((end) => end <= time).sort((a, b) => a - b);
  }

  drop(end: number): void {
    if (this.remove(end)) this.dropped.push(end);
  }

  /** The least `timeOf` of any value, or `Infinity` if there is none. */
  earliestTime(): number {
    this.cold?.takeEarliest(this.timers.earliestTimer(this.timeAt), this.putBack);
    return this.timers.earliestTimer(this.timeAt);
  }

  /**
   * Deletes each value whose `timeOf` is before `time`, earliest first, and then gives it to `take`. That may set values,
   * which expire in their turn.
   */
  expireBefore(time: number, take?: (key: Identity, value: T) => void): void {
    this.expiredBefore = Math.max(this.expiredBefore, time);
    // No checkpoint lists these as they expire, so at the end of the input none need be read.
    if (this.cold && time === Infinity && this.options.isTimesOnly && !take) this.remove(Infinity);
    this.cold?.takeBefore(time, this.putBack);
    while (this.timers.earliest < time && this.timers.earliestTimer(this.timeAt) < time) {
      const key = this.timers.pop();
      const value = take && this.get(key);
      this.delete(key);
      if (this.options.isTimesOnly) this.windows.get(Infinity)?.changed.delete(key);
      if (value !== undefined) take?.(key, value);
    }
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    if (!onlyChanges) {
      yield* decoded(this.snapshot());
      return;
    }
    if (this.options.isTimesOnly) yield [this.expiredBefore];
    for (const end of this.dropped) yield [DROP, end];
    for (const [end, { values, changed }] of this.windows) {
      for (const key of changed) {
        const value = values.get(key);
        yield value === undefined ? [DELETE, end, key] : this.entryOf(end, key, value);
      }
    }
  }

  snapshot(): Iterable<SnapshotEntry> {
    return chained([
      this.options.isTimesOnly ? [[this.expiredBefore]] : [],
      this.cold?.encodedEntries() ?? [],
      ...Array.from(this.windows, ([end, { values }]) => this.firstEntries(end, values, values.size)),
    ]);
  }

  spill(area: SpillArea): Steps {
    const cold = (this.cold ??= new ColdKeys(area));
    return cold.add(this.evict(cold));
  }

  horizon(reached: number, goal: number): number {
    return goal === Infinity && this.options.isTimesOnly
      ? Infinity
      : (this.cold?.horizon(reached) ?? Infinity);
  }

  markSaved(): void {
    this.dropped = [];
    for (const { changed } of this.windows.values()) changed.clear();
  }

  restore(entry: StoreEntry): void {
    if (entry.length === 1) {
      this.expireBefore(storedNumber(entry[0]));
      return;
    }
    const [change, end, key, value] = this.parse(entry);
    if (this.cold && change !== DROP) this.get(key, end);
    if (change === DROP) this.remove(end);
    else if (change === DELETE) this.windows.get(end)?.values.delete(key);
    else this.put(key, this.options.decode(value), end);
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    if (entry.length === 1) return [{ key: undefined, entry }];
    const { routeBy, decode } = this.options;
    const [, end, key, value] = this.parse(entry);
    return [{ key: routeBy ? routeBy(decode(value), end) : key, entry }];
  }

  private readonly timeAt = (key: Identity): number | undefined => {
    const value = this.windows.get(Infinity)?.values.get(key);
    return value === undefined ? undefined : this.options.timeOf?.(value);
  };

  place({ key, entry }: StateRecord, partitions: number): Placement<StoreEntry> | undefined {
    const { partitionOf } = this.options;
    return partitionOf && key !== undefined ? [[partitionOf(key, partitions), entry]] : undefined;
  }

  private readonly putBack = (entry: StoreEntry): void => {
    const [, end, key, value] = this.parse(entry);
    this.put(key, this.options.decode(value), end);
  };

  /** Brings a key back from disk. Returns whether it was there. */
  private load({ space }: Window<T>, key: Identity): boolean {
    const entries = space === undefined ? undefined : this.cold?.take(space, key);
    if (entries) this.putBack(entries[0]);
    return entries !== undefined;
  }

  private remove(end: number): boolean {
    const space = this.windows.get(end)?.space;
    if (space !== undefined) this.cold?.drop(space);
    return this.windows.delete(end);
  }

  /** Takes the values out of each window that can spill. */
  private *evict(cold: ColdKeys): Generator<ColdKey> {
    for (const [end, window] of this.windows) {
      const { values } = window;
      if (window.isReadWhole || values.size === 0) continue;
      const timeOf = end === Infinity ? this.options.timeOf : undefined;
      if (timeOf) this.timers = new TimeHeap();
      if (window.space === undefined || !cold.has(window.space)) window.space = this.spaces++;
      const { space } = window;
      window.values = new Map();
      for (const [key, value] of values)
        yield { space, key, time: timeOf?.(value) ?? Infinity, entries: [this.entryOf(end, key, value)] };
    }
  }

  private entryOf(end: number, key: Identity, value: T): StoreEntry {
    return this.options.isTimesOnly ? [value, key] : [PUT, end, key, value];
  }

  /** A key that was set later comes after the first `count`, and is in a later checkpoint. */
  private *firstEntries(end: number, values: ReadonlyMap<Identity, T>, count: number): Generator<StoreEntry> {
    for (const [key, value] of values) {
      if (count-- === 0) return;
      yield this.entryOf(end, key, value);
    }
  }

  private parse(entry: StoreEntry): [change: Value, end: number, key: Identity, value: Value] {
    const [change, end, key, value] = this.options.isTimesOnly ? [PUT, Infinity, entry[1], entry[0]] : entry;
    return [change, storedNumber(end), identityOf(key), value];
  }

  private put(key: Identity, value: T, end: number): Window<T> {
    const { timeOf } = this.options;
    let window = this.windows.get(end);
    if (!window)
      this.windows.set(
        end,
        (window = { values: new Map(), changed: new Set(), space: undefined, isReadWhole: false }),
      );
    const { size } = window.values;
    if (window.values.set(key, value).size === size || !timeOf) return window;
    if (this.timers.size < 2 * size + MAX_STALE_TIMERS) this.timers.push(timeOf(value), key);
    else {
      this.timers = new TimeHeap();
      for (const [each, held] of this.windows.get(Infinity)?.values ?? [])
        this.timers.push(timeOf(held), each);
    }
    return window;
  }
}
