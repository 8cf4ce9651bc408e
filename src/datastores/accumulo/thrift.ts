// Thrift calls in the compact protocol, with no generated code: a struct is its values by field number.
import thrift from 'thrift';
import { Unavailable } from '../outage.js';
import type { FramedConnection } from '../framed-connection.js';

const { Type, MessageType } = thrift.Thrift;

/** A value to send. A number is an `i32`, and text is UTF-8. */
export type Sent =
  | boolean
  | number
  | string
  | Buffer
  | { readonly long: thrift.Int64 }
  | { readonly list: readonly Sent[] }
  | { readonly map: readonly (readonly [Sent, Sent])[] }
  | { readonly struct: Fields };

export type Fields = Readonly<Record<number, Sent | undefined>>;

/** A value that came. A struct is a list with each field at its number, and a map is its keys and values in turn. */
export type Received = boolean | number | Buffer | thrift.Int64 | undefined | readonly Received[];

/** The server has no such method, or could not read the call. */
export class NotUnderstood extends Error {}

/** The library makes a 64-bit object of each length that it reads, which took most of a scan's time. */
class CompactProtocol extends thrift.TCompactProtocol {
  readVarint32(): number {
    let bits = 0;
    for (let shift = 0, byte = -1; byte < 0 && shift < 35; shift += 7)
      bits |= ((byte = this.readByte()) & 0x7f) << shift;
    return bits;
  }
}

function typeOf(value: Sent | undefined): thrift.Thrift.Type {
  if (typeof value === 'boolean') return Type.BOOL;
  if (typeof value === 'number') return Type.I32;
  if (typeof value !== 'object' || value instanceof Buffer) return Type.STRING;
  return 'long' in value ? Type.I64 : 'list' in value ? Type.LIST : 'map' in value ? Type.MAP : Type.STRUCT;
}

function write(output: CompactProtocol, value: Sent): void {
  if (typeof value === 'boolean') output.writeBool(value);
  else if (typeof value === 'number') output.writeI32(value);
  else if (typeof value === 'string' || Buffer.isBuffer(value)) output.writeBinary(Buffer.from(value));
  else if ('long' in value) output.writeI64(value.long);
  else if ('list' in value) {
    output.writeListBegin(typeOf(value.list.at(0)), value.list.length);
    for (const item of value.list) write(output, item);
  } else if ('map' in value) {
    output.writeMapBegin(typeOf(value.map.at(0)?.[0]), typeOf(value.map.at(0)?.[1]), value.map.length);
    for (const item of value.map.flat()) write(output, item);
  } else {
    output.writeStructBegin('');
    for (const [number, field] of Object.entries(value.struct)) {
      if (field === undefined) continue;
      output.writeFieldBegin('', typeOf(field), Number(number));
      write(output, field);
    }
    output.writeFieldStop();
    output.writeStructEnd();
  }
}

function read(input: CompactProtocol, type: thrift.Thrift.Type): Received {
  const values: Received[] = [];
  switch (type) {
    case Type.STRING:
      return input.readBinary();
    case Type.BOOL:
      return input.readBool();
    case Type.I16:
    case Type.I32:
      return input.readI32();
    case Type.I64:
      return input.readI64();
    case Type.STRUCT:
      input.readStructBegin();
      for (let field = input.readFieldBegin(); field.ftype !== Type.STOP; field = input.readFieldBegin())
        values[field.fid] = read(input, field.ftype);
      input.readStructEnd();
      return values;
    case Type.LIST:
      for (let { etype, size } = input.readListBegin(); size > 0; size--) values.push(read(input, etype));
      return values;
    case Type.MAP:
      for (let { ktype, vtype, size } = input.readMapBegin(); size > 0; size--)
        values.push(read(input, ktype), read(input, vtype));
      return values;
    default:
      input.skip(type);
      return undefined;
  }
}

const isList = (value: Received): value is readonly Received[] => Array.isArray(value);

/** A list, a map or a struct. One that is absent is empty. */
export const partsOf = (value: Received): readonly Received[] => (isList(value) ? value : []);

export const textOf = (value: Received): string => (Buffer.isBuffer(value) ? value.toString() : '');

export function longOf(value: Received | string): Sent {
  if (typeof value === 'string') return { long: new thrift.Int64(value) };
  if (value instanceof thrift.Int64) return { long: value };
  throw new NotUnderstood('a reply has no id');
}

/** Sends a call that has no reply. */
export function notify(
  connection: FramedConnection,
  method: string,
  fields: Fields,
  expectsReply = false,
): void {
  // A framed transport puts the length first, which the connection does too.
  const transport = new thrift.TFramedTransport(
    Buffer.alloc(0),
    (frame) => frame && connection.send(frame.subarray(4)),
  );
  const output = new CompactProtocol(transport);
  output.writeMessageBegin(method, expectsReply ? MessageType.CALL : MessageType.ONEWAY, 0);
  write(output, { struct: fields });
  output.flush();
}

const INTERNAL_ERROR = 6;

/** Gives a struct that has the result at 0, or else one of the method's exceptions at a later number. */
export async function call(
  connection: FramedConnection,
  method: string,
  fields: Fields,
): Promise<readonly Received[]> {
  notify(connection, method, fields, true);
  const input = new CompactProtocol(new thrift.TFramedTransport(await connection.receive()));
  let isFailure: boolean;
  let reply: readonly Received[];
  try {
    isFailure = input.readMessageBegin().mtype === MessageType.EXCEPTION;
    reply = partsOf(read(input, Type.STRUCT));
  } catch {
    connection.close();
    throw new NotUnderstood('its reply is not compact Thrift');
  }
  if (!isFailure) return reply;
  throw reply[2] === INTERNAL_ERROR ? new Unavailable(textOf(reply[1])) : new NotUnderstood(textOf(reply[1]));
}
