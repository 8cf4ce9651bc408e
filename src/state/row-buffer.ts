import { Batch } from '../model/batch.js';
import { allocatingPool, ReusingPool, type BufferPool } from '../model/buffer-pool.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row } from '../model/value.js';
import { writeRow } from './batch-codec.js';
import type { SpillArea, Steps } from './spill/area.js';
import { RunBuilder } from './spill/run-set.js';
import { Timeline } from './spill/timeline.js';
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
import { storedList, storedNumber, storedRow } from './stored.js';
import { TimeHeap } from './time-heap.js';
import { timeOrder } from './time-order.js';

/** A batch of this many rows reuses the arrays of one that has left. New arrays would soon cause a full collection. */
const MIN_REUSING = BATCH_ROWS / 2;
const MAX_FREE_POOLS = 8;

/** How the rows of a buffer came to their task. */
export interface RowRouting {
  keyOf(row: Row): RoutingKey;
  /** As `Store.place`, for one row. */
  place?(row: Row, partitions: number): Placement<Row>;
}

/** A batch in a buffer, sorted by time. The rows before `next` have left, and those from there to `end` are leaving. */
export class BufferedBatch<Notes> {
  next = 0;
  end = 0;
  /** What the step has worked out about these rows. It is not saved, so the step must be able to work it out again. */
  notes: Notes | undefined = undefined;

  constructor(
    readonly serial: number,
    readonly rows: Batch,
    readonly times: Float64Array,
    /** Gives arrays that last as long as the batch is in the buffer. */
    readonly pool: BufferPool,
  ) {}

  /** Where the rows with the same time as row `index` end. */
  endOfTime(index: number): number {
    const { times } = this;
    let end = index + 1;
    while (end < times.length && times[end] === times[index]) end++;
    return end;
  }
}

/** The rows of one time, in the order of their arrival: those from `next` to `end` of each batch. */
export type Due<Notes = unknown> = readonly BufferedBatch<Notes>[];

export function rowsIn(due: Due): Row[] {
  const all: Row[] = [];
  for (const { rows, next, end } of due)
    for (let index = next; index < end; index++) all.push(rows.row(index));
  return all;
}

/**
 * Rows that wait for the watermark, in the batches that they came in, and then leave in the order of their times. An
 * entry is `[watermark]` or `[time, rows]`. A row that comes and goes between two checkpoints is never written.
 */
export class RowBuffer<Notes> implements Store {
  size = 0;
  /** The rows before this time have left, and none may be added there. */
  watermark = -Infinity;
  /** Those in memory, in the order of their arrival. */
  readonly batches = new Set<BufferedBatch<Notes>>();
  private byNextTime = new TimeHeap<BufferedBatch<Notes>>();
  private readonly freePools: ReusingPool[] = [];
  private nextSerial = 0;
  /** A checkpoint holds the batches with serials below this. */
  private savedSerial = 0;
  /** Rows that were added one by one, and are not yet a batch. */
  private loose: { rows: Row[]; times: number[] } = { rows: [], times: [] };
  /** The entries of the rows that have spilled. */
  private cold: Timeline | undefined;
  /** For those rows as they come back. They arrived before all that are in memory. */
  private nextColdSerial = Number.MIN_SAFE_INTEGER;

  constructor(private readonly routing: RowRouting) {}

  /** Keeps a copy of a batch that is not empty. */
  add(batch: Batch, times: Float64Array): BufferedBatch<Notes> {
    this.packLoose();
    this.size += times.length;
    return this.pack(batch, times);
  }

  addRow(row: Row, time: number): void {
    this.size++;
    this.loose.times.push(time);
    if (this.loose.rows.push(row) === BATCH_ROWS) this.packLoose();
  }

  /** Raises the watermark, and hands over the rows before it, time by time. They can be read until more are added. */
  release(watermark: number, take?: (due: Due<Notes>, time: number) => void): void {
    const { byNextTime } = this;
    this.packLoose();
    this.watermark = Math.max(this.watermark, watermark);
    if (this.cold) this.load(this.cold, watermark);
    for (let time = byNextTime.earliest; time < watermark; time = byNextTime.earliest) {
      const due = [byNextTime.pop()];
      while (byNextTime.earliest === time) due.push(byNextTime.pop());
      if (due.length > 1) due.sort((a, b) => a.serial - b.serial);
      for (const batch of due) batch.end = batch.endOfTime(batch.next);
      take?.(due, time);
      for (const batch of due) {
        this.size -= batch.end - batch.next;
        batch.next = batch.end;
        if (batch.next < batch.times.length) byNextTime.push(batch.times[batch.next], batch);
        else this.drop(batch);
      }
    }
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    if (!onlyChanges) {
      yield* decoded(this.snapshot());
      return;
    }
    this.packLoose();
    yield [this.watermark];
    for (const batch of this.batches) if (batch.serial >= this.savedSerial) yield* this.entriesOf(batch);
  }

