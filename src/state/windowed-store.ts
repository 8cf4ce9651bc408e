import type { Value } from '../model/value.js';
import { identityOf, type Identity } from './identity.js';
import type { Store, WriteEntry } from './store.js';
import { storedNumber } from './stored.js';

export interface Codec<T> {
  encode(item: T): Value;
  decode(stored: Value): T;
}

interface Window<T> {
  readonly items: Map<Identity, T>;
  readonly changed: Set<Identity>;
}

const PUT = 0;
const DELETE = 1;
const DROP = 2;

/**
 * Items by key, grouped by the time at which they expire, such as the end of their window. Use `Infinity`
 * for items that stay. An item that is changed in place must be `set` again.
 */
export class WindowedStore<T> implements Store {
  private readonly windows = new Map<number, Window<T>>();
  private dropped: number[] = [];

  constructor(private readonly codec: Codec<T>) {}

  get size(): number {
    let size = 0;
    for (const { items } of this.windows.values()) size += items.size;
    return size;
  }

  get(end: number, key: Identity): T | undefined {
    return this.windows.get(end)?.items.get(key);
  }

  items(end: number): ReadonlyMap<Identity, T> {
    return this.windows.get(end)?.items ?? new Map<Identity, T>();
  }

  set(end: number, key: Identity, item: T): void {
    const window = this.window(end);
    window.items.set(key, item);
    window.changed.add(key);
  }

  delete(end: number, key: Identity): void {
    const window = this.windows.get(end);
    if (window?.items.delete(key)) window.changed.add(key);
  }

  /** The ends that `time` has reached, earliest first. */
  due(time: number): number[] {
    return [...this.windows.keys()].filter((end) => end <= time).sort((a, b) => a - b);
  }

  drop(end: number): void {
    if (this.windows.delete(end)) this.dropped.push(end);
  }

  snapshot(write: WriteEntry): void {
    this.dropped = [];
    for (const [end, { items, changed }] of this.windows) {
      changed.clear();
      for (const [key, item] of items) write([PUT, end, key, this.codec.encode(item)]);
    }
  }

  changes(write: WriteEntry): void {
    for (const end of this.dropped.splice(0)) write([DROP, end]);
    for (const [end, { items, changed }] of this.windows) {
      for (const key of changed) {
        const item = items.get(key);
        write(item === undefined ? [DELETE, end, key] : [PUT, end, key, this.codec.encode(item)]);
      }
      changed.clear();
    }
  }

  restore([change, storedEnd, key, item]: readonly Value[]): void {
    const end = storedNumber(storedEnd);
    if (change === DROP) this.windows.delete(end);
    else if (change === DELETE) this.windows.get(end)?.items.delete(identityOf(key));
    else this.window(end).items.set(identityOf(key), this.codec.decode(item));
  }

  private window(end: number): Window<T> {
    let window = this.windows.get(end);
    if (!window) this.windows.set(end, (window = { items: new Map(), changed: new Set() }));
    return window;
  }
}
