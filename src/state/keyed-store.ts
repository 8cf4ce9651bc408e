import type { Value } from '../model/value.js';
import { identityOf, type Identity } from './identity.js';
import type { Placement, RoutingKey, StateRecord, Store, StoreEntry } from './store.js';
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
  readonly values: Map<Identity, T>;
  readonly changed: Set<Identity>;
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

  constructor(private readonly options: KeyedOptions<T>) {}

  get size(): number {
    let size = 0;
    for (const { values } of this.windows.values()) size += values.size;
    return size;
  }

  get(key: Identity, end = Infinity): T | undefined {
    return this.windows.get(end)?.values.get(key);
  }

  all(end = Infinity): ReadonlyMap<Identity, T> {
    return this.windows.get(end)?.values ?? new Map<Identity, T>();
  }

  set(key: Identity, value: T, end = Infinity): void {
    this.put(key, value, end).changed.add(key);
  }

  delete(key: Identity, end = Infinity): void {
    const window = this.windows.get(end);
    if (window?.values.delete(key)) window.changed.add(key);
  }

  /** The ends of the windows that `time` has reached, earliest first. */
  due(time: number): number[] {
    return [...this.windows.keys()].filter((end) => end <= time).sort((a, b) => a - b);
  }

  drop(end: number): void {
    if (this.windows.delete(end)) this.dropped.push(end);
  }

  /** The least `timeOf` of any value, or `Infinity` if there is none. */
  earliestTime(): number {
    return this.timers.earliestTimer(this.timeAt);
  }

  /**
   * Deletes each value whose `timeOf` is before `time`, earliest first, and then gives it to `take`. That may set values,
   * which expire in their turn.
   */
  expireBefore(time: number, take?: (key: Identity, value: T) => void): void {
    this.expiredBefore = Math.max(this.expiredBefore, time);
    while (this.timers.earliest < time && this.earliestTime() < time) {
      const key = this.timers.pop();
      const value = take && this.get(key);
      this.delete(key);
      if (this.options.isTimesOnly) this.windows.get(Infinity)?.changed.delete(key);
      if (value !== undefined) take?.(key, value);
    }
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    const { isTimesOnly } = this.options;
    if (isTimesOnly) yield [this.expiredBefore];
    if (onlyChanges) for (const end of this.dropped) yield [DROP, end];
    for (const [end, { values, changed }] of this.windows) {
      for (const key of onlyChanges ? changed : values.keys()) {
        const value = values.get(key);
        if (value === undefined) yield [DELETE, end, key];
        else yield isTimesOnly ? [value, key] : [PUT, end, key, value];
      }
    }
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
    if (change === DROP) this.windows.delete(end);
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
    const value = this.get(key);
    return value === undefined ? undefined : this.options.timeOf?.(value);
  };

  place({ key, entry }: StateRecord, partitions: number): Placement<StoreEntry> | undefined {
    const { partitionOf } = this.options;
    return partitionOf && key !== undefined ? [[partitionOf(key, partitions), entry]] : undefined;
  }

  private parse(entry: StoreEntry): [change: Value, end: number, key: Identity, value: Value] {
    const [change, end, key, value] = this.options.isTimesOnly ? [PUT, Infinity, entry[1], entry[0]] : entry;
    return [change, storedNumber(end), identityOf(key), value];
  }

  private put(key: Identity, value: T, end: number): Window<T> {
    const { timeOf } = this.options;
    let window = this.windows.get(end);
    if (!window) this.windows.set(end, (window = { values: new Map(), changed: new Set() }));
    const { size } = window.values;
    if (window.values.set(key, value).size === size || !timeOf) return window;
    if (this.timers.size < 2 * size + MAX_STALE_TIMERS) this.timers.push(timeOf(value), key);
    else {
      this.timers = new TimeHeap();
      for (const [each, held] of this.all()) this.timers.push(timeOf(held), each);
    }
    return window;
  }
}
