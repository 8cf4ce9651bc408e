import { setTimeout as sleep } from 'node:timers/promises';
import type { Held } from '../../formats/messages.js';
import { KafkaError } from '../../kafka/errors.js';
import { LatestByKey, type ALL_KEYS, type RecordStamp } from '../../kafka/latest-by-key.js';
import type { RecordCursor } from '../../kafka/record-cursor.js';
import type { Session } from '../../kafka/session.js';
import { offsetAt, partitionCount, requireTopic } from '../../kafka/topics.js';
import type { TopicPartition } from '../../kafka/wire.js';
import { Batch } from '../../model/batch.js';
import type { DeadLetter } from '../../model/dead-letter.js';
import type { Row } from '../../model/value.js';
import { Intake, type Taken } from '../../sources/intake.js';
import type { MessageReader } from '../../sources/kafka-messages.js';
import type { TopicInput } from '../../sources/source.js';
import type { TableNode } from '../../topology/plan.js';
import { ownCopy } from './read-table.js';

const SURVEY_EVERY_MS = 5000;

/**
 * One read of a topic from its start, which holds the latest record of each key. A tombstone removes its key's row,
 * and so does a record that is filtered out or bad, so that the table is the same before and after compaction.
 */
export class TopicTable {
  /** Whether anything has changed since `rows` was last called. */
  hasChanged = true;
  /** Resolves when all that was committed at the start has been read. */
  readonly caughtUp: Promise<void>;
  /** Rejects when the topic can be followed no further, as when the session is closed. It never resolves. */
  readonly failed: Promise<never>;
  private readonly byKey = new LatestByKey<readonly Row[]>();
  private readonly ending = new AbortController();

  constructor(
    private readonly table: TableNode,
    private readonly input: TopicInput,
    private readonly session: Session,
    private readonly account: (taken: Taken) => void,
  ) {
    let reached = (): void => undefined;
    this.caughtUp = new Promise((resolve) => (reached = resolve));
    this.failed = this.follow(reached).finally(() => this.close());
  }

  /** In the order of their keys' bytes, which is the same in every process. */
  rows(): Row[] {
    this.hasChanged = false;
    return this.byKey.values().flat();
  }

  close(): void {
    this.ending.abort();
  }

  private async follow(reached: () => void): Promise<never> {
    const { cluster } = this.session;
    const { topic } = this.input;
    const partitions = await requireTopic(cluster, topic);
    const id = (await cluster.retrying(() => cluster.metadata([topic]))).topics.get(topic)?.id;
    cluster.pin(
      topic,
      id,
      () => new KafkaError('TOPIC_REMADE', `The topic \`${topic}\` was deleted and made again.`),
    );
    let behind = partitions;
    const onCaughtUp = (): void => {
      if (--behind === 0) reached();
    };
    const survey = async (): Promise<never> => {
      for (;;) {
        await sleep(SURVEY_EVERY_MS, undefined, { signal: this.ending.signal });
        const count = await partitionCount(cluster, topic);
        if (count === undefined)
          throw new KafkaError('TOPIC_GONE', `Kafka has no topic \`${topic}\`. Was it deleted?`);
        if (count !== partitions) throw new Error(`The number of partitions of \`${topic}\` has changed.`);
      }
    };
    const reads = Array.from({ length: partitions }, (_, partition) =>
      this.read({ topic, partition }, id !== undefined, onCaughtUp),
    );
    return Promise.race([survey(), ...reads]);
  }

  private async read(place: TopicPartition, hasId: boolean, onCaughtUp: () => void): Promise<never> {
    const { cluster, fetcher, registry } = this.session;
    const { source } = this.table;
    const end = await offsetAt(cluster, place, 'stable');
    let position = await offsetAt(cluster, place, 'start');
    this.ending.signal.throwIfAborted();
    const reader = fetcher.open(place, position);
    this.ending.signal.addEventListener('abort', () => reader.close());
    const messages = this.input.reader(source.selection, registry);
    const intake = new Intake(source, { placeOf: (offset) => ({ ...place, offset }) });
    const held: Held = { value: null };
    const readChunk = async (): Promise<void> => {
      const { records, nextOffset } = await reader.next();
      while (await this.apply(records, messages, held, intake));
      position = nextOffset;
    };
    while (position < end) await readChunk();
    reader.failsIfMissing = !hasId;
    onCaughtUp();
    for (;;) await readChunk();
  }

  /** Applies a batch of the records in their order, and returns whether there are more. */
  private async apply(
    records: RecordCursor,
    messages: MessageReader,
    held: Held,
    intake: Intake,
  ): Promise<boolean> {
    const keys = new Map<number, RecordStamp & { key: string | typeof ALL_KEYS }>();
    const { keyOf = (record: RecordCursor) => record.key()?.toString('latin1') } = this.input;
    const read = messages.read(records, Infinity, held, (record) => {
      const { offset, timestamp, place } = record;
      const key = keyOf(record);
      if (key !== undefined) keys.set(offset, { key, timestamp, partition: place.partition });
    });
    const given = read.batch.rows();
    const keyed = [...given.keys()].filter((index) => keys.has(read.origin(index).line));
    const keyless = [...given.keys()].filter((index) => !keys.has(read.origin(index).line));
    const bad = [
      ...read.bad,
      ...keyless.map((index) => ({ ...read.origin(index), reason: 'a record of a table needs a key' })),
    ];
    const offsets: number[] = [];
    const taken = intake.take(
      {
        batch: Batch.ofRows(keyed.map((index) => given[index])),
        bad,
        origin: (index) => read.origin(keyed[index]),
      },
      Date.now(),
      undefined,
      (index) => offsets.push(read.origin(keyed[index]).line),
    );
    // A converter may find several rows in one record.
    const rowsAt = new Map<number, Row[]>();
    for (const [index, row] of taken.batch.rows().entries()) {
      const offset = offsets[index];
      const rows = rowsAt.get(offset) ?? [];
      rows.push(row);
      rowsAt.set(offset, rows);
    }
    for (const [offset, record] of keys) {
      if (offset < (read.nextOffset ?? Infinity) && this.byKey.put(record.key, record, rowsAt.get(offset)))
        this.hasChanged = true;
    }
    const dead: DeadLetter[] = taken.dead.map(ownCopy);
    this.account({ ...taken, filtered: taken.filtered + read.tombstones, dead });
    await read.obstacle;
    return read.nextOffset !== undefined;
  }
}
