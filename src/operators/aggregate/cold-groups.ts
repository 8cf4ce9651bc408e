import { blankRow, type Row, type Value } from '../../model/value.js';
import { textOrNull, type Identity } from '../../state/identity.js';
import type { SpillArea, Steps } from '../../state/spill/area.js';
import { MergeCursor } from '../../state/spill/merge-cursor.js';
import { RunBuilder, RunSet } from '../../state/spill/run-set.js';
import type { Run } from '../../state/spill/run.js';
import { numberAt, SortKey } from '../../state/spill/sort-key.js';
import type { SnapshotEntry } from '../../state/store.js';
import { storedList } from '../../state/stored.js';
import { ValueReader, ValueWriter } from '../../state/value-codec.js';
import type { Accumulator } from './accumulator.js';
import { Distinct } from './distinct.js';
import { GroupTable } from './group-table.js';
import { Group, SET_PART_VALUES, setPartial, type KeyedGrouping } from './groups.js';

/** After a group's key comes this, or one more than the number of a `Distinct`, and then one of its values. */
const WHOLE = 0;
const PAST = 255;

/** The groups of a window up to this key. */
export interface Progress {
  readonly end: number;
  readonly key: readonly Value[];
}

/**
 * The groups that are on disk, in the order of their windows and keys. They are written without a look at what is there,
 * so a group may be in several parts, which merge as partial aggregates do. A large set of distinct values follows its
 * group value by value, and is never in memory as a whole.
 */
export class ColdGroups {
  /** By window. A group counts once for each part, until those are merged. */
  readonly sizes = new Map<number, number>();
  private readonly set: RunSet;
  /** One of each, to tell their kinds. */
  private readonly samples: readonly Accumulator[];
  private readonly wanted = new SortKey();
  private readonly writer = new ValueWriter();
  /** Whether any set has been written value by value. */
  private hasSets = false;

  constructor(
    private readonly area: SpillArea,
    private readonly grouping: KeyedGrouping,
    isSearched: boolean,
  ) {
    this.samples = grouping.accumulators.map((create) => create());
    this.set = new RunSet(area, { isSearched, combine: (record) => this.combine(record) });
  }

  *add(windows: Iterable<readonly [end: number, groups: GroupTable]>): Steps {
    const builder = new RunBuilder(this.set);
    const { key, value } = builder;
    for (const [end, groups] of windows) {
      if (groups.size > 0) this.sizes.set(end, (this.sizes.get(end) ?? 0) + groups.size);
      for (let group = 0; group < groups.size; group++) {
        const partial = groups.partial(group, 0);
        for (let index = 0; index < this.samples.length; index++)
          if (this.isLargeSet(partial, index)) yield* this.addSet(builder, end, partial, index);
        writeKey(key, this.grouping, end, partial, 1).byte(WHOLE);
        value.startList(2);
        value.write(end);
        value.write(partial);
        if (builder.end()) yield;
      }
    }
    builder.flush();
  }

  /** The next groups of a window, in the order of their keys. There are none once all have been dropped. */
  read(end: number, done: Progress | undefined): GroupTable {
    const groups = new GroupTable(this.grouping);
    const keyed = blankRow(1 + this.grouping.keyCount);
    const from = done?.end === end ? keyAfter(this.grouping, done) : new SortKey().number(end).copy();
    const cursor = new MergeCursor(this.set.runs, from);
    const first = new Int32Array(1);
    for (let bytes = 0; bytes < this.area.sizes.sliceBytes && cursor.next(); bytes += cursor.values.length) {
      if (numberAt(cursor.key.bytes, 0) !== end) break;
      const reader = cursor.read();
      groups.openFrom(atPartial(reader), keyed);
      first[0] = groups.size - 1;
      for (let part = 1; part < cursor.count; part++) groups.merge(first, [atPartial(reader).readRow()]);
      bytes += this.attachSets(cursor, end, keyed, (index) => groups.accumulatorOf(first[0], index));
    }
    return groups;
  }

  /** The group of a partial aggregate, merged with `inMemory`. It is right until more is added here. */
  find(end: number, keyed: readonly Value[], inMemory: () => Row | undefined): Group | undefined {
    const parts: Row[] = [];
    const wanted = writeKey(this.wanted.clear(), this.grouping, end, keyed, 1).byte(WHOLE);
    this.set.find(wanted, ({ bytes, keyEnd }) => {
      parts.push(atPartial(new ValueReader(bytes).seek(keyEnd)).readRow());
      return false;
    });
    if (parts.length === 0) return undefined;
    const group = new Group(this.grouping, parts[parts.length - 1]);
    for (const part of [...parts.reverse(), inMemory()]) if (part) group.merge(part);
    if (!this.hasSets) return group;
    const cursor = new MergeCursor(this.set.runs, wanted.copy());
    cursor.next();
    this.attachSets(cursor, end, keyed, (index) => group.accumulators[index]);
    return group;
  }

  dropUpTo(done: Progress, count: number): void {
    this.sizes.set(done.end, Math.max(0, (this.sizes.get(done.end) ?? 0) - count));
    this.set.dropBefore(keyAfter(this.grouping, done));
  }

  /** Drops a window and all before it. */
  drop(end: number): void {
    if (this.sizes.delete(end)) this.set.dropBefore(new SortKey().number(end).byte(PAST).copy());
  }

