import type { Records } from '../../formats/format.js';
import type { Place } from '../../model/dead-letter.js';
import type { Value } from '../../model/value.js';
import { activate } from '../../sources/feeds/state.js';
import { Intake } from '../../sources/intake.js';
import type { Partition } from '../../sources/source.js';
import type { SourceNode } from '../../topology/plan.js';
import type { ProcessedSegment, Readers } from '../threads/segment.js';
import { parallelRead } from '../threads/parallel-read.js';
import type { SourceSplit } from './split.js';

/** Makes a split of a connector's `Partition`, so that a source need only give its records as an async iterable. */
export class ConnectorSplit implements SourceSplit {
  readonly isLive: boolean;
  readonly placeOf = (line: number): Place => ({ file: this.partition.name, line });
  hasEnded = false;
  quietSinceMs: number | undefined;
  /** The cursor of the last chunk. To resume, set it before the first `poll`. */
  position: Value = null;
  private isUncommitted = false;
  private isClosed = false;
  private chunks: AsyncIterator<Records | ProcessedSegment> | undefined;
  private read:
    'none' | 'pending' | IteratorResult<Records | ProcessedSegment> | { readonly error: unknown } = 'none';

  /**
   * A split for each partition of a source. With `maxDelay` they are in the order of their first event times.
   * `readers` help with large files, and learn the newest event time so far from `newest`.
   */
  static async allOf(
    node: SourceNode,
    wake: () => void,
    readers: Readers | undefined,
    newest: () => number,
  ): Promise<ConnectorSplit[]> {
    const { partitions, feed } = node.connector;
    if (feed) activate(feed.state);
    const isOrdered = partitions.length > 1 && node.source.time.maxDelay !== undefined;
    const splits: ConnectorSplit[] = [];
    for (const partition of partitions) {
      const minTime = isOrdered ? await minTimeOf(node, partition) : -Infinity;
      splits.push(new ConnectorSplit(node, partition, minTime, wake, readers, newest));
    }
    return splits.sort((a, b) => (a.minTime === b.minTime ? 0 : a.minTime - b.minTime));
  }

  private constructor(
    private readonly node: SourceNode,
    readonly partition: Partition,
    readonly minTime: number,
    private readonly wake: () => void,
    private readonly readers: Readers | undefined,
    private readonly newest: () => number,
  ) {
    this.isLive = !node.connector.bounded || partition.fingerprint === undefined;
  }

  get isDue(): boolean {
    return this.isUncommitted && this.read === 'none' && this.partition.isDue?.() === true;
  }

  /** The next read starts only at the next call, because a reader reuses the buffers of its last chunk. */
  poll(): Records | ProcessedSegment | undefined {
    const { read } = this;
    if (read === 'none' && !this.isClosed) void this.fetch();
    if (typeof read === 'string') return undefined;
    if ('error' in read) throw read.error;
    this.read = 'none';
    if (!read.done) {
      this.position = read.value.cursor;
      this.isUncommitted = true;
      return read.value;
    }
    this.hasEnded = true;
    this.chunks = undefined;
    return undefined;
  }

  committed(): Promise<void> | void {
    if (!this.isUncommitted) return;
    this.isUncommitted = false;
    return this.partition.committed?.(this.position);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.partition.close?.();
    // The iterator of a live split would not end until its pending read did.
    if (!this.isLive) await this.chunks?.return?.();
  }

  private async fetch(): Promise<void> {
    this.read = 'pending';
    if (this.isLive) this.quietSinceMs = performance.now();
    try {
      this.chunks ??= (await this.open())[Symbol.asyncIterator]();
      this.read = await this.chunks.next();
    } catch (error) {
      this.read = { error };
    }
    this.quietSinceMs = undefined;
    this.wake();
  }

  private async open(): Promise<AsyncIterable<Records | ProcessedSegment>> {
    const { node, partition, position, readers, newest } = this;
    const file = readers?.wants(node, partition) ? await partition.cut?.() : undefined;
    if (!readers || !file) return partition.read(node.source.selection, position ?? undefined);
    return parallelRead({ node, file, readers, cursor: position ?? file.lines.first, newest });
  }
}

/** Any row that is more than `maxDelay` before a partition's first is late, and so is never passed on. */
async function minTimeOf({ source, schema }: SourceNode, partition: Partition): Promise<number> {
  const intake = new Intake(source, { placeOf: (line) => ({ file: partition.name, line }) });
  for await (const records of partition.read(source.selection)) {
    const time = intake.take(records, Date.now()).batch.rows().at(0)?.[schema.time ?? 0];
    if (typeof time === 'number') return time - (source.time.maxDelay ?? Infinity);
  }
  return Infinity;
}
