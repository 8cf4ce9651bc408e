import { PARTITION_BYTES } from './fetch-request.js';
import { NO_EPOCH } from './metadata.js';
import type { RecordCursor } from './record-cursor.js';
import type { TopicPartition } from './wire.js';

/** A chunk of one partition. It has no records where only markers or aborted records lie. */
export interface Chunk {
  readonly records: RecordCursor;
  /** Where to resume after it. */
  readonly nextOffset: number;
  /** The leader epoch of its last batch. */
  readonly lastEpoch: number;
  /** Where the records lie. Whoever keeps no part of them may `letGo` of it, once. */
  readonly bytes: Buffer;
}

/** A caught-up reader hears from the broker more than once a second, so older news means trouble. */
const NEWS_LASTS_MS = 2000;
const MAX_CHUNKS = 1024;

/** The committed records of one partition, fetched a little ahead of whoever takes them. */
export class PartitionReader implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  /** Where a reader of committed records had to stop, when the broker last said. */
  stableOffset?: number;
  /** The leader epoch of the last batch before `fetchOffset`. */
  lastEpoch = NO_EPOCH;
  /** Whether to fail as soon as a broker does not know the topic. Where topics have no ids, it may come back as another. */
  failsIfMissing = false;
  #highWatermark = Infinity;
  #askedAt = -Infinity;
  readonly #chunks: Chunk[] = [];
  #heldBytes = 0;
  #failure?: Error;
  #wake?: () => void;
  #isClosed = false;

  /**
   * @param fetchOffset Where the next fetch starts.
   * @param onNews Called when there may be something to take.
   * @param onRoom Tells the fetcher that this reader has changed.
   */
  constructor(
    place: TopicPartition,
    public fetchOffset: number,
    private readonly onNews: () => void,
    private readonly onRoom: () => void,
  ) {
    this.topic = place.topic;
    this.partition = place.partition;
  }

  get isClosed(): boolean {
    return this.#isClosed || this.#failure !== undefined;
  }

  /** A reader that nobody takes from stops fetching: this is the back pressure. One full chunk may wait. */
  get hasRoom(): boolean {
    return this.#heldBytes < PARTITION_BYTES / 2 && this.#chunks.length < MAX_CHUNKS;
  }

  get heardLately(): boolean {
    return performance.now() - this.#askedAt < NEWS_LASTS_MS;
  }

  /** Whether all that the broker has was taken, as of a moment ago. An open transaction is not all. */
  get isCaughtUp(): boolean {
    return this.#chunks.length === 0 && this.fetchOffset >= this.#highWatermark && this.heardLately;
  }

  /** The next chunk, if one has arrived. Throws once the partition cannot be read any further. */
  take(): Chunk | undefined {
    const chunk = this.#chunks.shift();
    if (!chunk && this.#failure) throw this.#failure;
    if (!chunk) return undefined;
    const hadRoom = this.#chunks.length + 1 < MAX_CHUNKS && this.hasRoom;
    this.#heldBytes -= chunk.bytes.length;
    if (!hadRoom) this.onRoom();
    return chunk;
  }

  /** Waits for the next chunk. */
  async next(): Promise<Chunk> {
    for (;;) {
      const chunk = this.take();
      if (chunk) return chunk;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  /** Drops what was fetched. Whoever waits in `next` gets `reason`. */
  close(reason: Error = new Error('The reader was closed.')): void {
    this.#isClosed = true;
    this.#chunks.length = 0;
    this.#failure ??= reason;
    this.#wake?.();
  }

  /** For the fetcher: the answer to a request made at `askedAt`. */
  deliver(news: { highWatermark: number; stableOffset: number }, askedAt: number, chunk?: Chunk): void {
    if (this.isClosed) return;
    this.#highWatermark = news.highWatermark;
    this.stableOffset = news.stableOffset;
    this.#askedAt = askedAt;
    if (!chunk) return;
    this.fetchOffset = chunk.nextOffset;
    this.lastEpoch = chunk.lastEpoch;
    this.#chunks.push(chunk);
    this.#heldBytes += chunk.bytes.length;
    this.#announce();
  }

  /** For the fetcher. */
  fail(error: Error): void {
    this.#failure ??= error;
    this.#announce();
  }

  #announce(): void {
    // Not at once, so that the next fetch is on its way before these records are decoded.
    setImmediate(() => {
      this.#wake?.();
      this.onNews();
    });
  }
}
