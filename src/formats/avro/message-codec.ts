import { z } from 'zod';
import { RowError } from '../../model/errors.js';
import { matchColumns, visibleColumns, type Column } from '../../model/schema.js';
import type { SchemaCodec } from '../format-kind.js';
import type { MessageDecoder } from '../format.js';
import { columnsOfAll, MessageSchema } from './message-schema.js';
import { avroWriter } from './types-writer.js';
import type { AvroRowReader } from './types.js';

const namedSpec = z.looseObject({ type: z.string(), name: z.string(), namespace: z.string() });

/** Reads and writes messages that each hold one Avro record. */
export const avroCodec: SchemaCodec<MessageSchema> = {
  parse: (text, references) => new MessageSchema(text, references),

  reader(schemas, { declared, zone }) {
    const records = schemas.flatMap((schema) => schema.records);
    const columns = overlaid(columnsOfAll(records), declared);
    return {
      columns: records.length + declared.length > 0 ? columns : undefined,
      otherColumns: declared.length === 0 ? schemas.at(0)?.wholeColumns : undefined,
      decoderOf(written, selection) {
        const isOther = selection.columns.some(({ name }) => matchColumns(columns, name).length === 0);
        const expected = { columns: isOther ? selection.columns : columns, records };
        return plainAvroDecoder(written.reader(selection, zone, expected));
      },
    };
  },

  writer(schema, topic, { recordName }) {
    const positions = visibleColumns(schema).filter((position) => position !== schema.deleted);
    const { schemaText, encode } = avroWriter(schema, positions, topic);
    const record = namedSpec.parse(JSON.parse(schemaText));
    if (recordName === undefined)
      return { recordName: `${record.namespace}.${record.name}`, schemaText, encode };
    // A record's name is no part of its bytes, so only the schema changes.
    const parts = recordName.split('.');
    const renamed = { ...record, name: parts.pop(), namespace: parts.join('.') || undefined };
    return { recordName, schemaText: JSON.stringify(renamed), encode };
  },
};

/** Reads messages that are one record and nothing else. */
export function plainAvroDecoder(read: AvroRowReader): MessageDecoder {
  const position = { at: 0 };
  return (bytes, start, end) => {
    position.at = start;
    const row = read(bytes, position, end);
    if (position.at < end) throw new RowError(`${end - position.at} bytes follow the end of the Avro record`);
    return row;
  };
}

/** The schema's columns, with the types that the user has declared, and then any others declared. */
function overlaid(columns: readonly Column[], declared: readonly Column[]): Column[] {
  const all = [...columns];
  for (const column of declared) all[matchColumns(columns, column.name).at(0) ?? all.length] = column;
  return all;
}
