import { RowError } from '../../model/errors.js';
import type { MessageDecoder } from '../format.js';
import type { AvroRowReader } from './types.js';

/** Confluent's wire format starts with a zero byte and the schema's 32-bit id in the registry. */
const PREFIX_BYTES = 5;

/** The message is good as far as is known, but its schema has to be fetched before it can be read. */
export class SchemaNeeded extends Error {
  constructor(readonly id: number) {
    super(`Schema ${id} has not been fetched.`);
  }
}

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

/** Reads Confluent's wire format. Throws `SchemaNeeded` for an id that `decoders` lacks. */
export function registeredAvroDecoder(decoders: ReadonlyMap<number, MessageDecoder>): MessageDecoder {
  return (bytes, start, end) => {
    if (end - start < PREFIX_BYTES || bytes[start] !== 0)
      throw new RowError("the message does not start with a schema id, as Confluent's wire format does");
    const id = bytes.readInt32BE(start + 1);
    const decode = decoders.get(id);
    if (!decode) throw new SchemaNeeded(id);
    return decode(bytes, start + PREFIX_BYTES, end);
  };
}

export function withSchemaId(id: number, record: Buffer): Buffer {
  const message = Buffer.allocUnsafe(PREFIX_BYTES + record.length);
  message[0] = 0;
  message.writeInt32BE(id, 1);
  record.copy(message, PREFIX_BYTES);
  return message;
}
