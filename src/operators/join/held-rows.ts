import { SpaceTimeIndex } from '../../geo/space-time-index.js';
import type { Geometry } from '../../model/geometry.js';
import type { Row, Value } from '../../model/value.js';
import type { Store, WriteEntry } from '../../state/store.js';
import { DamagedStateError, storedNumber, storedRow } from '../../state/stored.js';
import { matchableGeometry, type Side } from './cell-sender.js';
import { decodeCopy, encodeCopy, type Copy } from './copies.js';
import type { TimeSpan } from './time-span.js';

/** Expired rows are swept out when this many of an even sample are among them, so a sweep costs little for each. */
const SAMPLE = 30;
const SWEEP_AT = 10;

/**
 * The records of one side of a stream join that may still find a match, by their ids in the index. An entry is
 * `[time]`, before which all have expired, or `[copy, row]`. A row never changes, so it is written once.
 */
export class HeldRows implements Store {
  readonly index: SpaceTimeIndex;
  readonly rows: Row[] = [];
  readonly copies: Copy[] = [];
  private expiredBefore = -Infinity;
  /** How many of the first rows a checkpoint holds. */
  private saved = 0;

  constructor(
    private readonly side: Side,
    radiusMetres: number,
    span: TimeSpan,
  ) {
    this.index = new SpaceTimeIndex(radiusMetres, span.longestMs);
  }

  get size(): number {
    return this.rows.length;
  }

  add(row: Row, copy: Copy, geometry: Geometry, time: number): void {
    this.index.add(geometry, time);
    this.rows.push(row);
    this.copies.push(copy);
  }

  /** Nothing may search for a time before this one again. */
  expireBefore(time: number): void {
    const { index, rows, copies, saved } = this;
    if (time <= this.expiredBefore) return;
    this.expiredBefore = time;
    let expired = 0;
    for (let i = 0; i < SAMPLE && rows.length > 0; i++) {
      if (index.timeOf(Math.floor(((i + 0.5) * rows.length) / SAMPLE)) < time) expired++;
    }
    if (expired < SWEEP_AT) return;
    let stillSaved = 0;
    index.dropBefore(time, (from, to) => {
      rows[to] = rows[from];
      copies[to] = copies[from];
      if (from < saved) stillSaved++;
    });
    rows.length = copies.length = index.size;
    this.saved = stillSaved;
  }

  snapshot(write: WriteEntry): void {
    this.saved = 0;
    this.changes(write);
  }

  changes(write: WriteEntry): void {
    const { index, rows, copies, expiredBefore } = this;
    write([expiredBefore]);
    for (let id = this.saved; id < rows.length; id++) {
      if (index.timeOf(id) >= expiredBefore) write([encodeCopy(copies[id]), rows[id]]);
    }
    this.saved = rows.length;
  }

  restore(entry: readonly Value[]): void {
    if (entry.length === 1) {
      this.expireBefore(storedNumber(entry[0]));
      return;
    }
    const row = storedRow(entry[1]);
    const geometry = matchableGeometry(row, this.side);
    if (!geometry) throw new DamagedStateError('a row of a join has no geometry');
    this.add(row, decodeCopy(entry[0]), geometry, storedNumber(row[this.side.timeAt]));
    this.saved++;
  }
}
