import { Batch } from '../model/batch.js';
import { allocatingPool, ReusingPool, type BufferPool } from '../model/buffer-pool.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row, Value } from '../model/value.js';
import type { Store, WriteEntry } from './store.js';
import { storedNumber, storedRow } from './stored.js';
import { TimeHeap } from './time-heap.js';
import { timeOrder } from './time-order.js';

/** A parcel of this many rows gets the arrays of an earlier one. New ones would soon call for a full collection. */
const MIN_REUSING = BATCH_ROWS / 2;
const MAX_FREE_POOLS = 8;

/** A batch of rows in the order of their times. Those before `next` have left. */
export class Parcel<Notes> {
  next = 0;
  /** Where the rows that are now leaving end. */
  end = 0;
  /** An operator's own. They are not saved, so it must be able to make them again. */
  notes: Notes | undefined = undefined;

  constructor(
    readonly serial: number,
    readonly contents: Batch,
    readonly times: Float64Array,
    /** Gives arrays that last as long as the parcel does. */
    readonly pool: BufferPool,
  ) {}

  row(index: number): Row {
    return this.contents.row(index);
  }

  /** Where the rows with the time of this one end. */
  endOfTime(index: number): number {
    const { times } = this;
    let end = index + 1;
    while (end < times.length && times[end] === times[index]) end++;
    return end;
  }
}

/**
 * `WaitingRows`, with the same entries, for an operator that works on whole batches. Rows stay in the batch that they
 * came in, and as vectors if they came as those.
 */
export class WaitingParcels<Notes> implements Store {
  size = 0;
  /** The rows before this have left. None may be added there. */
  releasedBefore = -Infinity;
  /** In the order of their arrival. */
  readonly parcels = new Set<Parcel<Notes>>();
  private readonly heap = new TimeHeap<Parcel<Notes>>();
  private readonly freePools: ReusingPool[] = [];
  private nextSerial = 0;
  /** A checkpoint holds the parcels with serials below this. */
  private savedSerial = 0;
  private restored: { rows: Row[]; times: number[] } = { rows: [], times: [] };

  /** Keeps a copy of up to `BATCH_ROWS` rows, and at least one. */
  add(some: Batch, times: Float64Array): Parcel<Notes> {
    this.packRestored();
    this.size += times.length;
    return this.pack(some, times);
  }

  /**
   * Hands over the rows before `time`, those of one time together and in the order of their arrival. They are the rows
   * from `next` to `end` of each of the parcels, and can be read until the next `add`.
   */
  release(time: number, take: (parcels: readonly Parcel<Notes>[], time: number) => void): void {
    const { heap } = this;
    this.packRestored();
    this.releasedBefore = Math.max(this.releasedBefore, time);
    for (let due = heap.earliest; due < time; due = heap.earliest) {
      const parcels = [heap.pop()];
      while (heap.earliest === due) parcels.push(heap.pop());
      if (parcels.length > 1) parcels.sort((a, b) => a.serial - b.serial);
      for (const parcel of parcels) parcel.end = parcel.endOfTime(parcel.next);
      take(parcels, due);
      for (const parcel of parcels) {
        this.size -= parcel.end - parcel.next;
        parcel.next = parcel.end;
        if (parcel.next < parcel.times.length) heap.push(parcel.times[parcel.next], parcel);
        else this.drop(parcel);
      }
    }
  }

  snapshot(write: WriteEntry): void {
    this.packRestored();
    this.savedSerial = 0;
    this.changes(write);
  }

  changes(write: WriteEntry): void {
    write([this.releasedBefore]);
    for (const parcel of this.parcels) {
      if (parcel.serial < this.savedSerial) continue;
      for (let index = parcel.next; index < parcel.times.length;) {
        const time = parcel.times[index];
        const rows: Row[] = [];
        for (const end = parcel.endOfTime(index); index < end; index++) rows.push(parcel.row(index));
        write([time, rows]);
      }
    }
    this.savedSerial = this.nextSerial;
  }

  restore(entry: readonly Value[]): void {
    const time = storedNumber(entry[0]);
    if (entry.length === 1) this.release(time, () => undefined);
    for (const row of storedRow(entry.at(1) ?? [])) {
      this.size++;
      this.restored.times.push(time);
      if (this.restored.rows.push(storedRow(row)) === BATCH_ROWS) this.packRestored();
    }
  }

  private drop(parcel: Parcel<Notes>): void {
    this.parcels.delete(parcel);
    if (parcel.pool instanceof ReusingPool && this.freePools.length < MAX_FREE_POOLS)
      this.freePools.push(parcel.pool);
  }

  /** An entry may hold a single row, which is too little for a parcel. */
  private packRestored(): void {
    const { rows, times } = this.restored;
    if (rows.length === 0) return;
    this.restored = { rows: [], times: [] };
    this.pack(Batch.ofRows(rows), Float64Array.from(times));
    this.savedSerial = this.nextSerial;
  }

  private pack(some: Batch, times: Float64Array): Parcel<Notes> {
    const order = timeOrder(times);
    const { length } = order;
    const pool = length < MIN_REUSING ? allocatingPool : (this.freePools.pop() ?? new ReusingPool()).clear();
    const sorted = pool.doubles(length).subarray(0, length);
    for (let i = 0; i < length; i++) sorted[i] = times[order[i]];
    const contents = some.copy(order, length, pool);
    const parcel = new Parcel<Notes>(this.nextSerial++, contents, sorted, pool);
    this.parcels.add(parcel);
    this.heap.push(sorted[0], parcel);
    return parcel;
  }
}
