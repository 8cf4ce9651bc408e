import { NO_EPOCH } from '../../kafka/metadata.js';
import type { Chunk, PartitionReader } from '../../kafka/partition-reader.js';
import type { TopicPartition } from '../../kafka/wire.js';
import type { Application } from './application.js';

/** How far a partition has been read. */
export interface TopicPosition {
  /** Past all that the task has been given. */
  readonly offset: number;
  /** The leader epoch of the last batch that the task has been given. It shows if the log is cut back later. */
  readonly lastEpoch?: number;
}

/** The base of the splits of source and shuffle topics: a partition that is fetched ahead, and an offset in it. */
export abstract class TopicSplit implements TopicPosition {
  readonly reader: PartitionReader;
  offset: number;
  lastEpoch: number;

  constructor(
    { session }: Application,
    place: TopicPartition,
    { offset, lastEpoch = NO_EPOCH }: TopicPosition,
    wake: () => void,
  ) {
    this.reader = session.fetcher.open(place, offset, wake, lastEpoch);
    this.offset = offset;
    this.lastEpoch = lastEpoch;
  }

  get isBehind(): boolean {
    return this.offset < (this.reader.stableOffset ?? 0);
  }

  /** The next chunk, if one has been fetched. */
  protected take(): Chunk | undefined {
    try {
      return this.reader.take();
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** Says what a failed fetch means for the job. */
  protected abstract explain(error: unknown): unknown;
}
