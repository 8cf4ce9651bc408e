// The `kafka` sink. This checks its settings and plans its keys; kafka-writer.ts writes the records.
import { formatNamed, formatsWith, partOf } from '../formats/format-spec.js';
import { jsonRecordEncoder } from '../formats/json/encoder.js';
import { defaultFormats } from '../formats/kinds.js';
import { deadLetterSchema } from '../model/dead-letter.js';
import { SpecError, UsageError } from '../model/errors.js';
import { fullName, matchColumns, visibleColumns, type Schema } from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import type { Row, Value } from '../model/value.js';
import { textOf } from '../query/convert.js';
import { textOrNull } from '../state/identity.js';
import { settingsSpec, type KafkaSinkSettings } from './kafka-spec.js';
import type { KeyEncoder } from './kafka-writer.js';
import { planWriting } from './schema-file.js';
import { sinkKind, type PlannedSink, type SinkContext } from './sink.js';

export const kafkaSink = sinkKind(
  settingsSpec.describe('Writes each row as a record, exactly once for readers of committed records.'),
  planTopic,
);

function planTopic(settings: KafkaSinkSettings, context: SinkContext): PlannedSink {
  const { schema, kafka } = context;
  if (!kafka) throw new UsageError('Say where Kafka is, with a top-level `kafka: { brokers: ... }`.');
  const {
    topic,
    format = settings.proto === undefined ? defaultFormats.message.name : 'protobuf',
    framing = kafka.schemaRegistry ? 'confluent' : 'plain',
  } = settings;
  const isForDeadLetters = schema === deadLetterSchema;
  for (const name of isForDeadLetters ? (['format', 'key', 'proto'] as const) : []) {
    if (settings[name] !== undefined)
      throw new SpecError(`A dead letter is written as its raw bytes, so \`${name}\` has no use here.`, [
        name,
      ]);
  }
  const { schemas, registryType } = formatNamed(format);
  const choices = formatsWith('schemas').map(({ name }) => `\`format: ${name}\``);
  for (const name of schemas ? [] : (['framing', 'subjectStrategy', 'recordName'] as const)) {
    if (settings[name] !== undefined)
      throw new SpecError(`\`${name}\` is only for ${choices.join(' or ')}.`, [name]);
  }
  if (settings.subjectStrategy !== undefined && framing === 'plain')
    throw new SpecError('Only records that carry a schema id have a subject.', ['subjectStrategy']);
  if (settings.framing === 'confluent' && !kafka.schemaRegistry)
    throw new SpecError('This needs a top-level `kafka.schemaRegistry`.', ['framing']);
  const writing = planWriting(format, { ...settings, isFramed: framing === 'confluent' }, topic, context);
  const value = schemas
    ? { language: schemas, registryType, settings: writing }
    : partOf(format, 'record')(schema);
  const keyOf = keyEncoder(schema, settings.key);

  return {
    description: `topic ${topic} (${isForDeadLetters ? 'raw bytes' : format})`,
    rerun: 'adds',
    takesVariants: !schemas,
    mayRejectAll: settings.onRefusedBatch === 'deadLetter',
    topic,
    async probe(probing) {
      const { probeTopic } = await import('./kafka-probe.js');
      return probeTopic({ ...settings, framing }, { schema, keyOf, value }, probing);
    },
    async open(opening) {
      const writers = await import('./kafka-writer.js');
      return isForDeadLetters
        ? writers.openDeadLetterTopic(settings, opening)
        : writers.openTopic({ ...settings, framing }, { schema, keyOf, value }, opening);
    },
  };
}

function keyEncoder(schema: Schema, key: KafkaSinkSettings['key']): KeyEncoder | undefined {
  // The columns are unknown to `check` when only the registry has them, and to all when the input is empty.
  const isUnknown = (name: string): boolean => matchColumns(schema.columns, name).length === 0;
  if (schema.open?.length && [key ?? []].flat().some(isUnknown)) return () => null;
  const isUpdates = schema.deleted !== undefined;
  const positions = key === undefined ? schema.key : [key].flat().map((name) => columnCalled(schema, name));
  if (!positions || (positions.length === 0 && !isUpdates)) return undefined;
  if (isUpdates && positions.toSorted().join() !== schema.key?.toSorted().join()) {
    const names = schema.key?.map((position) => `\`${fullName(schema.columns[position])}\``).join(', ') ?? '';
    throw new SpecError(`Updates replace one another by ${names}, so that must be the key.`, ['key']);
  }
  if (typeof key === 'string') {
    const [position] = positions;
    const { type } = schema.columns[position];
    return ({ [position]: value }) =>
      value === null || value instanceof Uint8Array ? value : Buffer.from(textOf(value, type));
  }
  const columns = positions.map((position) => ({ ...schema.columns[position], hidden: false }));
  const toJson = jsonRecordEncoder({ columns });
  // A variant goes by its text, as it does in a group's key.
  const cellOf = (row: Row, at: number): Value =>
    schema.columns[at].variant ? textOrNull(row[at]) : row[at];
  return (row) => Buffer.from(toJson(positions.map((position) => cellOf(row, position))));
}

function columnCalled(schema: Schema, name: string): number {
  const matches = matchColumns(schema.columns, name);
  if (matches.length === 1) return matches[0];
  const names = visibleColumns(schema).map((position) => fullName(schema.columns[position]));
  throw new SpecError(`There is no single column \`${name}\`. ${suggest(name, names)}`, ['key']);
}
