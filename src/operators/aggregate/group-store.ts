import type { Value } from '../../model/value.js';
import { identityAt, type Identity } from '../../state/identity.js';
import type { Store, WriteEntry } from '../../state/store.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { Group, keyPositions, type Grouping, type Groups } from './groups.js';

interface Window {
  readonly groups: Groups;
  /** The partial aggregates merged since the last checkpoint. */
  merged: (readonly Value[])[];
  /** In their place where groups only count, the groups that have changed. Their counts are summed up as they come. */
  counted: Group[];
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
    for (const { groups } of this.windows.values()) size += groups.size;
    return size;
  }

  merge(end: number, partial: readonly Value[]): Group {
    const window = this.window(end);
    const group = this.mergeInto(window, partial);
    if (group.accumulators.length > 0) window.merged.push(partial);
    else {
      if (group.unsavedRows === 0) window.counted.push(group);
      group.unsavedRows += storedNumber(partial[1 + group.key.length]);
    }
    return group;
  }

  /** Moves the watermark on, and removes and returns the windows that it closes, earliest first. */
  close(watermark: number): [end: number, groups: Groups][] {
    this.watermark = Math.max(this.watermark, watermark);
    if (watermark < this.earliestEnd) return [];
    const closed: [number, Groups][] = [];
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
      window.merged = [];
      for (const group of window.counted.splice(0)) group.unsavedRows = 0;
      for (const group of window.groups.values()) write([end, group.partial(0)]);
    }
  }

  changes(write: WriteEntry): void {
    write([this.watermark]);
    for (const [end, { merged, counted }] of this.windows) {
      for (const partial of merged.splice(0)) write([end, partial]);
      for (const group of counted.splice(0)) {
        write([end, [0, ...group.key, group.unsavedRows]]);
        group.unsavedRows = 0;
      }
    }
  }

  restore(entry: readonly Value[]): void {
    const time = storedNumber(entry[0]);
    if (entry.length === 1) this.close(time);
    else this.mergeInto(this.window(time), storedList(entry[1]));
  }

  private mergeInto({ groups }: Window, partial: readonly Value[]): Group {
    const key = this.keyOf(partial);
    let group = groups.get(key);
    if (!group) groups.set(key, (group = new Group(this.grouping, partial)));
    group.merge(partial);
    return group;
  }

  private window(end: number): Window {
    let window = this.windows.get(end);
    if (!window) {
      this.windows.set(end, (window = { groups: new Map(), merged: [], counted: [] }));
      this.earliestEnd = Math.min(this.earliestEnd, end);
    }
    return window;
  }
}
