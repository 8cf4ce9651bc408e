import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { columnsOfAll, MessageSchema } from '../formats/avro/message-schema.js';
import { plainAvroDecoder, registeredAvroDecoder, type SchemaId } from '../formats/avro/message.js';
import type { AvroSchema } from '../formats/avro/types.js';
import type { MessageDecoder, Selection } from '../formats/format.js';
import { SchemaRegistry, type RegisteredSchema } from '../kafka/schema-registry.js';
import { subjectOf } from '../kafka/spec.js';
import { GeoweirError, RowError, SpecError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import { matchColumns, type Column } from '../model/schema.js';
import type { ValueDecoder, ValueFormat } from './kafka-messages.js';
import type { KafkaSourceSettings } from './kafka.js';
import type { SourceContext } from './source.js';

/** One node of a registry can be a moment behind the node that gave a new id out. */
const REGISTRY_LAG_MS = 2000;
/** How long an id that the registry does not know is taken to be unknown. */
const UNKNOWN_FOR_MS = 60_000;

/** The columns come from `avroSchema`, else from `schema`, else from the topic's latest schemas in the registry. */
export async function avroFormat(
  settings: KafkaSourceSettings,
  context: SourceContext,
): Promise<ValueFormat> {
  const { declared, zone } = context;
  const registrySettings = context.kafka?.schemaRegistry;
  const { framing = registrySettings ? 'confluent' : 'plain', avroSchema, subjectStrategy } = settings;
  const given =
    avroSchema === undefined ? undefined : readSchema(resolve(context.folderOf(avroSchema), avroSchema));
  let schemas = given ? [given] : [];
  let subjects = namedSubjects(settings);

  if (framing === 'plain') {
    if (!given)
      throw new SpecError('Avro needs `avroSchema`, or a top-level `kafka.schemaRegistry`.', ['kafka']);
    if (subjectStrategy !== undefined)
      throw new SpecError('Only records that carry a schema id have a subject.', [
        'kafka',
        'subjectStrategy',
      ]);
  } else if (!registrySettings) {
    throw new SpecError('This needs a top-level `kafka.schemaRegistry`.', ['kafka', 'framing']);
  } else if (!given && declared.length === 0) {
    if (subjectStrategy === 'record' && subjects.length === 0) {
      const message =
        'To find the columns by this strategy, give `recordName`. Or else declare them in `schema`.';
      throw new SpecError(message, ['kafka', 'subjectStrategy']);
    }
    if (!context.offline) {
      const registry = new SchemaRegistry(registrySettings, context.log, new AbortController().signal);
      const latest = await (subjects.length > 0
        ? latestOf(subjects, registry)
        : discover(settings, registry));
      subjects = [...latest.keys()];
      schemas = [...latest.values()];
    }
  }

  const records = schemas.flatMap((schema) => schema.records);
  const columns = overlaid(columnsOfAll(records), declared);
  const otherColumns = declared.length === 0 ? schemas.at(0)?.wholeColumns : undefined;
  const decoderOf = (written: MessageSchema, selection: Selection): MessageDecoder => {
    const isOther = selection.columns.some(({ name }) => matchColumns(columns, name).length === 0);
    const expected = { columns: isOther ? selection.columns : columns, records };
    return plainAvroDecoder(written.reader(selection, zone, expected));
  };
  return {
    columns: records.length + declared.length > 0 ? columns : undefined,
    otherColumns,
    open: (selection, registry) =>
      given && framing === 'plain'
        ? { decode: decoderOf(given, selection) }
        : registeredDecoder(
            async (id) => registry?.byId(id, subjects),
            (written) => decoderOf(written, selection),
          ),
  };
}

/** The subjects that the settings alone tell. */
function namedSubjects({ topic, subjectStrategy = 'topic', recordName = [] }: KafkaSourceSettings): string[] {
  const names = subjectStrategy === 'topic' ? [''] : [recordName].flat();
  return names.map((name) => subjectOf(subjectStrategy, topic, name));
}

const DECLARE = 'Give `schema` or `avroSchema`.';

async function latestOf(
  subjects: readonly string[],
  registry: SchemaRegistry,
): Promise<Map<string, MessageSchema>> {
  const schemas = new Map<string, MessageSchema>();
  for (const subject of subjects) {
    const latest = await registry.latest(subject);
    if (latest?.kind !== 'AVRO') {
      const advice = latest
        ? `It is ${latest.kind}${latest.kind === 'JSON' ? ': use `format: json`, with a `schema`' : ''}.`
        : `${DECLARE} If its subject is another, set \`subjectStrategy\`.`;
      throw new SpecError(`The registry has no Avro schema under \`${subject}\`. ${advice}`, [
        'kafka',
        'topic',
      ]);
    }
    const schema = parsed(latest);
    if (typeof schema === 'string')
      throw new SpecError(`Under \`${subject}\`, ${schema}. ${DECLARE}`, ['kafka', 'topic']);
    schemas.set(subject, schema);
  }
  return schemas;
}

/** Every subject that is the topic's name and a record's. Those of a topic with a longer name are told by their records. */
async function discover(
  { topic }: KafkaSourceSettings,
  registry: SchemaRegistry,
): Promise<Map<string, MessageSchema>> {
  const schemas = new Map<string, MessageSchema>();
  for (const subject of await registry.subjects(`${topic}-`)) {
    const name = subject.slice(topic.length + 1);
    const latest = /^[\w.]+$/.test(name) ? await registry.latest(subject) : undefined;
    const schema = latest?.kind === 'AVRO' ? parsed(latest) : undefined;
    const isNamed = ({ type }: AvroSchema): boolean => type.name === name;
    if (typeof schema === 'object' && schema.records.every(isNamed)) schemas.set(subject, schema);
  }
  if (schemas.size > 0) return schemas;
  const message = `The registry has no Avro schema under \`${topic}-\` and the name of its record. ${DECLARE}`;
  throw new SpecError(message, ['kafka', 'subjectStrategy']);
}

/** The schema, or why it cannot be used. */
function parsed({ text, references }: RegisteredSchema): MessageSchema | string {
  try {
    return new MessageSchema(text, references);
  } catch (error) {
    if (error instanceof GeoweirError) return error.message;
    throw error;
  }
}

function registeredDecoder(
  fetchSchema: (id: SchemaId) => Promise<RegisteredSchema | undefined>,
  decoderOf: (written: MessageSchema) => MessageDecoder,
): ValueDecoder {
  const decoders = new Map<SchemaId, MessageDecoder>();
  const refuse = (id: SchemaId, reason: string): void => {
    decoders.set(id, () => {
      throw new RowError(reason);
    });
    setTimeout(() => decoders.delete(id), UNKNOWN_FOR_MS).unref();
  };
  const lookUp = async (id: SchemaId, recordAgeMs: number): Promise<void> => {
    let found = await fetchSchema(id);
    if (!found && recordAgeMs < REGISTRY_LAG_MS)
      found = await sleep(REGISTRY_LAG_MS).then(() => fetchSchema(id));
    const schema = found?.kind === 'AVRO' ? parsed(found) : undefined;
    if (!found) refuse(id, `the registry has no schema with the id ${id}`);
    else if (schema === undefined) refuse(id, `schema ${id} is ${found.kind}, not Avro`);
    else if (typeof schema === 'string') refuse(id, `schema ${id} cannot be used, as ${schema}`);
    else decoders.set(id, decoderOf(schema));
  };
  const underWay = new Map<SchemaId, Promise<void>>();
  return {
    decode: registeredAvroDecoder(decoders),
    learn(id, recordAgeMs) {
      const lookingUp = underWay.get(id) ?? lookUp(id, recordAgeMs).finally(() => underWay.delete(id));
      underWay.set(id, lookingUp);
      return lookingUp;
    },
  };
}

function readSchema(path: string): MessageSchema {
  try {
    return new MessageSchema(readFileSync(path, 'utf8'));
  } catch (error) {
    const fault = error instanceof GeoweirError ? error.message : fileFault(error);
    throw new SpecError(`Cannot use ${shownPath(path)}: ${fault}.`, ['kafka', 'avroSchema']);
  }
}

/** The schema's columns, with the types that the user has declared, and then any others declared. */
function overlaid(columns: readonly Column[], declared: readonly Column[]): Column[] {
  const all = [...columns];
  for (const column of declared) all[matchColumns(columns, column.name).at(0) ?? all.length] = column;
  return all;
}