  snapshot(): Iterable<SnapshotEntry> {
    this.packLoose();
    const inMemory = Array.from(this.batches, (batch) => this.entriesOf(batch));
    return chained([[[this.watermark]], this.cold?.encodedValues() ?? [], ...inMemory]);
  }

  *spill(area: SpillArea): Steps {
    if (this.batches.size === 0) return;
    const builder = new RunBuilder((this.cold ??= new Timeline(area)).set);
    const { key, value } = builder;
    this.byNextTime = new TimeHeap();
    this.freePools.length = 0;
    for (const batch of this.batches) {
      this.batches.delete(batch);
      for (let index = batch.next; index < batch.times.length;) {
        const end = batch.endOfTime(index);
        key.number(batch.times[index]);
        value.startList(2);
        value.write(batch.times[index]);
        value.startList(end - index);
        for (; index < end; index++) writeRow(value, batch.rows, index);
        if (builder.end()) yield;
      }
    }
    builder.flush();
  }

  horizon(reached: number): number {
    return this.cold?.horizon(reached) ?? Infinity;
  }

  markSaved(): void {
    this.packLoose();
    this.savedSerial = this.nextSerial;
  }

  restore(entry: StoreEntry): void {
    const time = storedNumber(entry[0]);
    if (entry.length === 1) this.release(time);
    else for (const row of storedList(entry[1])) this.addRow(storedRow(row), time);
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    if (entry.length === 1) return [{ key: undefined, entry }];
    return storedList(entry[1]).map((row) => ({
      key: this.routing.keyOf(storedRow(row)),
      entry: [entry[0], [row]],
    }));
  }

  place({ key, entry: [time, rows] }: StateRecord, partitions: number): Placement<StoreEntry> | undefined {
    if (key === undefined) return undefined;
    const placement = this.routing.place?.(storedRow(storedList(rows)[0]), partitions);
    return placement?.map(([partition, row]) => [partition, [time, [row]]]);
  }

  /** The rows of a batch that are still there as each time is read. */
  private *entriesOf(batch: BufferedBatch<Notes>): Generator<StoreEntry> {
    for (let index = batch.next; index < batch.times.length; index = Math.max(index, batch.next)) {
      const time = batch.times[index];
      const rows: Row[] = [];
      for (const end = batch.endOfTime(index); index < end; index++) rows.push(batch.rows.row(index));
      yield [time, rows];
    }
  }

  /** Brings back the spilled rows before a time. */
  private load(cold: Timeline, before: number): void {
    let [rows, times]: [Row[], number[]] = [[], []];
    const pack = (): void => {
      if (rows.length > 0) this.pack(Batch.ofRows(rows), Float64Array.from(times), this.nextColdSerial++);
      [rows, times] = [[], []];
    };
    cold.takeBefore(before, (reader, time) => {
      for (const row of storedList(reader.readRow()[1])) {
        times.push(time);
        if (rows.push(storedRow(row)) === BATCH_ROWS) pack();
      }
    });
    pack();
  }

  private drop(batch: BufferedBatch<Notes>): void {
    this.batches.delete(batch);
    if (batch.pool instanceof ReusingPool && this.freePools.length < MAX_FREE_POOLS)
      this.freePools.push(batch.pool);
  }

  private packLoose(): void {
    const { rows, times } = this.loose;
    if (rows.length === 0) return;
    this.loose = { rows: [], times: [] };
    this.pack(Batch.ofRows(rows), Float64Array.from(times));
  }

  private pack(batch: Batch, times: Float64Array, serial = this.nextSerial++): BufferedBatch<Notes> {
    const order = timeOrder(times);
    const { length } = order;
    const pool = length < MIN_REUSING ? allocatingPool : (this.freePools.pop() ?? new ReusingPool()).clear();
    const sorted = pool.doubles(length).subarray(0, length);
    for (let i = 0; i < length; i++) sorted[i] = times[order[i]];
    const buffered = new BufferedBatch<Notes>(serial, batch.copy(order, length, pool), sorted, pool);
    this.batches.add(buffered);
    this.byNextTime.push(sorted[0], buffered);
    return buffered;
  }
}
