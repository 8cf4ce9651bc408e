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

const BYTES = Array.from({ length: 256 }, (_, byte) => Buffer.of(byte));

/** The library calls `new Buffer` for each byte and each length, and Node walks the stack at each such call. */
class CallProtocol extends thrift.TCompactProtocol {
  override writeByte(byte: number): void {
    this.getTransport().write(BYTES[byte & 0xff]);
  }

  writeVarint32(number: number): void {
    let bits = number >>> 0;
    for (; bits >= 0x80; bits >>>= 7) this.writeByte(bits | 0x80);
    this.writeByte(bits);
  }
}

/** Reads `count` structs from `start` of a reply, more quickly than the library would, and says where they end. */
export type ListReader = (reply: Buffer, start: number, count: number) => number;

/** The library's types leave out the methods that show a transport's place. */
class Reply extends thrift.TFramedTransport {
  declare borrow: () => { buf: Buffer; readIndex: number };
  declare consume: (length: number) => void;
}

class ReplyProtocol extends thrift.TCompactProtocol {
  /** `firstField` takes any list that is field 1 of a struct, which is then left out of the reply. */
  constructor(
    private readonly reply: Reply,
    private readonly firstField?: ListReader,
  ) {
    super(reply);
  }

  readField({ fid, ftype }: thrift.TField): Received {
    if (fid !== 1 || ftype !== Type.LIST || !this.firstField) return read(this, ftype);
    const { size } = this.readListBegin();
    const { buf, readIndex } = this.reply.borrow();
    this.reply.consume(this.firstField(buf, readIndex, size) - readIndex);
    return undefined;
  }
}

function typeOf(value: Sent | undefined): thrift.Thrift.Type {
  if (typeof value === 'boolean') return Type.BOOL;
  if (typeof value === 'number') return Type.I32;
  if (typeof value !== 'object' || value instanceof Buffer) return Type.STRING;
  return 'long' in value ? Type.I64 : 'list' in value ? Type.LIST : 'map' in value ? Type.MAP : Type.STRUCT;
}

function write(output: CallProtocol, value: Sent): void {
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

function read(input: ReplyProtocol, type: thrift.Thrift.Type): Received {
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
        values[field.fid] = input.readField(field);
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
  const output = new CallProtocol(transport);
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
  firstField?: ListReader,
): Promise<readonly Received[]> {
  notify(connection, method, fields, true);
  const input = new ReplyProtocol(new Reply(await connection.receive()), firstField);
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
