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
  /** The buffer that holds the records. A caller that keeps no slice of it may call `letGo` on it, once. */
  readonly bytes: Buffer;
}

/** A caught-up reader gets a response more than once a second, so a longer silence means trouble. */
const MAX_SILENCE_MS = 2000;
const MAX_CHUNKS = 1024;

/** A queue of one partition's committed records, which the `Fetcher` fills a little ahead of the consumer. */
export class PartitionReader implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  /** The last stable offset that the broker reported: how far a reader of committed records can go. */
  stableOffset?: number;
  /** The leader epoch of the last batch before `fetchOffset`. */
  lastEpoch = NO_EPOCH;
  /** Whether to fail as soon as a broker does not know the topic. Without topic ids, a recreated one looks alike. */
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
   * @param onData Called when there may be something to take.
   * @param onDrained Tells the fetcher that this reader can take more.
   */
  constructor(
    place: TopicPartition,
    public fetchOffset: number,
    private readonly onData: () => void,
    private readonly onDrained: () => void,
  ) {
    this.topic = place.topic;
    this.partition = place.partition;
  }

  get isClosed(): boolean {
    return this.#isClosed || this.#failure !== undefined;
  }

  /** The back pressure: fetching stops while nobody takes chunks. One full chunk may wait. */
  get canFetch(): boolean {
    return this.#heldBytes < PARTITION_BYTES / 2 && this.#chunks.length < MAX_CHUNKS;
  }

  get heardLately(): boolean {
    return performance.now() - this.#askedAt < MAX_SILENCE_MS;
  }

  /** Whether everything up to a recent high watermark has been taken. False while a transaction is open. */
  get isCaughtUp(): boolean {
    return this.#chunks.length === 0 && this.fetchOffset >= this.#highWatermark && this.heardLately;
  }

  /** The next chunk, if one has arrived. Throws once the partition cannot be read any further. */
  take(): Chunk | undefined {
    const chunk = this.#chunks.shift();
    if (!chunk && this.#failure) throw this.#failure;
    if (!chunk) return undefined;
    const couldFetch = this.#chunks.length + 1 < MAX_CHUNKS && this.canFetch;
    this.#heldBytes -= chunk.bytes.length;
    if (!couldFetch) this.onDrained();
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
  deliver(offsets: { highWatermark: number; stableOffset: number }, askedAt: number, chunk?: Chunk): void {
    if (this.isClosed) return;
    this.#highWatermark = offsets.highWatermark;
    this.stableOffset = offsets.stableOffset;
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
    // Deferred, so that the next fetch is sent before these records are decoded.
    setImmediate(() => {
      this.#wake?.();
      this.onData();
    });
  }
}
