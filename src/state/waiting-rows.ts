import type { Row, Value } from '../model/value.js';
import type { Store, WriteEntry } from './store.js';
import { storedNumber, storedRow } from './stored.js';
import { TimeHeap } from './time-heap.js';

/** The rows of one time, of which a checkpoint already holds the first `saved`. */
interface Moment {
  readonly time: number;
  rows: Row[];
  saved: number;
}

/**
 * Rows that wait for the watermark, and then leave in the order of their times. An entry is `[time]`, before which all
 * have left, or `[time, rows]`. A row that comes and goes between two checkpoints is never written.
 */
export class WaitingRows implements Store {
  size = 0;
  /** The rows before this have left. None may be added there. */
  releasedBefore = -Infinity;
  private readonly moments = new Map<number, Moment>();
  private readonly heap = new TimeHeap<Moment>();
  private unsaved: Moment[] = [];
  private latest: Moment | undefined;

  add(time: number, row: Row): void {
    const moment = this.latest?.time === time ? this.latest : (this.latest = this.momentAt(time));
    if (moment.rows.push(row) === moment.saved + 1) this.unsaved.push(moment);
    this.size++;
  }

  /** Hands over the rows before `time`, those of one time together and in the order of their arrival. */
  release(time: number, take: (rows: Row[], time: number) => void): void {
    this.releasedBefore = Math.max(this.releasedBefore, time);
    this.latest = undefined;
    while (this.heap.earliest < time) {
      const moment = this.heap.pop();
      const { rows } = moment;
      this.moments.delete(moment.time);
      this.size -= rows.length;
      moment.rows = [];
      take(rows, moment.time);
    }
  }

  snapshot(write: WriteEntry): void {
    this.unsaved = [...this.moments.values()];
    for (const moment of this.unsaved) moment.saved = 0;
    this.changes(write);
  }

  changes(write: WriteEntry): void {
    write([this.releasedBefore]);
    for (const moment of this.unsaved) {
      if (moment.rows.length > moment.saved) write([moment.time, moment.rows.slice(moment.saved)]);
      moment.saved = moment.rows.length;
    }
    this.unsaved = [];
  }

  restore(entry: readonly Value[]): void {
    const time = storedNumber(entry[0]);
    if (entry.length === 1) {
      this.release(time, () => undefined);
      return;
    }
    const moment = this.momentAt(time);
    const rows = storedRow(entry[1]);
    for (const row of rows) moment.saved = moment.rows.push(storedRow(row));
    this.size += rows.length;
  }

  private momentAt(time: number): Moment {
    let moment = this.moments.get(time);
    if (!moment) {
      this.moments.set(time, (moment = { time, rows: [], saved: 0 }));
      this.heap.push(time, moment);
    }
    return moment;
  }
}
