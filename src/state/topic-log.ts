import { setImmediate as yieldThread } from 'node:timers/promises';
import { isKafkaError, KafkaError } from '../kafka/errors.js';
import { Outbox, type Destination } from '../kafka/outbox.js';
import { readToEnd, type RangeOptions } from '../kafka/read-range.js';
import type { KafkaOutput, Session } from '../kafka/session.js';
import type { ProducerIdentity } from '../kafka/sender.js';
import { offsetAt } from '../kafka/topics.js';
import type { GroupOffset, Transactor } from '../kafka/transactor.js';
import { partitionName, type TopicPartition } from '../kafka/wire.js';
import { GeoweirError } from '../model/errors.js';
import { type CheckpointLog, type SlicedSnapshot, type Slicing } from './checkpoint-log.js';
import { type Entry, type NewEntry } from './entry.js';
import type { RecordCache } from './record-cache.js';
import { DamagedStateError } from './stored.js';
import {
  ENDS_AS_CHECKPOINT,
  ENDS_AS_COPY,
  EntryAssembler,
  SliceCutter,
  wholeRecords,
  type TopicRecord,
} from './topic-records.js';

export { FRAGMENT_BYTES } from './topic-records.js';

/** A full transaction may take some seconds to write, and a slice of a snapshot must take less than one. */
const SLICES_PER_TRANSACTION = 6;
/** With no quota in the way, this much takes a fraction of a second. */
const WHOLE_BYTES = 8 << 20;

/** How Geoweir's own topics are written. */
export function internalDestination(topic: string, partitions: number): Destination {
  return { topic, partitions, limitBytes: 1_000_000, packing: { compression: 'none' } };
}

export function foreignRecord(topic: string): GeoweirError {
  const message = `The topic \`${topic}\` holds a record that this release of Geoweir did not write.`;
  return new GeoweirError('STATE_TOO_NEW', `${message} If a later release did, upgrade.`);
}

export interface ReadOptions extends RangeOptions {
  /** Without one, the entries are read into memory. */
  readonly cache?: RecordCache;
}

export interface TopicLogOptions extends ReadOptions {
  readonly place: TopicPartition;
  readonly output: KafkaOutput;
  /** It has fenced every earlier owner. */
  readonly transactor: Transactor;
  /** The group's offsets at the checkpoint that is being written. They are for lag tools, and no task resumes from them. */
  readonly offsets: (sequence: number) => GroupOffset[];
  /** The number of a checkpoint that is known to have been committed. */
  readonly minSequence?: number;
  /** Says that the records before `offset` are no longer needed. */
  readonly onSnapshot: (offset: number) => void;
}

/** What a partition holds, and the offsets past its last record and past all that was read. */
interface Contents {
  readonly entries: Entry[];
  readonly recordsEnd: number;
  readonly end: number;
}

/** Reads a checkpoint log as it stands. That disturbs no task that is writing it. */
export async function readTopicLog(
  session: Session,
  place: TopicPartition,
  options: ReadOptions = {},
): Promise<Contents> {
  const findStart = (): Promise<number> => offsetAt(session.cluster, place, 'start');
  for (;;) {
    const start = await findStart();
    const cached = options.cache?.open(start, await offsetAt(session.cluster, place, 'end')) ?? [];
    try {
      return await readFrom(session, place, start, cached, options);
    } catch (error) {
      if (error instanceof DamagedStateError && cached.length > 0) {
        options.cache?.remove(Infinity);
        return await readFrom(session, place, start, [], options);
      }
      // Fencing does not bar a trim, so that of the last owner's last snapshot can land during the read.
      if (!isKafkaError(error, 'OFFSET_OUT_OF_RANGE') || (await findStart()) === start) throw error;
    }
  }
}

async function readFrom(
  session: Session,
  place: TopicPartition,
  start: number,
  cached: ReturnType<RecordCache['open']>,
  options: ReadOptions,
): Promise<Contents> {
  const assembler = new EntryAssembler(partitionName(place));
  let next = start;
  const fetchUpTo = (end: number | undefined): Promise<number> =>
    readToEnd(
      session,
      place,
      next,
      (record) => {
        const [{ offset }, key, value] = [record, record.key(), record.value()];
        if (end !== undefined && offset >= end) return;
        const onDisk = key && value ? options.cache?.add(next, offset, key, value) : undefined;
        const copy = value && !onDisk ? Buffer.from(value) : undefined;
        assembler.add(offset, key, onDisk ?? (copy && (() => copy)));
        next = offset + 1;
      },
      { ...options, end },
    );
  for (const { from, records } of cached) {
    if (next < from) await fetchUpTo(from);
    for (const { offset, key, value } of records) {
      if (offset < next) continue;
      assembler.add(offset, key, value);
      next = offset + 1;
      await yieldThread(undefined, { signal: options.signal });
    }
  }
  const end = await fetchUpTo(options.end);
  return { entries: assembler.finish(start), recordsEnd: next, end };
}

/** A checkpoint log in one partition. Each entry is committed in one transaction with the task's output. */
export class TopicLog implements CheckpointLog {
  /** Past all that has been read or appended. */
  private end: number | undefined;
  /** Past the last record, where `end` may be past markers too. */
  private recordsEnd = 0;
  private hasAppended = false;

  constructor(private readonly options: TopicLogOptions) {}

  get slicing(): Slicing {
    const { hasThrottledWrites } = this.options.output.session.cluster.throttling;
    return {
      wholeBytes: hasThrottledWrites ? this.sliceBytes : WHOLE_BYTES,
      begin: (entry) => this.slice(entry),
    };
  }

