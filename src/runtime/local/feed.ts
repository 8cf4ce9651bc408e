import type { Records } from '../../formats/format.js';
import type { Value } from '../../model/value.js';
import { Intake, nothingTaken, type Taken } from '../../sources/intake.js';
import { streamSelection } from '../../sources/plan-source.js';
import type { Partition } from '../../sources/source.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { SourceNode } from '../../topology/plan.js';
import type { Piece, Readers } from '../threads/piece.js';
import { splitRead } from '../threads/split-read.js';

/** A partition, with a time that none of its rows can be before. */
interface Queued {
  readonly partition: Partition;
  readonly floor: number;
}

/**
 * Reads the partitions of one source, one after another. With `maxDelay` they go in the order of their first
 * times, and each that is yet to come holds the watermark only to its own first time, so windows close on the way.
 */
export class Feed {
  /** Whether a read can wait for ever, as on a pipe. */
  readonly live: boolean;
  intake: Intake | undefined;
  private records: AsyncIterator<Records | Piece> | undefined;
  private fetched: IteratorResult<Records | Piece> | undefined;
  private index: number;
  private cursor: Value | undefined;
  private newest: number;

  /** `saved` is what `position` gave at the checkpoint to resume from. */
  static async open(node: SourceNode, saved: Value | undefined, readers?: Readers): Promise<Feed> {
    const { partitions } = node.connector;
    const ordered = partitions.length > 1 && node.source.time.maxDelay !== undefined;
    const queue: Queued[] = [];
    for (const partition of partitions)
      queue.push({ partition, floor: ordered ? await floorOf(node, partition) : -Infinity });
    return new Feed(
      node,
      queue.sort((a, b) => (a.floor === b.floor ? 0 : a.floor - b.floor)),
      saved,
      readers,
    );
  }

  private constructor(
    readonly node: SourceNode,
    private readonly queue: readonly Queued[],
    saved: Value | undefined,
    private readonly readers: Readers | undefined,
  ) {
    this.live = !node.bounded || queue.some(({ partition }) => partition.fingerprint === undefined);
    const [index, cursor, newest] = storedList(saved ?? [0, null, -Infinity]);
    this.index = storedNumber(index);
    this.cursor = cursor ?? undefined;
    this.newest = storedNumber(newest);
  }

  get ended(): boolean {
    return this.index >= this.queue.length;
  }

  get watermark(): number {
    if (this.ended) return Infinity;
    const current = this.newest - (this.node.source.time.maxDelay ?? Infinity);
    return Math.min(
      Math.max(current, this.queue[this.index].floor),
      this.queue.at(this.index + 1)?.floor ?? Infinity,
    );
  }

  /** How many bytes have been read and how many there are, as far as the partitions know. */
  get bytes(): { read: number; total: number } {
    let [read, total] = [0, 0];
    this.queue.forEach(({ partition }, index) => {
      total += partition.sizeBytes ?? 0;
      if (index < this.index) read += partition.sizeBytes ?? 0;
      else if (index === this.index) read += partition.readBytes?.() ?? 0;
    });
    return { read, total };
  }

  /** Where the records that `take` has given end. A stored format. */
  position(): Value {
    return [this.index, this.cursor ?? null, this.newest];
  }

  /** Reads the next chunk. The position stays until `take`, so a checkpoint can be made meanwhile. */
  async fetch(): Promise<void> {
    this.records ??= (await this.open(this.queue[this.index].partition))[Symbol.asyncIterator]();
    this.fetched = await this.records.next();
  }

  take(nowMs: number): Taken | Piece {
    const { fetched } = this;
    this.fetched = undefined;
    if (!fetched) return nothingTaken;
    if (fetched.done) {
      this.index++;
      this.records = this.intake = this.cursor = undefined;
      this.newest = -Infinity;
      return nothingTaken;
    }
    if ('output' in fetched.value) {
      ({ cursor: this.cursor, newest: this.newest } = fetched.value);
      this.intake = undefined;
      return fetched.value;
    }
    this.intake ??= intakeOf(this.node, this.queue[this.index].partition, this.newest);
    const taken = this.intake.take(fetched.value, nowMs);
    this.cursor = fetched.value.cursor;
    this.newest = this.intake.newest;
    return taken;
  }

  async close(): Promise<void> {
    // Ending a read of a pipe would wait for the writer.
    if (!this.live) await this.records?.return?.();
  }

  private async open(partition: Partition): Promise<AsyncIterable<Records | Piece>> {
    const { node, readers, cursor } = this;
    const file = readers?.wants(node, partition) ? await partition.cut?.() : undefined;
    if (!readers || !file) return partition.read(streamSelection(node.source), cursor);
    return splitRead({ node, file, readers, cursor: cursor ?? file.lines.first, newest: () => this.newest });
  }
}

/** Whether a feed's saved position lies inside a partition, and not between two. */
export function isMidPartition(saved: Value | undefined): boolean {
  return saved !== undefined && storedList(saved)[1] !== null;
}

function intakeOf({ source }: SourceNode, { name }: Partition, newest?: number): Intake {
  return new Intake(source, { placeOf: (line) => ({ file: name, line }), newest });
}

async function floorOf(node: SourceNode, partition: Partition): Promise<number> {
  const intake = intakeOf(node, partition);
  for await (const records of partition.read(node.source.selection)) {
    const time = intake.take(records, Date.now()).batch.rows().at(0)?.[node.schema.time ?? 0];
    if (typeof time === 'number') return time - (node.source.time.maxDelay ?? Infinity);
  }
  return Infinity;
}
