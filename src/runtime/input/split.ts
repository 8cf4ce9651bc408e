import type { Records } from '../../formats/format.js';
import type { Place } from '../../model/dead-letter.js';
import type { Value } from '../../model/value.js';
import type { ProcessedSegment } from '../threads/segment.js';

/**
 * A split is an ordered run of records that can be resumed from a position: a file, a feed, or one partition of a
 * topic. Every record reaches a task through this interface. No method waits for input. Instead a split is made with
 * the task loop's `wake` function, and calls it when `poll` may have something.
 */
export interface Split<Chunk = unknown> {
  /** The next chunk, if one has arrived. It is valid until the next `poll` of any split. Throws if the read failed. */
  poll(): Chunk | undefined;
  /** Says that the task has processed the last chunk, and whether it may have kept some of the chunk's bytes. */
  release?(mayBeKept: boolean): void;
  /** Where to resume, just past the last chunk that `poll` gave. Checkpoints store it. */
  readonly position: Value;
  /** Whether a backlog is known to wait. The task then checkpoints less often, to catch up. */
  readonly isBehind?: boolean;
  /** Whether it needs a checkpoint before the interval is over. */
  readonly isDue?: boolean;
  /** Says that a checkpoint with `position` has committed. `isFinal` if nothing will be read after it. */
  committed?(isFinal: boolean): Promise<void> | void;
}

export interface SourceRecords extends Omit<Records, 'cursor'> {
  /** How many more messages were read that held no record. They count as filtered. */
  readonly tombstones?: number;
  /** The time at which a row's record was logged, where the input knows it. */
  readonly stampOf?: (rowIndex: number) => number;
}

/** A split of a source. Its chunks are records, or what a reader thread has already made of some. */
export interface SourceSplit extends Split<SourceRecords | ProcessedSegment> {
  /** Whether it can keep a reader waiting for any length of time, as a pipe or a topic can. */
  readonly isLive: boolean;
  readonly hasEnded: boolean;
  /** Since when, on the monotonic clock, it has had nothing to give. Undefined while records may be waiting. */
  readonly quietSinceMs: number | undefined;
  /** An event time that none of its rows can be before, if one is known. */
  readonly minTime?: number;
  /** Says where a record lies, for its dead letter, given the `line` of its origin. */
  readonly placeOf: (line: number) => Place;
}

export interface ShuffleRecord {
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly timestampMs: number;
}

/** One partition of a shuffle. */
export interface ShuffleSplit extends Split<Iterable<ShuffleRecord>> {
  /** For error messages. */
  readonly topic: string;
  /** Whether the log has answered lately. If not, silence says nothing about the senders. */
  readonly isConnected: boolean;
  /** Whether all that the log holds has been read. */
  readonly isCaughtUp: boolean;
}
