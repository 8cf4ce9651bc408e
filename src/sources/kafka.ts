import { z } from 'zod';
import type { Converter } from '../formats/converters/converter.js';
import { settingsOf } from '../formats/format-spec.js';
import type { Selection } from '../formats/format.js';
import { messageDecoder, messageGatherer } from '../formats/messages.js';
import type { SchemaRegistry } from '../kafka/schema-registry.js';
import { framingSpec, recordNameSpec, subjectStrategySpec, topicNameSpec } from '../kafka/spec.js';
import { parseDate } from '../model/dates.js';
import { SpecError } from '../model/errors.js';
import { isGeometryType, matchColumns, type Column } from '../model/schema.js';
import { MessageReader, recordParts, type RecordPart, type ValueFormat } from './kafka-messages.js';
import { unusedSettings } from './kafka-unused-settings.js';
import { sourceKind, type Connector, type SourceContext } from './source.js';

const part = (what: string): z.ZodOptional<z.ZodString> => z.string().min(1).optional().describe(what);

const settingsSpec = z.strictObject({
  topic: topicNameSpec.describe('The topic.'),
  start: z
    .union([z.string(), z.number()])
    .default('earliest')
    .describe(
      'Where a new application starts: `earliest`, `latest`, or a time that records are stamped with.',
    ),
  metadata: z
    .strictObject({
      key: part('The key: text, unless `schema` gives this column another type.'),
      headers: part('The headers, as a map of text.'),
      partition: part('The number of the partition.'),
      offset: part('The offset.'),
      timestamp: part("The record's timestamp."),
    })
    .default({})
    .describe('Names columns for the parts of a record other than its value.'),
  avroSchema: z
    .string()
    .min(1)
    .optional()
    .describe('An `.avsc` file, which gives the columns of Avro records.'),
  framing: framingSpec,
  subjectStrategy: subjectStrategySpec,
  recordName: z
    .union([recordNameSpec, z.array(recordNameSpec).min(1)])
    .optional()
    .describe(
      'With a `subjectStrategy`: the full names of the records whose latest schemas give the columns.',
    ),
  partitions: z
    .int()
    .positive()
    .optional()
    .describe(
      'How many partitions the topic has. State it to go on, with your state, after some were added.',
    ),
  agedOut: z
    .enum(['stop', 'skip'])
    .default('stop')
    .describe(
      'When records were deleted before they were read: `stop` the job, or `skip` them with a warning.',
    ),
});

export type KafkaSourceSettings = z.output<typeof settingsSpec>;

/** A topic as a source. The Kafka runner reads it, with a task for each partition. */
export interface TopicInput extends Pick<KafkaSourceSettings, 'topic' | 'partitions' | 'agedOut'> {
  readonly start: 'start' | 'stable' | number;
  reader(selection: Selection, registry: SchemaRegistry | undefined): MessageReader;
}

export const kafkaSource = sourceKind(
  settingsSpec.describe('Reads the committed records of a Kafka topic, one row to a record.'),
  connectTopic,
);

async function connectTopic(settings: KafkaSourceSettings, context: SourceContext): Promise<Connector> {
  if (!context.kafka)
    throw new SpecError('Say where Kafka is, with a top-level `kafka: { brokers: ... }`.', ['kafka']);
  for (const warning of unusedSettings(settings, context)) context.log.warn(warning);
  if (settings.recordName !== undefined && (settings.subjectStrategy ?? 'topic') === 'topic')
    throw new SpecError('This needs `subjectStrategy: record` or `topic-record`.', ['kafka', 'recordName']);
  const parts = partColumns(settings, context.declared);
  const declared = context.declared.filter(({ name }) => matchColumns([...parts.keys()], name).length === 0);
  const { type = settings.avroSchema === undefined ? undefined : 'avro' } = settingsOf(context.format);
  const format = context.converter
    ? convertedFormat(context.converter, settings.topic)
    : type === 'avro'
      ? await (await import('./kafka-avro.js')).avroFormat(settings, { ...context, declared })
      : textFormat(settings, { ...context, declared });
  const { topic, partitions, agedOut } = settings;
  const partsByName = new Map([...parts].map(([{ name }, which]) => [name, which]));
  // Where the value's columns are unknown, so are all.
  const withParts = (columns: readonly Column[] | undefined): Column[] | undefined =>
    columns && [...columns.filter(({ name }) => !partsByName.has(name)), ...parts.keys()];
  return {
    description: `topic ${topic} (${context.converter ? 'converter' : (type ?? 'json')})`,
    bounded: false,
    columns: withParts(format.columns),
    otherColumns: withParts(format.otherColumns),
    attributes: format.columns?.filter(({ name }) => !partsByName.has(name)),
    partitions: [],
    topic: {
      topic,
      partitions,
      agedOut,
      start: startOf(settings.start, context.zone),
      reader: (selection, registry) =>
        new MessageReader(
          selection,
          partsByName,
          context.zone,
          (values) => format.open(values, registry),
          format.skipsSchemaId,
        ),
    },
  };
}

