import { SpaceTimeIndex } from '../../geo/space-time-index.js';
import { Batch } from '../../model/batch.js';
import type { Geometry } from '../../model/geometry.js';
import type { BufferPool } from '../../model/buffer-pool.js';
import { isGeometryType } from '../../model/schema.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { geometryAt, type Row, type Value } from '../../model/value.js';
import { Numbers } from '../../model/vector.js';
import { PackedRows } from '../../state/packed-rows.js';
import type { SpillArea, Steps } from '../../state/spill/area.js';
import type { Placement, StateRecord, Store, StoreEntry } from '../../state/store.js';
import { DamagedStateError, storedBytes, storedNumber, storedRow } from '../../state/stored.js';
import { ValueReader } from '../../state/value-codec.js';
import { decodeCopy, encodeCopy, isFirst, type Copy } from './copies.js';
import { matchableGeometry, type JoinRouter, type Side } from './routing.js';
import type { TimeSpan } from './time-span.js';

/** Expired rows are swept out when this many of an even sample are among them, so a sweep costs little for each. */
const SAMPLE = 30;
const SWEEP_AT = 10;

/**
 * The records of one side of a stream join that may still find a match, by their ids in the index. An entry is
 * `[time]`, before which all have expired, `[bytes]`, with a run of packed copies and rows, or `[copy, row]`. A
 * row never changes, so it is written once.
 */
export class HeldRows implements Store {
  readonly index: SpaceTimeIndex;
  private readonly rows = new PackedRows();
  /** A row with a line or polygon stays an object, and an empty one is packed for it. Many may share one large shape. */
  private shapes = new Map<number, Row>();
  private readonly shapePositions: readonly number[];
  private readonly side: Side;
  private expiredBefore = -Infinity;
  /** How many of the first rows a checkpoint holds. */
  private saved = 0;
  /** Of the last snapshot. While that is written, the rows must keep their ids, unless they all go. */
  private reading: AbortSignal | undefined;

  constructor(
    private readonly router: JoinRouter,
    span: TimeSpan,
  ) {
    const side = (this.side = router.side);
    this.index = new SpaceTimeIndex(router.radiusMetres, span.longestMs);
    this.shapePositions = side.schema.columns.flatMap(({ type }, position) =>
      isGeometryType(type) && type !== 'point' ? [position] : [],
    );
  }

  get size(): number {
    return this.rows.size;
  }

  at(id: number): { copy: Copy; row: Row } {
    const reader = this.rows.at(id);
    const copy = decodeCopy(reader.read());
    return { copy, row: (this.shapes.size > 0 ? this.shapes.get(id) : undefined) ?? reader.readRow() };
  }

  /** Whether no column can hold a line or a polygon. */
  get packsAll(): boolean {
    return this.shapePositions.length === 0;
  }

  /** The rows of the first `count` of `ids`. They are unpacked only if more than their times are asked for. */
  batchOf(ids: Int32Array, count: number, pool: BufferPool): Batch {
    const timesOf = (): Numbers => {
      const times = pool.doubles(count);
      for (let i = 0; i < count; i++) times[i] = this.index.timeOf(ids[i]);
      return new Numbers(times);
    };
    const batch: Batch = new Batch(
      count,
      this.side.schema.columns.length,
      (position) => (position === this.side.timeAt ? timesOf() : batch.columnOfRows(position, pool)),
      () => {
        this.warm(ids, count);
        const rows = new Array<Row>(count);
        for (let i = 0; i < count; i++) rows[i] = this.at(ids[i]).row;
        return rows;
      },
    );
    return batch;
  }

  /** Brings the rows of the first `count` of `ids` into the processor's cache. */
  warm(ids: Int32Array, count: number): void {
    this.rows.warm(ids, count);
  }

  add(row: Row, copy: Copy, geometry: Geometry, time: number): void {
    this.pack(row, copy);
    this.index.add(geometry, time);
  }

  /** Half of `add`. The caller must put the row into `index`. */
  pack(row: Row, copy: Copy): void {
    const hasShape = this.shapePositions.some(
      (position) => (geometryAt(row, position)?.type ?? 'Point') !== 'Point',
    );
    if (hasShape) this.shapes.set(this.size, row);
    this.rows.add(encodeCopy(copy), hasShape ? [] : row);
  }

