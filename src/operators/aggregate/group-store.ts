import { lengthen } from '../../model/growth.js';
import { blankRow, type Row, type Value } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import { KeyTable, MAX_AT_ONCE } from '../../state/key-table.js';
import type { SpillArea, Steps } from '../../state/spill/area.js';
import { compareBytes, SortKey } from '../../state/spill/sort-key.js';
import {
  chained,
  decoded,
  type SnapshotEntry,
  type StateRecord,
  type Store,
  type StoreEntry,
} from '../../state/store.js';
import { DamagedStateError, storedList, storedNumber } from '../../state/stored.js';
import type { ValueReader } from '../../state/value-codec.js';
import { ColdGroups, keyAfter, writeKey, type Progress } from './cold-groups.js';
import { FrozenGroups } from './frozen-groups.js';
import { GroupTable } from './group-table.js';
import type { Group, KeyedGrouping, Summed } from './groups.js';

type PartialRow = readonly Value[];

export type Touching = (group: number, isNew: boolean) => void;

/** Groups by number. */
export interface Groups {
  summed(group: number): Summed;
  partial(group: number, time: number): Row;
  inOrderOfKeys(groups: Iterable<number>): number[];
}

/** Is given a window that closes, or a part of one, and the order in which to emit its groups. */
export type Closing = (end: number, groups: Groups, order: () => Iterable<number>) => void;

/** The groups of the partial aggregates in hand. */
const numbers = new Int32Array(MAX_AT_ONCE);

/** A restore allocates for this many more groups at once, or as many as it has. Memory may not hold all that come. */
const MIN_RESERVED = 2 ** 17;

/** What memory holds of a window. */
class Window implements Groups {
  readonly groups: GroupTable;
  readonly keys = new KeyTable();
  /** The partial aggregates merged since the last checkpoint. */
  merged: PartialRow[] = [];
  /** Used in place of `merged` where groups only count: the groups that have changed, and each one's new rows. */
  readonly counted: number[] = [];
  readonly newRows: number[] = [];
  /** How many groups the snapshot that is being restored has, and for how many there is space. */
  expected = 0;
  reserved = 0;
  /** For updates: each group that was touched, with its parts on disk merged in, if it has any. */
  readonly totals = new Map<number, Group | undefined>();
  frozen: FrozenGroups | undefined;

  constructor(grouping: KeyedGrouping) {
    this.groups = new GroupTable(grouping);
  }

  summed(group: number): Summed {
    return (this.totals.size > 0 ? this.totals.get(group) : undefined) ?? this.groups.summed(group);
  }

  partial(group: number, time: number): Row {
    return this.totals.get(group)?.partial(time) ?? this.groups.partial(group, time);
  }

  inOrderOfKeys(groups: Iterable<number>): number[] {
    return this.groups.inOrderOfKeys(groups);
  }

  *changes(): Generator<PartialRow> {
    yield* this.merged;
    for (const group of this.counted) yield this.groups.partial(group, 0, this.newRows[group]);
  }
}

/**
 * The groups of the open windows, by the window's end (`Infinity` for all time).
 *
 * A checkpoint holds the partial aggregates that were merged since the one before, not the groups that they
 * changed, so one new value in a distinct count of millions costs one value. An entry is `[watermark]`, which
 * closes windows, or `[end, partial]`. In a snapshot, a window's first entry may have its number of groups after that.
 * A window that has spilled closes over several checkpoints, and `[end, null, key]` says up to which key it has.
 */
export class GroupStore implements Store {
  /** Windows that end at or before this are closed. */
  watermark = -Infinity;
  isBehind = false;
  private readonly windows = new Map<number, Window>();
  private earliestEnd = Infinity;
  private cold: ColdGroups | undefined;
  private emitted: Progress | undefined;

  /** Where it `updates`, only the groups that were touched are emitted. */
  constructor(
    private readonly grouping: KeyedGrouping,
    private readonly updates = false,
  ) {}

  get size(): number {
    let size = 0;
    for (const { groups } of this.windows.values()) size += groups.size;
    for (const count of this.cold?.sizes.values() ?? []) size += count;
    return size;
  }

  groupsOf(end: number): Groups {
    return this.window(end);
  }

  /** Whether a window can take more rows. */
  isOpen(end: number): boolean {
    return end > (this.emitted?.end ?? this.watermark);
  }

