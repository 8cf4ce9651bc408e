// Encodes rows and dead letters as Kafka records, and adds them to the task's transaction.
import { withSchemaId } from '../formats/schema-ids.js';
import type { SchemaLanguage, SchemaWriter, WritingSettings } from '../formats/format-kind.js';
import type { RecordEncoder } from '../formats/format.js';
import { packingFor, type Payload } from '../kafka/batch-builder.js';
import type { Cluster } from '../kafka/cluster.js';
import { gathered } from '../kafka/gathered.js';
import { recordLimitBytes, type Destination } from '../kafka/outbox.js';
import { partitionOfKey } from '../kafka/partitioner.js';
import type { NewSchema } from '../kafka/schema-registry.js';
import type { KafkaOutput, Session } from '../kafka/session.js';
import { subjectOf } from '../kafka/spec.js';
import { ensureTopic, topicRules, type NewTopic, type TopicRules } from '../kafka/topics.js';
import { deadLetterSchema } from '../model/dead-letter.js';
import { GeoweirError, RowError } from '../model/errors.js';
import type { Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import { textOf } from '../query/convert.js';
import type { KafkaSinkSettings } from './kafka-spec.js';
import { RefusalGuard } from './refusals.js';
import type { SinkWriter, WriterContext } from './sink.js';

export type KeyEncoder = (row: Row) => Uint8Array | null;

/** How rows become records. */
export interface RecordShape {
  readonly schema: Schema;
  readonly keyOf: KeyEncoder | undefined;
  readonly value: RecordEncoder | SchemaWriting;
}

/** A format with schemas, and what the sink says of its own. */
export interface SchemaWriting {
  readonly language: SchemaLanguage;
  readonly registryType: string | undefined;
  readonly settings: WritingSettings;
}

const HEADER_CHARACTERS = 1000;
/** What is kept free for the headers of a dead letter. */
const HEADER_RESERVE_BYTES = 16_384;

export interface Target extends KafkaOutput {
  readonly to: Destination & TopicRules;
  /** Records with no key go to one partition after another, a batch of rows at a time. */
  readonly nextPartition: () => number;
}

const askTopic = gathered(
  async (cluster: Cluster, [{ topic, ...shape }]: (NewTopic & { topic: string })[]) => ({
    partitions: await ensureTopic(cluster, topic, shape),
    ...(await topicRules(cluster, topic)),
  }),
);

/** How a sink's topic is created. One that `compacts` takes updates. */
export function shapeOf({ partitions }: Pick<KafkaSinkSettings, 'partitions'>, compacts: boolean): NewTopic {
  return {
    partitions,
    config: (): Record<string, string> => (compacts ? { 'cleanup.policy': 'compact' } : {}),
  };
}

/** Makes the topic if it is missing. */
export async function openTarget(
  settings: Pick<KafkaSinkSettings, 'topic' | 'partitions' | 'compression'>,
  context: WriterContext,
  compacts: boolean,
): Promise<Target> {
  const { topic } = settings;
  if (!context.kafka)
    throw new GeoweirError('NO_TRANSACTION', `This command cannot write to the topic \`${topic}\`.`);
  const { cluster } = context.kafka.session;
  const found = await askTopic(cluster, topic, {
    topic,
    ...shapeOf(settings, compacts),
    onCreated: () => context.log.info(`Created the topic \`${topic}\`.`),
  });
  const to = { topic, packing: await packingFor(settings.compression), ...found };
  let turn = Math.floor(Math.random() * to.partitions);
  return { ...context.kafka, to, nextPartition: () => turn++ % to.partitions };
}

/** The records wait in the task's outbox, and its checkpoint commits them, so there is nothing to save. */
export function writerOf({ outbox }: Target, write: SinkWriter['write']): SinkWriter {
  return {
    write,
    ready: () => undefined,
    isDue: () => outbox.isFull,
    prepare: () => Promise.resolve(null),
    close: () => Promise.resolve(),
  };
}

/** Why a sink whose records have no keys cannot write to a compacted topic. */
export function keylessFault(topic: string, isForDeadLetters: boolean): GeoweirError {
  const remedy = isForDeadLetters
    ? 'Dead letters have none: choose another topic.'
    : 'Give the sink a `key`.';
  return new GeoweirError(
    'KAFKA_NO_KEY',
    `The topic \`${topic}\` is compacted, so its records need keys. ${remedy}`,
  );
}

export async function openTopic(
  settings: KafkaSinkSettings,
  { schema, keyOf, value: format }: RecordShape,
  context: WriterContext,
): Promise<SinkWriter> {
  const { deleted } = schema;
  const target = await openTarget(settings, context, deleted !== undefined);
  const { to, outbox } = target;
  if (!keyOf && to.isCompacted) throw keylessFault(to.topic, false);
  const valueOf =
    typeof format === 'function' ? format : await schemaEncoder(settings, schema, format, target.session);
  const policy = { sink: context.name, onRefusedBatch: settings.onRefusedBatch };
  let streak = 0;
  return writerOf(target, (batch) => {
    const unkeyed = target.nextPartition();
    const guard = new RefusalGuard(policy, streak);
    for (const row of batch.rows()) {
      let isEncoded = false;
      try {
        const key = keyOf ? keyOf(row) : null;
        if (!key && (to.isCompacted || deleted !== undefined)) throw new RowError('its key is null');
        const value = deleted !== undefined && row[deleted] === true ? null : valueOf(row);
        isEncoded = true;
        outbox.add(to, key ? partitionOfKey(key, to.partitions) : unkeyed, key, value);
        guard.noteTaken(1);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        // Only the limit on a record's size is the topic's, and so may be what is wrong.
        if (isEncoded) guard.noteRefused(error.message);
        context.reject(row, error.message);
      }
    }
    guard.endBatch();
    streak = guard.streak;
  });
}

/** The schema that a sink's rows are written with, and the subject that it is registered under. */
export async function schemaWriterOf(
  { topic, subjectStrategy = 'topic' }: KafkaSinkSettings,
  schema: Schema,
  { language, registryType, settings }: SchemaWriting,
): Promise<SchemaWriter & NewSchema & { readonly subject: string }> {
  const writer = (await language.load()).writer(schema, topic, settings);
  return {
    ...writer,
    text: writer.schemaText,
    kind: registryType,
    subject: subjectOf(subjectStrategy, topic, writer.recordName),
  };
}

async function schemaEncoder(
  settings: KafkaSinkSettings,
  schema: Schema,
  writing: SchemaWriting,
  { registry }: Session,
): Promise<(row: Row) => Payload> {
  const { subject, encode, ...written } = await schemaWriterOf(settings, schema, writing);
  if (settings.framing === 'plain' || !registry) return encode;
  const id = await registry.register(subject, written);
  return (row) => withSchemaId(id, encode(row));
}

/** A dead letter's value is the record as it was read, or a derived row as JSON. The rest goes in headers. */
export async function openDeadLetterTopic(
  settings: KafkaSinkSettings,
  context: WriterContext,
): Promise<SinkWriter> {
  const target = await openTarget(settings, context, false);
  const { to, outbox } = target;
  if (to.isCompacted) throw keylessFault(to.topic, true);
  const maxBytes = Math.max(0, recordLimitBytes(to) - HEADER_RESERVE_BYTES);
  return writerOf(target, (batch) => {
    for (const row of batch.rows()) {
      const headers: [string, string][] = [];
      let value: Uint8Array = new Uint8Array(0);
      deadLetterSchema.columns.forEach(({ name, type }, position) => {
        const cell = row[position];
        if (cell === null) return;
        if (cell instanceof Uint8Array) value = cell;
        else if (name === 'raw' || name === 'values') value = Buffer.from(textOf(cell, type));
        else headers.push([`geoweir.${name}`, textOf(cell, type).slice(0, HEADER_CHARACTERS)]);
      });
      if (value.length > maxBytes) headers.push(['geoweir.cut_from_bytes', String(value.length)]);
      outbox.add(to, target.nextPartition(), null, value.subarray(0, maxBytes), headers);
    }
  });
}