  /** The same for a whole batch, if it `packsAll`. */
  packBatch(batch: Batch, copy: Copy): void {
    this.rows.addVectors(encodeCopy(copy), batch);
  }

  /** Nothing may search for a time before this one again. */
  expireBefore(time: number): void {
    const { index, size } = this;
    if (time <= this.expiredBefore) return;
    this.expiredBefore = time;
    if (this.reading?.aborted === false && time < Infinity) return;
    let expired = 0;
    for (let i = 0; i < SAMPLE && size > 0; i++) {
      if (index.timeOf(Math.floor(((i + 0.5) * size) / SAMPLE)) < time) expired++;
    }
    if (expired >= SWEEP_AT) this.sweep();
  }

  entries(onlyChanges: boolean): Iterable<StoreEntry> {
    return this.entriesOf(onlyChanges ? this.saved : 0, this.size, this.expiredBefore);
  }

  snapshot(signal: AbortSignal): Iterable<StoreEntry> {
    this.reading = signal;
    return this.entries(false);
  }

  /** The index stays in memory, and so do the lines and polygons that it holds. */
  *spill(area: SpillArea): Steps {
    this.rows.spill(area);
    yield;
  }

  markSaved(): void {
    this.saved = this.size;
  }

  restore(entry: StoreEntry): void {
    if (isExpiry(entry)) this.expireBefore(entry[0]);
    for (const [copy, row] of this.liveRowsIn(entry)) {
      const geometry = matchableGeometry(row, this.side);
      if (!geometry) throw new DamagedStateError('a row of a join has no geometry');
      this.add(row, decodeCopy(copy), geometry, storedNumber(row[this.side.timeAt]));
    }
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    if (isExpiry(entry)) return [{ key: undefined, entry }];
    return this.liveRowsIn(entry).map((each) => ({ key: this.router.keyOf(each[1]), entry: each }));
  }

  /** A record's first copy is routed afresh, and its others are dropped. */
  place({ key, entry: [copy, row] }: StateRecord, partitions: number): Placement<StoreEntry> | undefined {
    if (key === undefined) return undefined;
    const copies = isFirst(decodeCopy(copy)) ? this.router.copiesOf(storedRow(row), partitions) : [];
    return copies.map(([partition, ...entry]) => [storedNumber(partition), entry]);
  }

  private *entriesOf(first: number, end: number, expiredBefore: number): Generator<StoreEntry> {
    yield [expiredBefore];
    for (let id = first; id < Math.min(end, this.size); id += BATCH_ROWS)
      yield [this.rows.bytesOf(id, Math.min(BATCH_ROWS, end - id))];
    for (let id = first; this.shapes.size > 0 && id < end; id++) {
      const row = this.shapes.get(id);
      if (row && this.index.timeOf(id) >= expiredBefore) yield [this.rows.at(id).read(), row];
    }
  }

  /** The rows of an entry that have not expired, without the empty ones that stand for rows with shapes. */
  private liveRowsIn(entry: StoreEntry): [copy: Value, row: Row][] {
    const all: [Value, Row][] = [];
    if (entry.length === 2) all.push([entry[0], storedRow(entry[1])]);
    else if (!isExpiry(entry))
      for (const reader = new ValueReader(storedBytes(entry[0])); !reader.done;)
        all.push([reader.read(), reader.readRow()]);
    return all.filter(
      ([, row]) => row.length > 0 && storedNumber(row[this.side.timeAt]) >= this.expiredBefore,
    );
  }

  private sweep(): void {
    const { index, shapes, saved, expiredBefore } = this;
    this.rows.keep((id) => index.timeOf(id) >= expiredBefore);
    this.shapes = new Map();
    this.saved = 0;
    index.dropBefore(expiredBefore, (from, to) => {
      const shape = shapes.size > 0 ? shapes.get(from) : undefined;
      if (shape) this.shapes.set(to, shape);
      if (from < saved) this.saved++;
    });
  }
}

function isExpiry(entry: StoreEntry): entry is readonly [number] {
  return entry.length === 1 && typeof entry[0] === 'number';
}
