import { lengthen } from '../../model/growth.js';
import { blankRow, type Value } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import { KeyTable, MAX_AT_ONCE } from '../../state/key-table.js';
import type { StateRecord, Store, StoreEntry } from '../../state/store.js';
import { DamagedStateError, storedList, storedNumber } from '../../state/stored.js';
import type { ValueReader } from '../../state/value-codec.js';
import { GroupTable } from './group-table.js';
import { type Grouping } from './groups.js';

type PartialRow = readonly Value[];

export type Touching = (group: number, isNew: boolean) => void;

/** The groups of the partial aggregates in hand. */
const numbers = new Int32Array(MAX_AT_ONCE);

interface Window {
  readonly groups: GroupTable;
  readonly keys: KeyTable;
  /** The partial aggregates merged since the last checkpoint. */
  readonly merged: PartialRow[];
  /** Used in place of `merged` where groups only count: the groups that have changed, and each one's new rows. */
  readonly counted: number[];
  readonly newRows: number[];
  /** How many groups the snapshot that is being restored has. */
  expected: number;
}

/**
 * The groups of the open windows, by the window's end (`Infinity` for all time).
 *
 * A checkpoint holds the partial aggregates that were merged since the one before, not the groups that they
 * changed, so one new value in a distinct count of millions costs one value. An entry is `[watermark]`, which
 * closes windows, or `[end, partial]`. In a snapshot, a window's first entry may have its number of groups after that.
 */
export class GroupStore implements Store {
  /** Windows that end at or before this are closed. */
  watermark = -Infinity;
  private readonly windows = new Map<number, Window>();
  private earliestEnd = Infinity;

  constructor(private readonly grouping: Grouping) {}

  get size(): number {
    let size = 0;
    for (const { groups } of this.windows.values()) size += groups.size;
    return size;
  }

  groupsOf(end: number): GroupTable {
    return this.window(end).groups;
  }

  /** `touching` is told the number of each one's group in the window, while that is still as it was. */
  merge(end: number, partials: readonly PartialRow[], touching?: Touching): void {
    const { keyCount, accumulators } = this.grouping;
    const window = this.window(end);
    const { merged, counted, newRows } = window;
    for (let from = 0; from < partials.length; from += MAX_AT_ONCE) {
      const some = partials.slice(from, from + MAX_AT_ONCE);
      this.mergeInto(window, some, touching);
      for (let i = 0; i < some.length; i++) {
        const group = numbers[i];
        if (accumulators.length > 0) merged.push(some[i]);
        else {
          lengthen(newRows, group + 1, 0);
          if (newRows[group] === 0) counted.push(group);
          newRows[group] += storedNumber(some[i][1 + keyCount]);
        }
      }
    }
  }

  /** Moves the watermark on, and removes and returns the windows that it closes, earliest first. */
  close(watermark: number): [end: number, groups: GroupTable][] {
    this.watermark = Math.max(this.watermark, watermark);
    if (watermark < this.earliestEnd) return [];
    const closed: [number, GroupTable][] = [];
    this.earliestEnd = Infinity;
    for (const [end, { groups }] of this.windows) {
      if (end > watermark) this.earliestEnd = Math.min(this.earliestEnd, end);
      else if (this.windows.delete(end)) closed.push([end, groups]);
    }
    return closed.sort(([a], [b]) => a - b);
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    yield [this.watermark];
    for (const [end, { groups, merged, counted, newRows }] of this.windows) {
      if (onlyChanges) {
        for (const partial of merged) yield [end, partial];
        for (const group of counted) yield [end, groups.partial(group, 0, newRows[group])];
      } else {
        if (groups.size > 0) yield [end, groups.partial(0, 0), groups.size];
        for (let group = 1; group < groups.size; group++) yield [end, groups.partial(group, 0)];
      }
    }
  }

  markSaved(): void {
    for (const { merged, counted, newRows } of this.windows.values()) {
      for (const group of counted) newRows[group] = 0;
      merged.length = counted.length = 0;
    }
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    const key = entry.length === 1 ? undefined : this.grouping.keyOf(storedList(entry[1]));
    return [{ key, entry: entry.slice(0, 2) }];
  }

  restore(first: StoreEntry, rest?: ValueReader): void {
    const partials: PartialRow[] = [];
    let end = NaN;
    const mergeAll = (): void => {
      if (partials.length > 0) this.mergeInto(this.window(end), partials.splice(0));
    };
    for (let entry = first; ; entry = rest.readRow()) {
      const time = storedNumber(entry[0]);
      if (entry.length === 1 || time !== end || partials.length === MAX_AT_ONCE) mergeAll();
      end = time;
      if (entry.length === 1) this.close(time);
      else {
        const window = this.window(end);
        partials.push(storedList(entry[1]));
        if (entry.length === 3) window.expected = storedNumber(entry[2]);
        if (rest && window.groups.size < window.expected) {
          mergeAll();
          this.restoreGroups(window, rest);
        }
      }
      if (!rest?.isAtRow) break;
    }
    mergeAll();
  }

  /** Reads on in a window of a snapshot. Each entry is a new group, so none needs to be made into a row and merged. */
  private restoreGroups({ groups, keys, expected }: Window, rest: ValueReader): void {
    const keyed = blankRow(1 + this.grouping.keyCount);
    const hasMore = (): boolean => groups.size < expected && !rest.done;
    keys.reserve(expected);
    groups.reserve(expected);
    while (hasMore()) {
      const identities: Identity[] = [];
      while (hasMore() && identities.length < MAX_AT_ONCE) {
        rest.enterList(2);
        rest.readNumber();
        groups.openFrom(rest, keyed);
        identities.push(this.grouping.keyOf(keyed));
      }
      keys.number(identities, numbers);
      if (numbers[identities.length - 1] !== groups.size - 1)
        throw new DamagedStateError('a key is there twice');
    }
  }

  /** Leaves their groups in `numbers`. */
  private mergeInto({ groups, keys }: Window, partials: readonly PartialRow[], touching?: Touching): void {
    keys.number(partials.map(this.grouping.keyOf), numbers);
    for (let i = 0; touching && i < partials.length; i++) touching(numbers[i], numbers[i] >= groups.size);
    for (let i = 0; i < partials.length; i++) if (numbers[i] === groups.size) groups.open(partials[i]);
    groups.merge(numbers, partials);
  }

  private window(end: number): Window {
    let window = this.windows.get(end);
    if (!window) {
      const [groups, keys] = [new GroupTable(this.grouping), new KeyTable()];
      this.windows.set(end, (window = { groups, keys, merged: [], counted: [], newRows: [], expected: 0 }));
      this.earliestEnd = Math.min(this.earliestEnd, end);
    }
    return window;
  }
}
