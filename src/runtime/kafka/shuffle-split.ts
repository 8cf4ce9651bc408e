import { isKafkaError, KafkaError } from '../../kafka/errors.js';
import { letGo } from '../../kafka/frames.js';
import type { Chunk } from '../../kafka/partition-reader.js';
import { partitionName, type TopicPartition } from '../../kafka/wire.js';
import type { ShuffleRecord, ShuffleSplit } from '../input/split.js';
import type { Application } from './application.js';
import { trimBehind } from './claim.js';
import { lostState } from './topic-ids.js';
import { TopicSplit, type TopicPosition } from './topic-split.js';

const TRIM_EVERY_MS = 10_000;

/** One partition of a shuffle topic. Its records are deleted once a checkpoint holds their effect. */
export class ShuffleTopicSplit extends TopicSplit implements ShuffleSplit {
  readonly topic: string;
  private chunk: Chunk | undefined;
  private hasRead = false;
  private uncommittedBytes = 0;
  private committedOffset = 0;
  private trimmed = { atMs: performance.now(), offset: 0 };

  constructor(
    private readonly application: Application,
    place: TopicPartition,
    start: TopicPosition,
    wake: () => void,
  ) {
    super(application, place, start, wake);
    this.topic = place.topic;
  }

  get position(): number {
    return this.offset;
  }

  get isConnected(): boolean {
    return this.reader.heardLately;
  }

  get isCaughtUp(): boolean {
    return this.reader.isCaughtUp;
  }

  /** These rows go into state, which the checkpoint writes. Under a quota that write must stay small. */
  get isDue(): boolean {
    const { throttling, transactionLimits } = this.application.session.cluster;
    return throttling.hasThrottledWrites && this.uncommittedBytes >= transactionLimits.sizeBytes;
  }

  poll(): Iterable<ShuffleRecord> | undefined {
    void this.trim(false);
    const chunk = (this.chunk = this.take());
    if (!chunk) return undefined;
    this.offset = chunk.nextOffset;
    this.lastEpoch = chunk.lastEpoch;
    this.uncommittedBytes += chunk.bytes.length;
    this.hasRead = true;
    return recordsOf(chunk);
  }

  release(mayBeKept: boolean): void {
    if (this.chunk && !mayBeKept) letGo(this.chunk.bytes);
    this.chunk = undefined;
  }

  async committed(isFinal: boolean): Promise<void> {
    this.committedOffset = this.offset;
    this.uncommittedBytes = 0;
    const trimming = this.trim(isFinal);
    // The process may be about to exit.
    if (isFinal) await trimming;
  }

  protected explain(error: unknown): unknown {
    if (isKafkaError(error, 'LOG_TRUNCATED')) return lostState(error.message);
    if (!isKafkaError(error, 'OFFSET_OUT_OF_RANGE')) return error;
    // A later attempt may have gone on and trimmed it. Only straight after a restore is it certain to be lost.
    return new KafkaError(
      error.type,
      `Offset ${this.offset} of ${partitionName(this.reader)} is gone, with rows that had not been counted. ` +
        'Internal topics must have no retention limit. Start afresh with `geoweir reset`.',
      this.hasRead ? 'restart' : 'stop',
    );
  }

  private trim(isFinal: boolean): Promise<void> | undefined {
    const { committedOffset: offset, trimmed } = this;
    if (offset <= trimmed.offset || (!isFinal && performance.now() - trimmed.atMs < TRIM_EVERY_MS)) return;
    this.trimmed = { atMs: performance.now(), offset };
    return trimBehind(this.application, this.reader, offset);
  }
}

function* recordsOf({ records }: Chunk): Iterable<ShuffleRecord> {
  while (records.next()) yield { key: records.key(), value: records.value(), timestampMs: records.timestamp };
}
