// The schema that a sink writes with: the user's `.proto` file, or one that is derived from the rows.
import { RowError, SpecError } from '../../model/errors.js';
import type { Schema, Type } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import type { SchemaWriter, WritingSettings } from '../format-kind.js';
import type { FileOutput } from '../format.js';
import { fieldNameOf, rowEncoder, writtenColumns } from './encoder.js';
import { protobuf } from './library.js';
import { parseSchema, readSchema, type ProtoSchema } from './schema.js';

const FIELD_TYPES: Partial<Record<Type, string>> = {
  string: 'optional string',
  null: 'optional string',
  int: 'optional int32',
  long: 'optional int64',
  double: 'optional double',
  boolean: 'optional bool',
  date: 'google.protobuf.Timestamp',
  list: 'google.protobuf.ListValue',
  map: 'google.protobuf.Struct',
};

/** Fields are numbered in the order of the columns. Geometries are WKB. */
function derivedSchema(schema: Schema, name: string): ProtoSchema {
  const fields = writtenColumns(schema).map((position, index) => {
    const column = schema.columns[position];
    return `  ${FIELD_TYPES[column.type] ?? 'optional bytes'} ${fieldNameOf(column)} = ${index + 1};`;
  });
  const uses = (pattern: RegExp): boolean => fields.some((field) => pattern.test(field));
  const dot = name.lastIndexOf('.');
  const lines = [
    'syntax = "proto3";',
    ...(dot < 0 ? [] : [`package ${name.slice(0, dot)};`]),
    ...(uses(/\.(?:Struct|ListValue) /) ? ['import "google/protobuf/struct.proto";'] : []),
    ...(uses(/\.Timestamp /) ? ['import "google/protobuf/timestamp.proto";'] : []),
    `message ${name.slice(dot + 1)} {`,
    ...fields,
    '}\n',
  ];
  const names = writtenColumns(schema).map((position) => fieldNameOf(schema.columns[position]));
  const repeated = names.find((each, index) => names.indexOf(each) < index);
  if (repeated !== undefined)
    throw new SpecError(`Two columns would be the field \`${repeated}\`. Rename one with \`select\`.`, [
      'format',
    ]);
  return parseSchema(lines.join('\n'));
}

/** In Confluent's wire format, the place of the message in its file follows the schema's id. The first is one zero. */
function indexBytes(indexes: readonly number[]): Uint8Array {
  const writer = protobuf().Writer.create();
  for (const number of indexes.join() === '0' ? [0] : [indexes.length, ...indexes]) writer.sint32(number);
  return writer.finish();
}

/** Throws a `SpecError` if the rows do not fit the schema. */
export function protobufWriter(schema: Schema, topic: string, settings: WritingSettings): SchemaWriter {
  const { proto, folderOf, isFramed } = settings;
  const name = settings.message ?? settings.recordName;
  if (proto === undefined && !isFramed)
    throw new SpecError(
      'Protobuf needs `proto`, the `.proto` file, unless a schema registry can keep its schema.',
      ['format'],
    );
  if (proto === undefined && !/^(?:[a-z_]\w*(?:\.|$))*$/i.test(name ?? ''))
    throw new SpecError('This is not a name that a Protobuf message can have.', ['message']);
  const own =
    proto === undefined
      ? derivedSchema(schema, name ?? `geoweir.rows.${fieldNameOf({ name: topic, type: 'null' })}`)
      : readSchema(proto, settings, folderOf);
  const message = own.choose(name);
  const encode = rowEncoder(schema, message);
  const written = { schemaText: own.text, imports: own.imports, recordName: message.name };
  if (!isFramed) return { ...written, encode };
  const indexes = own.indexesOf(message);
  if (!indexes)
    throw new SpecError(`\`${message.name}\` is imported. Name the file that defines it.`, ['proto']);
  const prefix = indexBytes(indexes);
  return { ...written, encode: (row) => Buffer.concat([prefix, encode(row)]) };
}

/** A file of messages, each after its length, as Java's `writeDelimitedTo` writes them. */
export function delimitedOutput(
  { encode }: SchemaWriter,
  rowsBefore: number,
  reject: (row: Row, reason: string) => void,
): FileOutput {
  let rowCount = rowsBefore;
  return {
    get rowCount() {
      return rowCount;
    },
    header: () => '',
    add(rows) {
      const writer = protobuf().Writer.create();
      for (const row of rows) {
        try {
          writer.bytes(encode(row));
          rowCount++;
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          reject(row, error.message);
        }
      }
      return Buffer.from(writer.finish());
    },
    rest: () => '',
    footer: () => '',
  };
}
