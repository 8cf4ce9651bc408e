import { isKafkaError, KafkaError } from '../../kafka/errors.js';
import { letGo } from '../../kafka/frames.js';
import { NO_EPOCH } from '../../kafka/metadata.js';
import type { PartitionReader, Chunk } from '../../kafka/partition-reader.js';
import { offsetAt } from '../../kafka/topics.js';
import { partitionName, type TopicPartition } from '../../kafka/wire.js';
import { GeoweirError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import { Intake, nothingTaken } from '../../sources/intake.js';
import type { MessageReader } from '../../sources/kafka-messages.js';
import type { TopicInput } from '../../sources/kafka.js';
import { streamSelection } from '../../sources/plan-source.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { SourceNode } from '../../topology/plan.js';
import { LateWatch } from '../late-watch.js';
import type { Task } from '../task.js';
import type { Application } from './application.js';
import type { SavedInput, TaskInput } from './task-input.js';
import { rewoundInput } from './topic-ids.js';

/** A claim to be idle must outlast a few missed renewals. */
const SHORTEST_CLAIM_MS = 6000;

interface Progress {
  readonly position: number;
  readonly lastEpoch: number;
  /** Infinity, unless the application has been asked to end. */
  readonly endOffset: number;
  readonly newest: number;
}

/** Reads one partition of a source. */
export class SourceInput implements TaskInput {
  position: number;
  lastEpoch: number;
  private readonly endOffset: number;
  private readonly intake: Intake;
  private readonly lateWatch: LateWatch;
  private chunk: Chunk | undefined;
  private mayBeHeld = false;
  private obstacle: 'waiting' | { readonly error: unknown } | undefined;
  private heardAtMs = performance.now();
  private hasStarted = false;

  static async open(
    application: Application,
    node: SourceNode,
    input: TopicInput,
    partition: number,
    saved: SavedInput | undefined,
    onNews: () => void,
  ): Promise<SourceInput> {
    const { session, services, messageReaders } = application;
    const place = { topic: input.topic, partition };
    const messages = messageReaders.get(node) ?? input.reader(streamSelection(node.source), session.registry);
    messageReaders.set(node, messages);
    const progress = await resume(application, node, input, place, saved);
    const reader = session.fetcher.open(place, progress.position, onNews, progress.lastEpoch);
    return new SourceInput(node, reader, messages, onNews, progress, new LateWatch(node.id, services.log));
  }

  private constructor(
    private readonly node: SourceNode,
    readonly reader: PartitionReader,
    private readonly messages: MessageReader,
    private readonly onNews: () => void,
    { position, lastEpoch, endOffset, newest }: Progress,
    lateWatch: LateWatch,
  ) {
    const { topic, partition } = reader;
    this.position = position;
    this.lastEpoch = lastEpoch;
    this.endOffset = endOffset;
    this.lateWatch = lateWatch;
    this.intake = new Intake(node.source, { placeOf: (offset) => ({ topic, partition, offset }), newest });
  }

  get watermark(): number {
    return this.position >= this.endOffset ? Infinity : this.intake.watermark;
  }

  feed(task: Task): boolean {
    if (!this.hasStarted) {
      task.take(this.node, nothingTaken, this.watermark);
      return (this.hasStarted = true);
    }
    if (typeof this.obstacle === 'object') throw this.obstacle.error;
    const chunk = this.obstacle ? undefined : (this.chunk ??= this.take());
    if (!chunk) return false;

    const read = this.messages.read(chunk.records, this.endOffset);
    if (read.obstacle) this.waitFor(read.obstacle);
    if (read.nextOffset === undefined) this.chunk = undefined;
    this.position = Math.min(read.nextOffset ?? chunk.nextOffset, this.endOffset);
    this.lastEpoch = chunk.lastEpoch;
    if (read.batch.length + read.bad.length + read.tombstones > 0) this.heardAtMs = performance.now();
    const taken = this.intake.take(read, Date.now(), read.stampOf);
    this.lateWatch.see(taken, this.intake);
    task.take(this.node, { ...taken, filtered: taken.filtered + read.tombstones }, this.watermark);
    // A dead letter holds its record's bytes.
    this.mayBeHeld ||= read.sharesBytes || taken.dead.length > 0;
    if (!this.chunk) {
      if (!this.mayBeHeld) letGo(chunk.bytes);
      this.mayBeHeld = false;
    }
    return true;
  }

  idleForMs(): number {
    const { idleAfter } = this.node.source.time;
    const isQuiet = performance.now() - this.heardAtMs >= idleAfter && this.watermark < Infinity;
    return isQuiet && !this.chunk && this.reader.isCaughtUp ? Math.max(SHORTEST_CLAIM_MS, idleAfter) : 0;
  }

  save(): Value {
    return [this.position, this.endOffset, this.intake.newest];
  }

  private waitFor(obstacle: Promise<void>): void {
    this.obstacle = 'waiting';
    void obstacle
      .then(
        () => (this.obstacle = undefined),
        (error: unknown) => (this.obstacle = { error }),
      )
      .then(this.onNews);
  }

  private take(): Chunk | undefined {
    try {
      return this.reader.take();
    } catch (error) {
      if (isKafkaError(error, 'LOG_TRUNCATED'))
        throw rewoundInput(`${error.message} Source \`${this.node.id}\` has counted records that are gone.`);
      // The next start of the task finds out what is gone, and says so.
      throw isKafkaError(error, 'OFFSET_OUT_OF_RANGE')
        ? new KafkaError(error.type, error.message, 'restart')
        : error;
    }
  }
}

async function resume(
  { session: { cluster }, manifest, services, isEnding }: Application,
  { id }: SourceNode,
  input: TopicInput,
  place: TopicPartition,
  saved: SavedInput | undefined,
): Promise<Progress> {
  // A partition that was added later is read whole, whatever `start` says.
  const start = place.partition < (manifest.stages.get(id)?.tasks ?? 0) ? input.start : 'start';
  const [position, savedEnd, newest] = storedList(
    saved?.value ?? [await offsetAt(cluster, place, start), Infinity, -Infinity],
  ).map((value) => storedNumber(value));
  if (position >= savedEnd) return { position, lastEpoch: NO_EPOCH, endOffset: savedEnd, newest };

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
  const lastEpoch = saved && position >= first ? saved.lastEpoch : NO_EPOCH;
  return { position: Math.max(position, first), lastEpoch, endOffset, newest };
}
