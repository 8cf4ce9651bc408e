// The logs that stand in for topics in a simulation, and the splits that read them.
import type { BadRecord } from '../../formats/format.js';
import { Batch } from '../../model/batch.js';
import type { Place } from '../../model/dead-letter.js';
import type { Row } from '../../model/value.js';
import type { ShuffleRecord, ShuffleSplit, SourceRecords, SourceSplit } from '../input/split.js';

/** One partition of a source. Its records have the columns of the source's `selection`. */
export class SourceLog {
  readonly records: (Row | BadRecord)[] = [];
  /** What each record was read from, where that is known. */
  readonly raws: Uint8Array[] = [];
  hasEnded = false;
  /** Whether it has had no record for longer than the source's `idleAfter`. */
  isIdle = false;

  /** Some of its records. The `line` of each is its offset. */
  slice(start = 0, end = this.records.length): SourceRecords {
    const rows: Row[] = [];
    const lines: number[] = [];
    const bad: BadRecord[] = [];
    for (let line = start; line < end; line++) {
      const record = this.records[line];
      if (Array.isArray(record)) lines[rows.push([...record]) - 1] = line;
      else bad.push({ ...record, line });
    }
    const rawAt = (line: number): Uint8Array => this.raws.at(line) ?? new Uint8Array();
    return {
      batch: Batch.ofRows(rows),
      bad,
      origin: (index) => ({ line: lines[index], raw: rawAt(lines[index]) }),
    };
  }
}

export class SourceLogSplit implements SourceSplit {
  readonly isLive = true;

  constructor(
    private readonly log: SourceLog,
    public position: number,
    readonly placeOf: (offset: number) => Place,
    private readonly maxRecords: () => number,
  ) {}

  get hasEnded(): boolean {
    return this.log.hasEnded && this.position === this.log.records.length;
  }

  get quietSinceMs(): number | undefined {
    return this.log.isIdle && this.position === this.log.records.length ? -Infinity : undefined;
  }

  poll(): SourceRecords | undefined {
    const start = this.position;
    this.position = Math.min(start + this.maxRecords(), this.log.records.length);
    return this.position > start ? this.log.slice(start, this.position) : undefined;
  }
}

/**
 * One partition of a shuffle. As in Kafka, each sender's records keep their order, those of different senders may mix in
 * any way, and a second read finds the order that the first did. The mix is chosen as the records are first read.
 */
export class ShuffleLog {
  readonly records: ShuffleRecord[] = [];
  /** By sender, the committed records that have no offset yet. No list is empty. */
  readonly arriving = new Map<string, ShuffleRecord[]>();

  append(sender: string, record: ShuffleRecord): void {
    const waiting = this.arriving.get(sender);
    if (waiting) waiting.push(record);
    else this.arriving.set(sender, [record]);
  }

  /** `pick` chooses among the senders that have a record waiting. */
  at(offset: number, pick: (count: number) => number): ShuffleRecord | undefined {
    if (offset === this.records.length && this.arriving.size > 0) {
      const [sender, waiting] = [...this.arriving][pick(this.arriving.size)];
      this.records.push(...waiting.splice(0, 1));
      if (waiting.length === 0) this.arriving.delete(sender);
    }
    return this.records.at(offset);
  }
}

export class ShuffleLogSplit implements ShuffleSplit {
  readonly topic = 'memory';
  readonly isConnected = true;

  constructor(
    private readonly log: ShuffleLog,
    public position: number,
    private readonly pick: (count: number) => number,
  ) {}

  get isCaughtUp(): boolean {
    return this.position === this.log.records.length && this.log.arriving.size === 0;
  }

  poll(): ShuffleRecord[] | undefined {
    const record = this.log.at(this.position, this.pick);
    if (record) this.position++;
    return record && [record];
  }
}