  /** The entries of all that is here now and comes after `done`, whatever happens while they are read. */
  entries(done: Progress | undefined): Iterable<SnapshotEntry> {
    return this.entriesIn(this.set.runs, done && keyAfter(this.grouping, done));
  }

  private *entriesIn(runs: readonly Run[], from: Buffer | undefined): Generator<SnapshotEntry> {
    const cursor = new MergeCursor(runs, from);
    while (cursor.next()) {
      if (cursor.count > 1) this.mergeParts(cursor);
      yield cursor.values.bytes.subarray(0, cursor.values.length);
      if (!this.hasSets) continue;
      const [end, keyed] = cursor.read().readRow();
      const prefix = cursor.key.copy();
      for (let index = 0; index < this.samples.length; index++) {
        const values = setAt(cursor, prefix, index);
        for (let part; (part = firstOf(values, SET_PART_VALUES)).length > 0;)
          yield [end, setPartial(this.grouping, storedList(keyed), index, part)];
      }
    }
  }

  private isLargeSet(partial: Row, index: number): boolean {
    const values = this.samples[index] instanceof Distinct && partial[2 + this.grouping.keyCount + index];
    return values !== false && storedList(values).length > this.area.sizes.wholeSetValues;
  }

  /** Moves the values of a set out of a partial aggregate, to records of their own. */
  private *addSet(builder: RunBuilder, end: number, partial: Row, index: number): Steps {
    const [sample, position] = [this.samples[index], 2 + this.grouping.keyCount + index];
    const prefix = writeKey(new SortKey(), this.grouping, end, partial, 1)
      .byte(1 + index)
      .copy();
    const values = storedList(partial[position]);
    this.hasSets = true;
    partial[position] = [];
    for (const value of values) {
      builder.key.append(prefix).value(sample instanceof Distinct ? sample.identify(value) : value);
      builder.value.write(null);
      builder.value.write(value);
      if (builder.end()) yield;
    }
  }

  /** Moves the cursor past the values that follow its group, and gives them to their sets. Returns how many it read. */
  private attachSets(
    cursor: MergeCursor,
    end: number,
    keyed: readonly Value[],
    accumulatorAt: (index: number) => Accumulator,
  ): number {
    const { upcoming, key } = cursor;
    if (!this.hasSets || !upcoming?.startsWith(key.bytes, key.length - 1)) return 0;
    const prefix = key.copy();
    const known = keyed.slice();
    let count = 0;
    for (let index = 0; index < this.samples.length; index++) {
      const accumulator = accumulatorAt(index);
      if (!(accumulator instanceof Distinct)) continue;
      const has = (identity: Identity): boolean => {
        const wanted = writeKey(this.wanted.clear(), this.grouping, end, known, 1);
        return this.set.find(wanted.byte(1 + index).value(identity), () => true);
      };
      count += accumulator.include(setAt(cursor, prefix, index), has);
    }
    return count;
  }

  private combine(record: MergeCursor): boolean {
    const { count, values, newestStart } = record;
    if (count === 1) return true;
    if (isWhole(record)) {
      const end = numberAt(record.key.bytes, 0);
      const size = this.sizes.get(end);
      if (size !== undefined) this.sizes.set(end, Math.max(0, size - count + 1));
      this.mergeParts(record);
    } else {
      values.bytes.copyWithin(0, newestStart, values.length);
      values.length -= newestStart;
    }
    return true;
  }

  /** Makes one entry of the record's values. */
  private mergeParts(record: MergeCursor): void {
    const { writer } = this;
    const reader = record.read();
    const first = atPartial(reader).readRow();
    const group = new Group(this.grouping, first);
    group.merge(first);
    for (let part = 1; part < record.count; part++) group.merge(atPartial(reader).readRow());
    writer.length = 0;
    writer.write([numberAt(record.key.bytes, 0), group.partial(0)]);
    record.values.clear().append(writer.memory, 0, writer.length);
  }
}

/** The sort key of a group, whose key is in `values` from `start` on. A variant goes by its text, as in `keyOf`. */
export function writeKey(
  key: SortKey,
  { keyCount, partialSchema }: KeyedGrouping,
  end: number,
  values: readonly Value[],
  start: number,
): SortKey {
  key.number(end);
  for (let i = 0; i < keyCount; i++)
    key.value(partialSchema.columns[1 + i].variant ? textOrNull(values[start + i]) : values[start + i]);
  return key;
}

/** What sorts after a group and its values, and before the next. */
export function keyAfter(grouping: KeyedGrouping, { end, key }: Progress): Buffer {
  return writeKey(new SortKey(), grouping, end, key, 0).byte(PAST).copy();
}

/** A group's record holds an entry, which is a list. That of a value holds a null and then the value. */
function isWhole(record: MergeCursor): boolean {
  return record.read().isAtRow;
}

function atPartial(reader: ValueReader): ValueReader {
  reader.enterList(2);
  reader.readNumber();
  return reader;
}

/** The values of one set, if the cursor is just before them. `groupKey` is the key of the group's own record. */
function* setAt(cursor: MergeCursor, groupKey: Buffer, index: number): Generator<Value, void> {
  const prefix = Buffer.from(groupKey).fill(1 + index, groupKey.length - 1);
  while (cursor.upcoming?.startsWith(prefix, prefix.length) && cursor.next()) yield cursor.read(1).read();
}

function firstOf(values: Iterator<Value, void>, most: number): Value[] {
  const some: Value[] = [];
  for (let next; some.length < most && !(next = values.next()).done;) some.push(next.value);
  return some;
}
