import type { Value } from '../model/value.js';
import { identityOf, type Identity } from './identity.js';
import type { Store, WriteEntry } from './store.js';
import { storedNumber } from './stored.js';

/**
 * A set of keys that are added in the order of their times, and forgotten in that order. An entry is `[time]`, before
 * which all are forgotten, or `[time, key]`.
 */
export class RecentKeys implements Store {
  private readonly known = new Set<Identity>();
  private readonly keys: Identity[] = [];
  private readonly times: number[] = [];
  private forgottenBefore = -Infinity;
  /** Places in `keys`: the first that is still known, and the first that no checkpoint holds. */
  private oldest = 0;
  private unsaved = 0;

  get size(): number {
    return this.known.size;
  }

  has(key: Identity): boolean {
    return this.known.has(key);
  }

  /** The key must not be known, nor the time before that of any other. */
  add(key: Identity, time: number): void {
    this.known.add(key);
    this.keys.push(key);
    this.times.push(time);
  }

  forgetBefore(time: number): void {
    const { keys, times } = this;
    this.forgottenBefore = Math.max(this.forgottenBefore, time);
    while (this.oldest < times.length && times[this.oldest] < time) this.known.delete(keys[this.oldest++]);
    if (2 * this.oldest <= keys.length) return;
    keys.splice(0, this.oldest);
    times.splice(0, this.oldest);
    this.unsaved = Math.max(0, this.unsaved - this.oldest);
    this.oldest = 0;
  }

  snapshot(write: WriteEntry): void {
    this.unsaved = 0;
    this.changes(write);
  }

  changes(write: WriteEntry): void {
    write([this.forgottenBefore]);
    for (let i = Math.max(this.oldest, this.unsaved); i < this.keys.length; i++)
      write([this.times[i], this.keys[i]]);
    this.unsaved = this.keys.length;
  }

  restore(entry: readonly Value[]): void {
    if (entry.length === 1) this.forgetBefore(storedNumber(entry[0]));
    else this.add(identityOf(entry[1]), storedNumber(entry[0]));
    this.unsaved = this.keys.length;
  }
}