function convertedFormat(converter: Converter, topic: string): ValueFormat {
  // This fails now, and not on the first record, if the converter needs files.
  converter.messageReader({ columns: [], width: 0 }, topic);
  return {
    columns: converter.columns,
    open: (selection) => ({ convert: converter.messageReader(selection, topic) }),
  };
}

function textFormat(settings: KafkaSourceSettings, context: SourceContext): ValueFormat {
  const { delimiter, encoding, type = delimiter === undefined ? 'json' : 'csv' } = settingsOf(context.format);
  if (!['json', 'jsonl', 'geojson', 'csv', 'tsv'].includes(type))
    throw new SpecError(`A Kafka record holds json, geojson, csv, tsv or avro, not ${type}.`, ['format']);
  for (const key of ['avroSchema', 'subjectStrategy'] as const)
    if (settings[key] !== undefined)
      throw new SpecError(`\`${key}\` is only for \`format: avro\`.`, ['kafka', key]);
  const isJson = type.includes('json');
  if (!isJson && settings.framing !== undefined)
    throw new SpecError('`framing` is only for Avro and JSON.', ['kafka', 'framing']);
  if (context.declared.length === 0) {
    const example = '`schema: { id: string, at: date, lon: double, lat: double }`';
    throw new SpecError(`A topic has no header to tell its columns. Declare them, as in ${example}.`, [
      'kafka',
    ]);
  }
  const lacksGeometry = type === 'geojson' && !context.declared.some((column) => isGeometryType(column.type));
  const columns: readonly Column[] = [...context.declared, ...(lacksGeometry ? [FEATURE_GEOMETRY] : [])];
  return {
    columns,
    // JSON starts with neither byte that an id does, unless it is in UTF-16.
    skipsSchemaId:
      isJson && settings.framing !== 'plain' && new TextDecoder(encoding).encoding !== 'utf-16be',
    open: (selection) =>
      selection.asVectors
        ? messageGatherer(context.format, selection, context)
        : { decode: messageDecoder(context.format, selection, context) },
  };
}

const FEATURE_GEOMETRY: Column = { name: 'geom', type: 'geometry' };

function partColumns(
  { metadata }: KafkaSourceSettings,
  declared: readonly Column[],
): Map<Column, RecordPart> {
  const parts = new Map<Column, RecordPart>();
  for (const which of recordParts) {
    const name = metadata[which.name];
    if (name === undefined) continue;
    if (matchColumns([...parts.keys()], name).length > 0)
      throw new SpecError(`Two parts of the record are called \`${name}\`.`, [
        'kafka',
        'metadata',
        which.name,
      ]);
    const position = matchColumns(declared, name).at(0);
    parts.set({ name, type: position === undefined ? which.type : declared[position].type }, which);
  }
  return parts;
}

function startOf(start: string | number, zone: string): TopicInput['start'] {
  if (start === 'earliest') return 'start';
  if (start === 'latest') return 'stable';
  const time = typeof start === 'number' ? start : parseDate(start, zone);
  if (time !== undefined && Number.isSafeInteger(time)) return time;
  const message = '`start` must be `earliest`, `latest`, or a time such as `2024-05-01T00:00:00Z`.';
  throw new SpecError(message, ['kafka', 'start']);
}
