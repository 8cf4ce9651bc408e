// Reads and writes the Protobuf messages of a topic whose schemas a registry keeps.
import { at, GeoweirError, RowError, SpecError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { positionOf, withDeclared } from '../columns.js';
import type { ParsedSchema, SchemaCodec } from '../format-kind.js';
import type { MessageGatherer } from '../messages.js';
import type { FramedAdder } from '../schema-ids.js';
import { columnsOf } from './columns.js';
import { ProtobufGatherer } from './gatherer.js';
import { unzigzag } from './scalars.js';
import type { MessageType } from './message-type.js';
import { parseSchema, readSchema, type ProtoSchema } from './schema.js';
import { protoSettings } from './settings.js';
import { Wire } from './wire.js';
import { protobufWriter } from './writing.js';

interface Parsed extends ParsedSchema {
  readonly schema: ProtoSchema;
  /** It is the user's own file, and not one from the registry. */
  readonly isOwn?: boolean;
}

const MAX_INDEXES = 100;
const FIRST = [0];

/** A registry's schema with several messages is taken to be about its first, as Confluent's tools take it. */
function mainOf({ schema, isOwn }: Omit<Parsed, 'recordNames'>, name?: string): MessageType {
  try {
    return schema.choose(name);
  } catch (error) {
    const first = schema.at(FIRST);
    if (!(error instanceof SpecError) || isOwn === true || name !== undefined || !first) throw error;
    return first;
  }
}

/**
 * Reads what follows a schema's id in Confluent's wire format: the place of a message type in its file, and then the
 * message. `adderOf` is asked once for each type.
 */
export function indexedAdder(
  schema: ProtoSchema,
  adderOf: (type: MessageType | undefined) => MessageGatherer['add'],
): FramedAdder {
  const wire = new Wire();
  const adders = new Map<MessageType | undefined, MessageGatherer['add']>();
  let first: MessageGatherer['add'] | undefined;
  const adderAt = (indexes: readonly number[]): MessageGatherer['add'] => {
    const type = schema.at(indexes);
    const add = adders.get(type) ?? adderOf(type);
    adders.set(type, add);
    return add;
  };
  return (bytes, start, end, row, header) => {
    if (header) wire.open(header, 0, header.length);
    else wire.open(bytes, start, end);
    const count = header?.length === 0 ? 0 : unzigzag(wire.varint());
    if (count < 0 || count > MAX_INDEXES) throw new RowError('no message type is named after the schema id');
    const add =
      count === 0
        ? (first ??= adderAt(FIRST))
        : adderAt(Array.from({ length: count }, () => unzigzag(wire.varint()) >>> 0));
    add(bytes, header ? start : wire.at, end, row);
  };
}

export function refusing(reason: string): MessageGatherer['add'] {
  return () => {
    throw new RowError(reason);
  };
}

/** The fields of all the types, merged by name. The first to have a field gives its type. */
function mergedColumns(types: readonly MessageType[]): Column[] {
  const all = types.flatMap(columnsOf);
  return all.filter(({ name }, index) => all.findIndex((other) => other.name === name) === index);
}

export const protobufCodec: SchemaCodec<Parsed> = {
  parse(text, references) {
    if (!/[;}]/.test(text)) throw new GeoweirError('BAD_SCHEMA', 'it is not the text of a `.proto` file');
    const schema = parseSchema(text, references);
    return { schema, recordNames: [mainOf({ schema }).name] };
  },

  readFile: (file, settings, { folderOf }) => ({
    schema: at(['format'], () => readSchema(file, protoSettings.parse(settings), folderOf)),
    isOwn: true,
    recordNames: [],
  }),

  reader(schemas, { declared, zone }, settings) {
    const { message } = protoSettings.parse(settings);
    const types = schemas.map((each) => at(['format'], () => mainOf(each, message)));
    const columns = withDeclared('', mergedColumns(types), { declared }, 'add');
    return {
      columns: columns.length > 0 ? columns : undefined,
      gathererOf(selection) {
        const gatherer = new ProtobufGatherer(selection, zone);
        const adderOf = (type: MessageType | undefined): MessageGatherer['add'] => {
          if (!type) return refusing('the schema has no message at the place that the record names');
          const names = type.fields.map(({ name }) => name);
          if (columns.length === 0 || names.some((name) => positionOf(columns, name) >= 0))
            return gatherer.adderOf(type);
          return refusing(
            `the message has none of the source's columns; its fields are: ${names.slice(0, 20).join(', ')}`,
          );
        };
        return {
          finish: gatherer.finish,
          adderOf: ({ schema }) => indexedAdder(schema, adderOf),
          addUnframed: schemas.at(0)?.isOwn ? gatherer.adderOf(types[0]) : undefined,
        };
      },
    };
  },

  writer: protobufWriter,
};
