import { isKafkaError, KafkaError } from '../kafka/errors.js';
import type { Destination } from '../kafka/outbox.js';
import { readToEnd, type RangeOptions } from '../kafka/read-range.js';
import type { KafkaOutput } from '../kafka/session.js';
import type { ProducerIdentity } from '../kafka/sender.js';
import { offsetAt } from '../kafka/topics.js';
import type { GroupOffset, Transactor } from '../kafka/transactor.js';
import { partitionName, type TopicPartition } from '../kafka/wire.js';
import { GeoweirError } from '../model/errors.js';
import type { CheckpointLog } from './checkpoint-log.js';
import { checkUnbroken, entryIn, type Entry, type NewEntry } from './entry.js';
import { DamagedStateError } from './stored.js';

/**
 * An entry is stored as records of at most `FRAGMENT_BYTES`. Each key is the version of this layout (1 byte), the
 * number of the fragment (4) and the number of fragments (4), big-endian.
 */
const VERSION = 1;
const KEY_BYTES = 9;
export const FRAGMENT_BYTES = 900_000;

/** How Geoweir's own topics are written. */
export function internalDestination(topic: string, partitions: number): Destination {
  return { topic, partitions, limitBytes: 1_000_000, packing: { compression: 'none' } };
}

export function foreignRecord(topic: string): GeoweirError {
  const message = `The topic \`${topic}\` holds a record that this release of Geoweir did not write.`;
  return new GeoweirError('STATE_TOO_NEW', `${message} If a later release did, upgrade.`);
}

export interface TopicLogOptions extends RangeOptions {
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

/** A checkpoint log in one partition. Each entry is committed in one transaction with the task's output. */
export class TopicLog implements CheckpointLog {
  /** Past all that has been read or appended. */
  private end: number | undefined;
  private hasAppended = false;

  constructor(private readonly options: TopicLogOptions) {}

  async read(): Promise<Entry[]> {
    const { place, output } = this.options;
    const findStart = (): Promise<number> => offsetAt(output.session.cluster, place, 'start');
    await this.awaitStable();
    for (;;) {
      const start = await findStart();
      try {
        return await this.readFrom(start);
      } catch (error) {
        // Fencing does not bar a trim, so that of the last owner's last snapshot can land during the read.
        if (!isKafkaError(error, 'OFFSET_OUT_OF_RANGE') || (await findStart()) === start) throw error;
      }
    }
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

  private async readFrom(start: number): Promise<Entry[]> {
    const { place, output } = this.options;
    const damage = (what: string): Error => new DamagedStateError(`${partitionName(place)} ${what}`);
    let entries: Entry[] = [];
    let fragments: Buffer[] = [];
    this.end = await readToEnd(
      output.session,
      place,
      start,
      (record) => {
        const [key, value] = [record.key(), record.value()];
        if (
          key?.length !== KEY_BYTES ||
          key[0] !== VERSION ||
          key.readUInt32BE(1) !== fragments.length ||
          !value
        )
          throw damage(`has a stray record at offset ${record.offset}`);
        if (fragments.push(Buffer.from(value)) < key.readUInt32BE(5)) return;
        const entry = entryIn(fragments);
        if (!entry) throw damage(`has an entry that is cut short at offset ${record.offset}`);
        fragments = [];
        if (entry.snapshot) entries = [];
        entries.push(entry);
      },
      this.options,
    );
    if (fragments.length > 0 || (entries.length === 0 && start > 0))
      throw damage('has lost records, as it does when its topic is given a retention limit');
    checkUnbroken(entries);
    return entries;
  }

  async append(entry: NewEntry): Promise<void> {
    const { snapshot, sequence } = entry;
    const { place, output, transactor, offsets, onSnapshot } = this.options;
    const to = internalDestination(place.topic, place.partition + 1);
    const fragments: Buffer[] = [];
    for (const chunk of entry.chunks())
      for (let at = 0; at < chunk.length; at += FRAGMENT_BYTES)
        fragments.push(chunk.subarray(at, at + FRAGMENT_BYTES));
    const count = fragments.length;
    const key = Buffer.alloc(KEY_BYTES, VERSION);
    key.writeUInt32BE(count, 5);
    for (let index = 0; index < count; index++) {
      key.writeUInt32BE(index, 1);
      output.outbox.add(to, place.partition, key, fragments[index]);
    }
    let firstOffset = -1;
    await transactor.commit(output.outbox.take(), offsets(sequence), (receipts, former) => {
      firstOffset = receipts.find(({ topic }) => topic === place.topic)?.firstOffset ?? -1;
      return this.checkFollows(firstOffset, sequence, former);
    });
    this.hasAppended = true;
    if (firstOffset >= 0) this.end = firstOffset + count;
    if (snapshot && firstOffset > 0) onSnapshot(firstOffset);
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
