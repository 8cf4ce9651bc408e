import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { plainAvroDecoder, registeredAvroDecoder } from '../formats/avro/message.js';
import { AvroSchema } from '../formats/avro/types.js';
import type { MessageDecoder } from '../formats/format.js';
import { SchemaRegistry } from '../kafka/schema-registry.js';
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

/** The columns come from `avroSchema`, else from `schema`, else from the topic's latest schema in the registry. */
export async function avroFormat(
  settings: KafkaSourceSettings,
  context: SourceContext,
): Promise<ValueFormat> {
  const { declared, zone } = context;
  const registrySettings = context.kafka?.schemaRegistry;
  const { framing = registrySettings ? 'confluent' : 'plain', avroSchema, topic } = settings;
  let expected =
    avroSchema === undefined ? undefined : readSchema(resolve(context.folderOf(avroSchema), avroSchema));

  if (framing === 'plain') {
    const written = expected;
    if (!written)
      throw new SpecError('Avro needs `avroSchema`, or a top-level `kafka.schemaRegistry`.', ['kafka']);
    return {
      columns: overlaid(written.columns, declared),
      open: (selection) => ({ decode: plainAvroDecoder(written.reader(selection, zone)) }),
    };
  }
  if (!registrySettings)
    throw new SpecError('This needs a top-level `kafka.schemaRegistry`.', ['kafka', 'framing']);
  if (!expected && declared.length === 0 && !context.offline) {
    const registry = new SchemaRegistry(registrySettings, context.log, new AbortController().signal);
    const latest = await registry.latest(`${topic}-value`);
    if (latest?.kind !== 'AVRO') {
      const message = `The registry has no Avro schema under \`${topic}-value\`. Give \`schema\` or \`avroSchema\`.`;
      throw new SpecError(message, ['kafka', 'topic']);
    }
    expected = new AvroSchema(latest.text, latest.references);
  }
  return {
    columns: expected ? overlaid(expected.columns, declared) : declared.length > 0 ? declared : undefined,
    open: (selection, registry) =>
      registeredDecoder(registry, (written) => plainAvroDecoder(written.reader(selection, zone, expected))),
  };
}

function registeredDecoder(
  registry: SchemaRegistry | undefined,
  decoderOf: (written: AvroSchema) => MessageDecoder,
): ValueDecoder {
  const decoders = new Map<number, MessageDecoder>();
  const refuse = (id: number, reason: string): void => {
    decoders.set(id, () => {
      throw new RowError(reason);
    });
    setTimeout(() => decoders.delete(id), UNKNOWN_FOR_MS).unref();
  };
  const lookUp = async (id: number, recordAgeMs: number): Promise<void> => {
    let found = await registry?.byId(id);
    if (!found && recordAgeMs < REGISTRY_LAG_MS)
      found = await sleep(REGISTRY_LAG_MS).then(() => registry?.byId(id));
    if (!found) refuse(id, `the registry has no schema with the id ${id}`);
    else if (found.kind !== 'AVRO') refuse(id, `schema ${id} is ${found.kind}, not Avro`);
    else decoders.set(id, decoderOf(new AvroSchema(found.text, found.references)));
  };
  const underWay = new Map<number, Promise<void>>();
  return {
    decode: registeredAvroDecoder(decoders),
    learn(id, recordAgeMs) {
      const lookingUp = underWay.get(id) ?? lookUp(id, recordAgeMs).finally(() => underWay.delete(id));
      underWay.set(id, lookingUp);
      return lookingUp;
    },
  };
}

function readSchema(path: string): AvroSchema {
  try {
    return new AvroSchema(readFileSync(path, 'utf8'));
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
