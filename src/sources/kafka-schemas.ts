// Reads a topic whose values need the schema that they were written with, from a file or from the schema registry.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { framedAdder, framedDecoder, type FramedAdder, type SchemaId } from '../formats/schema-ids.js';
import type { Format, ParsedSchema, SchemaCodec, SchemaLanguage } from '../formats/format-kind.js';
import type { MessageDecoder } from '../formats/format.js';
import { settingsOf } from '../formats/format-spec.js';
import { formats } from '../formats/kinds.js';
import { SchemaRegistry, type RegisteredSchema } from '../kafka/schema-registry.js';
import { subjectOf } from '../kafka/spec.js';
import { GeoweirError, RowError, SpecError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import type { ValueDecoder, ValueFormat } from './kafka-messages.js';
import type { KafkaSourceSettings } from './kafka-spec.js';
import type { SourceContext } from './source.js';

/** One node of a registry can be a moment behind the node that gave a new id out. */
const REGISTRY_LAG_MS = 2000;
/** How long an id that the registry does not know is taken to be unknown. */
const UNKNOWN_FOR_MS = 60_000;

/** A format, with its code loaded. */
interface Language extends Pick<Format, 'label' | 'registryType'> {
  readonly fileKey: string;
  readonly codec: SchemaCodec;
}

/** The columns come from the schema file, else from `schema`, else from the topic's latest schemas in the registry. */
export async function schemaFormat(
  format: Format & { readonly schemas: SchemaLanguage },
  settings: KafkaSourceSettings,
  context: SourceContext,
): Promise<ValueFormat> {
  const { fileKey } = format.schemas;
  const language = { ...format, fileKey, codec: await format.schemas.load() };
  const registrySettings = context.kafka?.schemaRegistry;
  const { framing = registrySettings ? 'confluent' : 'plain', subjectStrategy } = settings;
  const own = settingsOf(context.format);
  const file = settings[fileKey] ?? own[fileKey];
  const given =
    typeof file === 'string'
      ? (language.codec.readFile?.(file, own, context) ??
        readSchema(resolve(context.folderOf(file), file), language))
      : undefined;
  let schemas = given ? [given] : [];
  let subjects = namedSubjects(settings);

  if (framing === 'plain') {
    if (!given)
      throw new SpecError(`${format.label} needs \`${fileKey}\`, or a top-level \`kafka.schemaRegistry\`.`, [
        'kafka',
      ]);
    if (subjectStrategy !== undefined)
      throw new SpecError('Only records that carry a schema id have a subject.', [
        'kafka',
        'subjectStrategy',
      ]);
  } else if (!registrySettings) {
    throw new SpecError('This needs a top-level `kafka.schemaRegistry`.', ['kafka', 'framing']);
  } else if (!given && context.declared.length === 0) {
    if (subjectStrategy === 'record' && subjects.length === 0) {
      const message =
        'To find the columns by this strategy, give `recordName`. Or else declare them in `schema`.';
      throw new SpecError(message, ['kafka', 'subjectStrategy']);
    }
    if (!context.offline) {
      const registry = new SchemaRegistry(registrySettings, context.log, new AbortController().signal);
      const latest = await (subjects.length > 0
        ? latestOf(subjects, registry, language)
        : discover(settings, registry, language));
      subjects = [...latest.keys()];
      schemas = [...latest.values()];
    }
  }

  const reader = language.codec.reader(schemas, context, own);
  return {
    columns: reader.columns,
    otherColumns: reader.otherColumns,
    open(selection, registry) {
      const fetchSchema = async (id: SchemaId): Promise<RegisteredSchema | undefined> =>
        registry?.byId(id, subjects);
      if ('gathererOf' in reader) {
        const gatherer = reader.gathererOf(selection);
        const adders = new Map<SchemaId, FramedAdder>();
        const learn = learner(adders, fetchSchema, (written) => gatherer.adderOf(written), language);
        const addUnframed = settings.framing === undefined ? gatherer.addUnframed : undefined;
        return { add: framedAdder(adders, addUnframed), finish: gatherer.finish, learn };
      }
      if (given && framing === 'plain') return { decode: reader.decoderOf(given, selection) };
      const decoders = new Map<SchemaId, MessageDecoder>();
      const learn = learner(
        decoders,
        fetchSchema,
        (written) => reader.decoderOf(written, selection),
        language,
      );
      return { decode: framedDecoder(decoders), learn };
    },
  };
}

/** The subjects that the settings alone tell. */
function namedSubjects({ topic, subjectStrategy = 'topic', recordName = [] }: KafkaSourceSettings): string[] {
  const names = subjectStrategy === 'topic' ? [''] : [recordName].flat();
  return names.map((name) => subjectOf(subjectStrategy, topic, name));
}

const declareAdvice = ({ fileKey }: Language): string => `Give \`schema\` or \`${fileKey}\`.`;

/** Says what a subject holds, and which format reads that. */
function otherTypeAdvice(type: string): string {
  const format = formats.find(({ registryType }) => registryType === type);
  if (!format) return `It is ${type}.`;
  return `It is ${type}: use \`format: ${format.name}\`${format.schemas ? '' : ', with a `schema`'}.`;
}

async function latestOf(
  subjects: readonly string[],
  registry: SchemaRegistry,
  language: Language,
): Promise<Map<string, ParsedSchema>> {
  const schemas = new Map<string, ParsedSchema>();
  for (const subject of subjects) {
    const latest = await registry.latest(subject);
    if (!latest || latest.kind !== language.registryType) {
      const advice = latest
        ? otherTypeAdvice(latest.kind)
        : `${declareAdvice(language)} If its subject is another, set \`subjectStrategy\`.`;
      throw new SpecError(`The registry has no ${language.label} schema under \`${subject}\`. ${advice}`, [
        'kafka',
        'topic',
      ]);
    }
    const schema = parsed(latest, language);
    if (typeof schema === 'string')
      throw new SpecError(`Under \`${subject}\`, ${schema}. ${declareAdvice(language)}`, ['kafka', 'topic']);
    schemas.set(subject, schema);
  }
  return schemas;
}

/** Every subject that is the topic's name and a record's. Those of a topic with a longer name are told by their records. */
async function discover(
  { topic }: KafkaSourceSettings,
  registry: SchemaRegistry,
  language: Language,
): Promise<Map<string, ParsedSchema>> {
  const schemas = new Map<string, ParsedSchema>();
  for (const subject of await registry.subjects(`${topic}-`)) {
    const name = subject.slice(topic.length + 1);
    const latest = /^[\w.]+$/.test(name) ? await registry.latest(subject) : undefined;
    const schema = latest && latest.kind === language.registryType ? parsed(latest, language) : undefined;
    if (typeof schema === 'object' && schema.recordNames.every((each) => each === name))
      schemas.set(subject, schema);
  }
  if (schemas.size > 0) return schemas;
  const message = `The registry has no ${language.label} schema under \`${topic}-\` and the name of its record. ${declareAdvice(language)}`;
  throw new SpecError(message, ['kafka', 'subjectStrategy']);
}

/** The schema, or why it cannot be used. */
function parsed({ text, references }: RegisteredSchema, { codec }: Language): ParsedSchema | string {
  try {
    return codec.parse(text, references);
  } catch (error) {
    if (error instanceof GeoweirError) return error.message;
    throw error;
  }
}

/** Gives the function that looks a schema up, and puts its decoder in `decoders`. That of an unusable one refuses all. */
function learner<Decoder>(
  decoders: Map<SchemaId, Decoder | (() => never)>,
  fetchSchema: (id: SchemaId) => Promise<RegisteredSchema | undefined>,
  decoderOf: (written: ParsedSchema) => Decoder,
  language: Language,
): ValueDecoder['learn'] {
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
    const schema = found && found.kind === language.registryType ? parsed(found, language) : undefined;
    if (!found) refuse(id, `the registry has no schema with the id ${id}`);
    else if (schema === undefined) refuse(id, `schema ${id} is ${found.kind}, not ${language.label}`);
    else if (typeof schema === 'string') refuse(id, `schema ${id} cannot be used, as ${schema}`);
    else decoders.set(id, decoderOf(schema));
  };
  const underWay = new Map<SchemaId, Promise<void>>();
  return (id, recordAgeMs) => {
    const lookingUp = underWay.get(id) ?? lookUp(id, recordAgeMs).finally(() => underWay.delete(id));
    underWay.set(id, lookingUp);
    return lookingUp;
  };
}

function readSchema(path: string, { codec, fileKey }: Language): ParsedSchema {
  try {
    return codec.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    const fault = error instanceof GeoweirError ? error.message : fileFault(error);
    throw new SpecError(`Cannot use ${shownPath(path)}: ${fault}.`, ['kafka', fileKey]);
  }
}
