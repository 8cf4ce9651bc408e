// Confluent's wire format, in which each message starts with the id of its schema in the schema registry.
import { RowError } from '../model/errors.js';
import type { Row } from '../model/value.js';
import type { MessageDecoder } from './format.js';

/** Confluent's wire format names a schema by a zero byte and a 32-bit id, or by a one and a GUID. */
const ID_BYTES = 5;
const GUID_BYTES = 17;

/** Where a record's value has no prefix, this header has the same bytes. */
export const SCHEMA_ID_HEADER = Buffer.from('__value_schema_id');

/** A schema's number in its context of the registry, or its GUID. */
export type SchemaId = number | string;

/** The message is good as far as is known, but its schema has to be fetched before it can be read. */
export class SchemaNeeded extends Error {
  constructor(readonly id: SchemaId) {
    super(`Schema ${id} has not been fetched.`);
  }
}

/** How many bytes at `start` name a schema. It is 0 if they do not. */
export function schemaIdLength(bytes: Buffer, start: number, end: number): number {
  const length = bytes[start] === 0 ? ID_BYTES : bytes[start] === 1 ? GUID_BYTES : 0;
  return start + length <= end ? length : 0;
}

function schemaIdAt(bytes: Buffer, start: number): SchemaId {
  if (bytes[start] === 0) return bytes.readInt32BE(start + 1);
  return bytes
    .toString('hex', start + 1, start + GUID_BYTES)
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** `header` is the message's `SCHEMA_ID_HEADER`, if it has one. */
export type FramedDecoder = (bytes: Buffer, start: number, end: number, header: Buffer | null) => Row;

/** The id in the header, or else at `start`. */
function idOf(bytes: Buffer, start: number, end: number, header: Buffer | null): SchemaId {
  if (header && schemaIdLength(header, 0, header.length) === 0)
    throw new RowError(`the header ${SCHEMA_ID_HEADER.toString()} does not hold a schema id`);
  if (!header && schemaIdLength(bytes, start, end) === 0)
    throw new RowError("the message does not start with a schema id, as Confluent's wire format does");
  return header ? schemaIdAt(header, 0) : schemaIdAt(bytes, start);
}

/** Reads Confluent's wire format. Throws `SchemaNeeded` for an id that `decoders` lacks. */
export function framedDecoder(decoders: ReadonlyMap<SchemaId, MessageDecoder>): FramedDecoder {
  return (bytes, start, end, header) => {
    const id = idOf(bytes, start, end, header);
    const decode = decoders.get(id);
    if (!decode) throw new SchemaNeeded(id);
    return decode(bytes, header ? start : start + schemaIdLength(bytes, start, end), end);
  };
}

/** Puts a message in a row of a gatherer. The adder of one schema is given what follows the id, in the header too. */
export type FramedAdder = (
  bytes: Buffer,
  start: number,
  end: number,
  row: number,
  header: Buffer | null,
) => void;

/** As `framedDecoder`, for a format that reads into vectors. `addUnframed` takes any message that names no schema. */
export function framedAdder(
  adders: ReadonlyMap<SchemaId, FramedAdder>,
  addUnframed?: FramedAdder,
): FramedAdder {
  return (bytes, start, end, row, header) => {
    const prefixBytes = header ? 0 : schemaIdLength(bytes, start, end);
    if (addUnframed && !header && prefixBytes === 0) {
      addUnframed(bytes, start, end, row, null);
      return;
    }
    const id = idOf(bytes, start, end, header);
    const add = adders.get(id);
    if (!add) throw new SchemaNeeded(id);
    add(
      bytes,
      start + prefixBytes,
      end,
      row,
      header && header.subarray(schemaIdLength(header, 0, header.length)),
    );
  };
}

export function withSchemaId(id: number, record: Buffer): Buffer {
  const message = Buffer.allocUnsafe(ID_BYTES + record.length);
  message[0] = 0;
  message.writeInt32BE(id, 1);
  record.copy(message, ID_BYTES);
  return message;
}