  /** `touching` is told the number of each one's group in the window, while that is still as it was. */
  merge(end: number, partials: readonly PartialRow[], touching?: Touching): void {
    const { keyCount, accumulators } = this.grouping;
    const window = this.window(end);
    const { merged, counted, newRows } = window;
    for (let from = 0; from < partials.length; from += MAX_AT_ONCE) {
      const some = partials.slice(from, from + MAX_AT_ONCE);
      this.mergeInto(end, some, touching);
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

  /**
   * Moves the watermark on, and gives `take` the windows that it closes, earliest first. Of those on disk it gives one
   * slice, and then `isBehind` until it has been called for the last.
   */
  close(watermark: number, take?: Closing): void {
    this.isBehind = false;
    const due =
      watermark < this.earliestEnd ? [] : [...this.windows.keys()].filter((end) => end <= watermark);
    for (const end of due.sort((a, b) => a - b)) {
      const window = this.window(end);
      if (take && this.cold?.sizes.has(end) && !this.updates)
        this.isBehind = this.closeSlice(end, this.cold, take);
      else take?.(end, window, () => window.groups.inOrderOfKeys(this.unemitted(end, window.groups)));
      if (this.isBehind) return;
      this.windows.delete(end);
      this.cold?.drop(end);
      this.watermark = Math.max(this.watermark, end);
      if (this.emitted?.end === end) this.emitted = undefined;
    }
    this.watermark = Math.max(this.watermark, watermark);
    if (due.length === 0) return;
    this.earliestEnd = Infinity;
    for (const end of this.windows.keys()) this.earliestEnd = Math.min(this.earliestEnd, end);
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    if (!onlyChanges) {
      yield* decoded(this.snapshot());
      return;
    }
    yield* this.marks();
    for (const [end, window] of this.windows) for (const partial of window.changes()) yield [end, partial];
  }

  snapshot(signal?: AbortSignal): Iterable<SnapshotEntry> {
    const parts: Iterable<SnapshotEntry>[] = [this.marks()];
    for (const [end, window] of this.windows) {
      const frozen = new FrozenGroups(this.grouping, window.groups, signal);
      if (signal) window.frozen = frozen;
      parts.push(frozen.entries(end, this.unemitted(end, window.groups)));
    }
    return chained([...parts, this.cold?.entries(this.emitted) ?? []]);
  }

  *spill(area: SpillArea): Steps {
    const tables = [...this.windows].map(([end, { groups }]) => [end, groups] as const);
    for (const [end] of tables) this.windows.set(end, new Window(this.grouping));
    yield* (this.cold ??= new ColdGroups(area, this.grouping, this.updates)).add(tables);
  }

  markSaved(): void {
    for (const { merged, counted, newRows } of this.windows.values()) {
      for (const group of counted) newRows[group] = 0;
      merged.length = counted.length = 0;
    }
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    if (entry.length === 1) return [{ key: undefined, entry }];
    if (entry[1] === null) return [];
    return [{ key: this.grouping.keyOf(storedList(entry[1])), entry: entry.slice(0, 2) }];
  }

  restore(first: StoreEntry, rest?: ValueReader): void {
    const partials: PartialRow[] = [];
    let end = NaN;
    const mergeAll = (): void => {
      if (partials.length > 0) this.mergeInto(end, partials.splice(0));
    };
    for (let entry = first; ; entry = rest.readRow()) {
      const time = storedNumber(entry[0]);
      if (entry.length === 1 || time !== end || partials.length === MAX_AT_ONCE) mergeAll();
      end = time;
      const window = entry.length === 1 ? undefined : this.window(end);
      if (!window) this.close(time);
      else if (entry[1] === null) this.emitted = { end, key: storedList(entry[2]) };
      else {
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

  private marks(): StoreEntry[] {
    const { watermark, emitted } = this;
    return emitted ? [[watermark], [emitted.end, null, emitted.key]] : [[watermark]];
  }

  /** The groups of a table that are yet to be emitted. Undefined means all, as it is but for a restart in mid-window. */
  private unemitted(end: number, groups: GroupTable): number[] | undefined {
    if (this.emitted?.end !== end) return undefined;
    const [floor, key] = [keyAfter(this.grouping, this.emitted), new SortKey()];
    return Array.from({ length: groups.size }, (_, group) => group).filter((group) => {
      writeKey(key.clear(), this.grouping, end, groups.summed(group).key, 0).byte(0);
      return compareBytes(key.bytes, 0, key.length, floor, 0, floor.length) > 0;
    });
  }

  /** Emits the next groups of a window that has spilled. Returns false if none were left. */
  private closeSlice(end: number, cold: ColdGroups, take: Closing): boolean {
    const before = this.window(end);
    if (before.groups.size > 0) {
      const after = new Window(this.grouping);
      after.merged = [...before.changes()];
      this.windows.set(end, after);
      Array.from(cold.add([[end, before.groups]]));
    }
    const groups = cold.read(end, this.emitted);
    if (groups.size === 0) return false;
    take(end, groups, () => new Array(groups.size).keys());
    cold.dropUpTo((this.emitted = { end, key: groups.summed(groups.size - 1).key }), groups.size);
    return true;
  }

  /** Reads on in a window of a snapshot. Each entry is a new group, so none needs to be made into a row and merged. */
  private restoreGroups(window: Window, rest: ValueReader): void {
    const { groups, keys, expected } = window;
    const keyed = blankRow(1 + this.grouping.keyCount);
    const hasMore = (): boolean => groups.size < expected && !rest.done;
    while (hasMore()) {
      if (groups.size >= window.reserved) {
        window.reserved = Math.min(expected, groups.size + Math.max(MIN_RESERVED, groups.size));
        keys.reserve(window.reserved);
        groups.reserve(window.reserved);
      }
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
  private mergeInto(end: number, partials: readonly PartialRow[], touching?: Touching): void {
    const window = this.window(end);
    const { groups, keys, totals } = window;
    keys.number(partials.map(this.grouping.keyOf), numbers);
    if (window.frozen?.keep(numbers, partials.length) === false) window.frozen = undefined;
    const cold = touching && this.cold?.sizes.has(end) ? this.cold : undefined;
    for (let i = 0; touching && i < partials.length; i++) {
      const group = numbers[i];
      const inMemory = (): Row | undefined => (group < groups.size ? groups.partial(group, 0) : undefined);
      if (cold && !totals.has(group)) totals.set(group, cold.find(end, partials[i], inMemory));
      touching(group, group >= groups.size && !(cold && totals.get(group)));
    }
    for (let i = 0; i < partials.length; i++) if (numbers[i] === groups.size) groups.open(partials[i]);
    groups.merge(numbers, partials);
    for (let i = 0; cold && i < partials.length; i++) totals.get(numbers[i])?.merge(partials[i]);
  }

  private window(end: number): Window {
    let window = this.windows.get(end);
    if (!window) {
      this.windows.set(end, (window = new Window(this.grouping)));
      this.earliestEnd = Math.min(this.earliestEnd, end);
    }
    return window;
  }
}
