import type { ValueReader } from '../value-codec.js';
import type { SpillArea } from './area.js';
import { MergeCursor } from './merge-cursor.js';
import { RunSet } from './run-set.js';
import type { Run } from './run.js';
import { numberAt, SortKey } from './sort-key.js';

/** Must read one value. */
type Take = (reader: ValueReader, time: number) => void;

/** Values on disk by time, which are taken earliest first. Those of one time keep the order in which they came. */
export class Timeline {
  /** Its keys are times, as `SortKey.number` writes them. */
  readonly set: RunSet;
  private reading: { readonly runs: readonly Run[]; readonly cursor: MergeCursor } | undefined;
  /** The last time that was given to `takeBefore`. */
  private position = -Infinity;
  private stalled = { position: NaN, times: 0 };

  constructor(area: SpillArea) {
    this.set = new RunSet(area, { isSearched: false });
  }

  /** `Infinity` when there is nothing. */
  get earliest(): number {
    const record = this.cursor().upcoming;
    return record ? numberAt(record.bytes, record.keyStart) : Infinity;
  }

  /** Removes the values before a time. */
  takeBefore(time: number, take: Take): void {
    this.position = Math.max(this.position, time);
    if (this.earliest >= time) return;
    while (this.earliest < time) this.readEarliest(take);
    this.set.dropBefore(new SortKey().number(time).copy());
  }

  /** The same for the values of the earliest time, of which there must be some. */
  takeEarliest(take: Take): void {
    this.set.dropBefore(new SortKey().number(this.readEarliest(take)).byte(0).copy());
  }

  /** The encoded values of all that is here now, but for those that are taken while they are read. */
  encodedValues(): Iterable<Uint8Array> {
    const { runs } = this.set;
    return (function* () {
      for (const cursor = new MergeCursor(runs); cursor.next();)
        yield cursor.values.bytes.subarray(0, cursor.values.length);
    })();
  }

  /**
   * As `Store.horizon`. A step asks for times that lag behind its watermark, as by the time that it keeps a key, and the
   * horizon is as far ahead. Where the step does not move on, the horizon recedes ever faster.
   */
  horizon(reached: number): number {
    const { earliest, position, stalled } = this;
    const { runs, area } = this.set;
    if (earliest === Infinity) return Infinity;
    const from = new SortKey().number(earliest);
    const blocks = Math.ceil(area.sizes.sliceBytes / area.sizes.blockBytes / runs.length);
    let end = Infinity;
    for (const run of runs) {
      const block = run.blockOf(from.bytes, from.length) + 1 + blocks;
      if (block < run.blocks) end = Math.min(end, numberAt(run.firstKeys.bytes, run.keyStarts[block]) + 1);
    }
    this.stalled = { position, times: position === stalled.position ? stalled.times + 1 : 0 };
    const stride = Number.isFinite(reached - position) ? end - position : end - reached;
    if (reached === -Infinity) return end;
    return reached + Math.max(1, stride) * 2 ** this.stalled.times;
  }

  private readEarliest(take: Take): number {
    const [cursor, time] = [this.cursor(), this.earliest];
    cursor.next();
    for (const reader = cursor.read(); reader.offset < cursor.values.length;) take(reader, time);
    return time;
  }

  private cursor(): MergeCursor {
    const { runs } = this.set;
    if (this.reading?.runs !== runs) this.reading = { runs, cursor: new MergeCursor(runs) };
    return this.reading.cursor;
  }
}
