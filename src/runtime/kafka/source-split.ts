import type { Held } from '../../formats/messages.js';
import { isKafkaError, KafkaError } from '../../kafka/errors.js';
import { letGo } from '../../kafka/frames.js';
import type { Chunk } from '../../kafka/partition-reader.js';
import { offsetAt } from '../../kafka/topics.js';
import type { TransactionLimits } from '../../kafka/transaction-limits.js';
import { partitionName, type TopicPartition } from '../../kafka/wire.js';
import type { Place } from '../../model/dead-letter.js';
import { GeoweirError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import type { MessageReader } from '../../sources/kafka-messages.js';
import type { TopicInput } from '../../sources/source.js';
import type { SourceNode } from '../../topology/plan.js';
import type { SourceRecords, SourceSplit } from '../input/split.js';
import type { Application } from './application.js';
import { rewoundInput } from './topic-ids.js';
import { TopicSplit, type TopicPosition } from './topic-split.js';

/** A transaction ends only between polls. They must be small beside it, or it would outgrow what a quota allows. */
const POLLS_PER_TRANSACTION = 4;

export interface SourceTopicPosition extends TopicPosition {
  /** Infinity, unless the application has been asked to end. */
  readonly endOffset: number;
  /** What the format kept from the records before `offset`. */
  readonly held?: Value;
}

/** One partition of a source's topic, decoded into records. */
export class SourceTopicSplit extends TopicSplit implements SourceSplit {
  readonly isLive = true;
  readonly placeOf = (offset: number): Place => ({ ...this.place, offset });
  readonly held: Held;
  private readonly endOffset: number;
  private readonly transactionLimits: TransactionLimits;
  /** What was fetched last. It may take several polls to decode. */
  private fetched: Chunk | undefined;
  private isDecoded = false;
  private mayBeKept = false;
  /** A record can hold the reading up, as when its schema must be fetched from the registry. */
  private obstacle: 'waiting' | { readonly error: unknown } | undefined;
  private lastRecordAtMs = performance.now();

  /** Checks that the partition still holds what follows `saved`. */
  static async open(
    application: Application,
    node: SourceNode,
    partition: number,
    saved: SourceTopicPosition | undefined,
    wake: () => void,
  ): Promise<SourceTopicSplit> {
    const { session, messageReaders } = application;
    const input = node.connector.topic;
    if (!input) throw new Error(`Source ${node.id} reads no topic.`);
    const place = { topic: input.topic, partition };
    const messages = messageReaders.get(node) ?? input.reader(node.source.selection, session.registry);
    messageReaders.set(node, messages);
    const start = await resume(application, node, input, place, saved);
    return new SourceTopicSplit(application, node, place, { ...start, held: saved?.held }, messages, wake);
  }

  private constructor(
    application: Application,
    private readonly node: SourceNode,
    private readonly place: TopicPartition,
    start: SourceTopicPosition,
    private readonly messages: MessageReader,
    private readonly wake: () => void,
  ) {
    super(application, place, start, wake);
    this.endOffset = start.endOffset;
    this.held = { value: start.held ?? null };
    this.transactionLimits = application.session.cluster.transactionLimits;
  }

  get position(): [offset: number, endOffset: number] {
    return [this.offset, this.endOffset];
  }

  get hasEnded(): boolean {
    return this.offset >= this.endOffset && this.held.value === null;
  }

  get quietSinceMs(): number | undefined {
    return !this.fetched && this.reader.isCaughtUp ? this.lastRecordAtMs : undefined;
  }

  poll(): SourceRecords | undefined {
    if (typeof this.obstacle === 'object') throw this.obstacle.error;
    if (this.offset >= this.endOffset && this.held.value !== null) return this.messages.flush(this.held);
    const chunk = this.obstacle ? undefined : (this.fetched ??= this.take());
    if (!chunk) return undefined;

    chunk.records.allow(this.transactionLimits.sizeBytes / POLLS_PER_TRANSACTION);
    const read = this.messages.read(chunk.records, this.endOffset, this.held);
    if (read.obstacle) this.waitFor(read.obstacle);
    const nextOffset = read.nextOffset ?? chunk.records.pausedAt;
    this.isDecoded = nextOffset === undefined;
    this.offset = Math.min(nextOffset ?? chunk.nextOffset, this.endOffset);
    this.lastEpoch = chunk.lastEpoch;
    if (read.batch.length + read.bad.length + read.tombstones > 0) this.lastRecordAtMs = performance.now();
    this.mayBeKept ||= read.sharesBytes;
    return read;
  }

  release(mayBeKept: boolean): void {
    this.mayBeKept ||= mayBeKept;
    if (!this.fetched || !this.isDecoded) return;
    if (!this.mayBeKept) letGo(this.fetched.bytes);
    this.fetched = undefined;
    this.mayBeKept = false;
  }

  protected explain(error: unknown): unknown {
    if (isKafkaError(error, 'LOG_TRUNCATED'))
      return rewoundInput(`${error.message} Source \`${this.node.id}\` has counted records that are gone.`);
    // The next start of the task finds out what is gone, and says so.
    return isKafkaError(error, 'OFFSET_OUT_OF_RANGE')
      ? new KafkaError(error.type, error.message, 'restart')
      : error;
  }

  private waitFor(obstacle: Promise<void>): void {
    this.obstacle = 'waiting';
    void obstacle
      .then(
        () => (this.obstacle = undefined),
        (error: unknown) => (this.obstacle = { error }),
      )
      .then(this.wake);
  }
}

async function resume(
  { session: { cluster }, manifest, services, isEnding }: Application,
  { id }: SourceNode,
  input: TopicInput,
  place: TopicPartition,
  saved: SourceTopicPosition | undefined,
): Promise<SourceTopicPosition> {
  // A partition that was added later is read whole, whatever `start` says.
  const start = place.partition < (manifest.stages.get(id)?.tasks ?? 0) ? input.start : 'start';
  const position = saved?.offset ?? (await offsetAt(cluster, place, start));
  const savedEnd = saved?.endOffset ?? Infinity;
  if (position >= savedEnd) return { offset: position, endOffset: savedEnd };

  const [first, end] = await Promise.all([
    offsetAt(cluster, place, 'start'),
    offsetAt(cluster, place, 'end'),
  ]);
  if (position > end) {
    throw rewoundInput(
      `Source \`${id}\` had read to offset ${position} of ${partitionName(place)}, which now ends at ${end}. ` +
        'The topic was made again, or has lost records.',
    );
  }
  if (position < first) {
    const loss = `Offsets ${position} to ${first - 1} of ${partitionName(place)} were deleted before they were read.`;
    if (input.agedOut === 'stop') {
      throw new GeoweirError(
        'INPUT_AGED_OUT',
        `${loss} To go on without them, add \`agedOut: skip\` beside \`topic\` in source \`${id}\`. ` +
          "To start afresh, run `geoweir reset`. Either way, raise the topic's retention.",
      );
    }
    services.log.warn(`${loss} They are skipped.`, { code: 'INPUT_AGED_OUT', topic: place.topic });
  }
  // Only a process that has been given work makes the ending binding, not one that waits beside a live job.
  if (isEnding && !manifest.isEnding) await manifest.add({ ending: true });
  const endOffset = savedEnd === Infinity && isEnding ? end : savedEnd;
  const lastEpoch = position >= first ? saved?.lastEpoch : undefined;
  return { offset: Math.max(position, first), lastEpoch, endOffset };
}
