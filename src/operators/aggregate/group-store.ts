import type { Value } from '../../model/value.js';
import { identityAt, type Identity } from '../../state/identity.js';
import { KeyTable } from '../../state/key-table.js';
import type { Store, WriteEntry } from '../../state/store.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { GroupTable } from './group-table.js';
import { keyPositions, type Grouping } from './groups.js';

interface Window {
  readonly groups: GroupTable;
  readonly keys: KeyTable;
  /** The partial aggregates merged since the last checkpoint. */
  merged: (readonly Value[])[];
  /** In their place where groups only count: the groups that have changed, and for all, how many rows are new. */
  readonly counted: number[];
  readonly newRows: number[];
}

/**
 * The groups of the open windows, by the window's end (`Infinity` for all time).
 *
 * A checkpoint holds the partial aggregates that were merged since the one before, not the groups that they
 * changed, so one new value in a distinct count of millions costs one value. An entry is `[watermark]`, which
 * closes windows, or `[end, partial]`.
 */
export class GroupStore implements Store {
  /** Windows that end at or before this are closed. */
  watermark = -Infinity;
  private readonly windows = new Map<number, Window>();
  private earliestEnd = Infinity;
  private readonly keyOf: (partial: readonly Value[]) => Identity;

  constructor(private readonly grouping: Grouping) {
    this.keyOf = identityAt(keyPositions(grouping));
  }

  get size(): number {
    let size = 0;
    for (const { groups } of this.windows.values()) size += groups.counts.length;
    return size;
  }

  groupsOf(end: number): GroupTable {
    return this.window(end).groups;
  }

  /** Gives the number of the group in its window. */
  merge(end: number, partial: readonly Value[]): number {
    const { keyCount, accumulators } = this.grouping;
    const window = this.window(end);
    const { merged, counted, newRows } = window;
    const group = this.mergeInto(window, partial);
    if (accumulators.length > 0) merged.push(partial);
    else {
      while (newRows.length <= group) newRows.push(0);
      if (newRows[group] === 0) counted.push(group);
      newRows[group] += storedNumber(partial[1 + keyCount]);
    }
    return group;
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

  snapshot(write: WriteEntry): void {
    write([this.watermark]);
    for (const [end, window] of this.windows) {
      const { groups, counted, newRows } = window;
      window.merged = [];
      counted.length = newRows.length = 0;
      for (let group = 0; group < groups.counts.length; group++) write([end, groups.partial(group, 0)]);
    }
  }

  changes(write: WriteEntry): void {
    write([this.watermark]);
    for (const [end, { groups, merged, counted, newRows }] of this.windows) {
      for (const partial of merged.splice(0)) write([end, partial]);
      for (const group of counted.splice(0)) {
        write([end, groups.partial(group, 0, newRows[group])]);
        newRows[group] = 0;
      }
    }
  }

  restore(entry: readonly Value[]): void {
    const time = storedNumber(entry[0]);
    if (entry.length === 1) this.close(time);
    else this.mergeInto(this.window(time), storedList(entry[1]));
  }

  private mergeInto({ groups, keys }: Window, partial: readonly Value[]): number {
    const group = keys.numberOf(this.keyOf(partial));
    if (group === groups.counts.length) groups.open(partial);
    groups.merge(group, partial);
    return group;
  }

  private window(end: number): Window {
    let window = this.windows.get(end);
    if (!window) {
      this.windows.set(
        end,
        (window = {
          groups: new GroupTable(this.grouping),
          keys: new KeyTable(),
          merged: [],
          counted: [],
          newRows: [],
        }),
      );
      this.earliestEnd = Math.min(this.earliestEnd, end);
    }
    return window;
  }
}
