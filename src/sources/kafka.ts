import { parseDate } from '../model/dates.js';
import { at, SpecError } from '../model/errors.js';
import { matchColumns, type Column } from '../model/schema.js';
import { topicFormat, unusedSettings } from './kafka-format.js';
import { MessageReader, recordParts, type RecordPart } from './kafka-messages.js';
import { settingsSpec, type KafkaSourceSettings } from './kafka-spec.js';
import { sourceKind, type Connector, type SourceContext, type TopicInput } from './source.js';

export const kafkaSource = sourceKind(
  settingsSpec.describe('Reads the committed records of a Kafka topic.'),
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
  const format = await topicFormat(settings, { ...context, declared });
  const { topic, partitions, agedOut } = settings;
  const partsByName = new Map([...parts].map(([{ name }, which]) => [name, which]));
  // Where the value's columns are unknown, so are all.
  const withParts = (columns: readonly Column[] | undefined): Column[] | undefined =>
    columns && [...columns.filter(({ name }) => !partsByName.has(name)), ...parts.keys()];
  return {
    description: `topic ${topic} (${format.name})`,
    bounded: false,
    columns: withParts(format.columns),
    otherColumns: withParts(format.otherColumns),
    attributes: format.columns?.filter(({ name }) => !partsByName.has(name)),
    partitions: [],
    topic: {
      topic,
      partitions,
      agedOut,
      start: at(['kafka'], () => startOf(settings.start, context.zone)),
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

export function startOf(start: string | number, zone: string): TopicInput['start'] {
  if (start === 'earliest') return 'start';
  if (start === 'latest') return 'stable';
  const time = typeof start === 'number' ? start : parseDate(start, zone);
  if (time !== undefined && Number.isSafeInteger(time)) return time;
  const message = '`start` must be `earliest`, `latest`, or a time such as `2024-05-01T00:00:00Z`.';
  throw new SpecError(message, ['start']);
}