  private get sliceBytes(): number {
    return this.options.output.session.cluster.transactionLimits.sizeBytes / SLICES_PER_TRANSACTION;
  }

  async read(): Promise<Entry[]> {
    const { place, output } = this.options;
    await this.awaitStable();
    const { entries, recordsEnd, end } = await readTopicLog(output.session, place, this.options);
    [this.recordsEnd, this.end] = [recordsEnd, end];
    return entries;
  }

  /** Fencing has ended the last transaction, so one that is still open would hold the read up with no word of why. */
  private async awaitStable(): Promise<void> {
    const { place, output, signal } = this.options;
    const { cluster } = output.session;
    const end = await offsetAt(cluster, place, 'end');
    await cluster.retrying(async () => {
      const stable = end === 0 ? end : await offsetAt(cluster, place, 'stable');
      if (stable >= end) return;
      const message =
        `Kafka has left a transaction open at offset ${stable} of ${partitionName(place)}, so its task cannot restore. ` +
        'If that lasts, see "Hanging transactions" in docs/deploy.md.';
      throw new KafkaError('OPEN_TRANSACTION', message, 'retry');
    }, signal);
  }

  async append(entry: NewEntry): Promise<void> {
    const { snapshot, sequence } = entry;
    const { output, offsets, cache } = this.options;
    const commit = (records: readonly TopicRecord[]): Promise<number> =>
      this.write(records, sequence, output.outbox, offsets(sequence));
    cache?.release();
    if (!snapshot) {
      await commit(wholeRecords(entry.chunks()));
      return;
    }
    cache?.roll();
    const slices = new SliceCutter(entry);
    const first = slices.next(2 * this.slicing.wholeBytes, Infinity);
    if (slices.isDone) {
      entry.header().copy(first[0][1]);
      this.forget(await commit(wholeRecords(first.map(([, value]) => value))));
      return;
    }
    await this.appendSliced(slices, first, sequence, commit);
  }

  private async appendSliced(
    slices: SliceCutter,
    first: readonly TopicRecord[],
    sequence: number,
    commit: (records: readonly TopicRecord[]) => Promise<number>,
  ): Promise<void> {
    const firstOffset = await this.write(first, sequence);
    while (!slices.isDone) await this.write(slices.next(this.sliceBytes), sequence);
    await commit([slices.last(ENDS_AS_CHECKPOINT)]);
    this.forget(firstOffset);
  }

  private slice(entry: NewEntry): SlicedSnapshot {
    const { end = -1 } = this;
    const slices = new SliceCutter(entry);
    this.options.cache?.roll();
    return {
      advance: async () => {
        await this.write(slices.next(this.sliceBytes), entry.sequence);
        return slices.isDone;
      },
      commit: async () => {
        await this.write([slices.last(ENDS_AS_COPY)], entry.sequence);
        this.forget(end);
      },
      abandon: () => Promise.resolve(),
    };
  }

  /** Commits records in one transaction, with what `outbox` holds. Returns the offset of the first, or -1 if that is unknown. */
  private async write(
    records: readonly TopicRecord[],
    sequence: number,
    outbox = new Outbox(),
    offsets: readonly GroupOffset[] = [],
  ): Promise<number> {
    const { place, transactor, cache } = this.options;
    if (records.length === 0) return -1;
    const to = internalDestination(place.topic, place.partition + 1);
    for (const [key, value] of records) outbox.add(to, place.partition, key, value);
    let firstOffset = -1;
    await transactor.commit(outbox.take(), offsets, (receipts, former) => {
      firstOffset = receipts.find(({ topic }) => topic === place.topic)?.firstOffset ?? -1;
      return this.checkFollows(firstOffset, sequence, former);
    });
    this.hasAppended = true;
    if (firstOffset < 0) cache?.discard();
    else {
      for (const [index, [key, value]] of records.entries()) {
        cache?.add(this.recordsEnd, firstOffset + index, key, value);
        this.end = this.recordsEnd = firstOffset + index + 1;
      }
    }
    return firstOffset;
  }

  /** The records before an offset are no longer needed. */
  private forget(offset: number): void {
    if (offset <= 0) return;
    this.options.cache?.remove(offset);
    this.options.onSnapshot(offset);
  }

  /** Throws unless an entry that was written at `offset` comes next after all that this log knows. -1 is unknown. */
  private async checkFollows(
    offset: number,
    sequence: number,
    former: ProducerIdentity | undefined,
  ): Promise<void> {
    const { place, transactor, minSequence = 0 } = this.options;
    const { end } = this;
    if (end === undefined) return;
    // A broker that has lost the lead, and does not know it yet, shows a log that ends too soon. Later, fencing keeps
    // others out for as long as Kafka remembers the producer.
    if (!this.hasAppended || former) {
      const follows =
        offset >= 0 && (await transactor.isEmpty({ ...place, start: end, end: offset, aborted: former }));
      if (!follows)
        throw new KafkaError(
          'STALE_READ',
          `More is in ${partitionName(place)} than was restored.`,
          'restart',
        );
    }
    if ((offset >= 0 && offset < end) || sequence <= minSequence) {
      throw new DamagedStateError(
        `${partitionName(place)} has lost checkpoints that were committed, as it does when it is truncated or its topic is made again`,
      );
    }
  }

  /** The next entry will be a snapshot, which is all that it takes to forget the others. */
  clear(): Promise<void> {
    return Promise.resolve();
  }
}
