// Reads any message into values: maps, lists and scalars. The gatherer uses it for all but a row's plain fields.
import { formatDate } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import { isList, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { isMessage, type Field, type MessageType } from './message-type.js';
import { TIMESTAMP, wellKnown } from './well-known.js';
import { checkDepth, Wire, WireType } from './wire.js';

/** The most items and entries that one message may give, as two bytes of it can make a map of many entries. */
export const MAX_PROTOBUF_VALUES = 10_000_000;

export function wireTypeOf({ type, isGroup }: Field): number {
  if (isGroup) return WireType.startGroup;
  return isMessage(type) ? WireType.delimited : type.wireType;
}

/** A list of numbers may be written either way, whatever the schema says. */
export function fitsTag(field: Field, tag: number): boolean {
  const wireType = tag & 7;
  return (
    wireType === wireTypeOf(field) ||
    (field.shape === 'list' && !field.isGroup && wireType === WireType.delimited)
  );
}

function misfit({ name, number, typeName }: Field, { name: message }: MessageType): RowError {
  return new RowError(
    `field ${number} is not written as \`${typeName} ${name}\` is, so this is no \`${message}\``,
  );
}

/** Reads the message in a span. Gives the values of its fields in their order, with null for those that are not wanted. */
export type FieldsReader = (bytes: Buffer, start: number, end: number, depth?: number) => Value[];

/** Every read sets it to its own span, and puts it back after a nested one. */
const wire = new Wire();
let valuesLeft = 0;

function spend(count: number): void {
  if ((valuesLeft -= count) < 0)
    throw new RowError(`the message holds more values than the limit of ${MAX_PROTOBUF_VALUES}`);
}

type MessageReader = (bytes: Buffer, start: number, end: number, depth: number) => Value;

const messageReaders = new WeakMap<MessageType, MessageReader>();

function messageReader(type: MessageType): MessageReader {
  let reader = messageReaders.get(type);
  if (reader) return reader;
  const readFields = fieldsReader(type, undefined, false);
  const toMap = (values: readonly Value[]): Value =>
    new Map(type.fields.map(({ name }, i) => [name, values[i]]));
  const toValue = wellKnown(type)?.read ?? toMap;
  reader = (bytes, start, end, depth) => toValue(readFields(bytes, start, end, depth));
  messageReaders.set(type, reader);
  return reader;
}

/** `isColumn` is for a value that is a cell of its own, and so can be a date. */
function readMessage(
  type: MessageType,
  bytes: Buffer,
  start: number,
  end: number,
  depth: number,
  isColumn = false,
): Value {
  const value = messageReader(type)(bytes, start, end, depth);
  return type.name === TIMESTAMP && !isColumn ? formatDate(Number(value)) : value;
}

const NO_BYTES = Buffer.alloc(0);

function whenUnwritten({ type, shape, mayBeAbsent }: Field, depth: number): Value {
  if (shape !== 'single') return shape === 'list' ? [] : new Map();
  if (mayBeAbsent) return null;
  return isMessage(type) ? readMessage(type, NO_BYTES, 0, 0, depth + 1) : type.zero;
}

/** `wanted` are positions in the message's fields. */
export function fieldsReader(message: MessageType, wanted?: ReadonlySet<number>, isRow = true): FieldsReader {
  const { fields } = message;
  const positions = new Map(fields.map(({ number }, position) => [number, position]));
  const rivals = fields.map((field) =>
    field.oneof === undefined
      ? []
      : [...fields.keys()].filter((at) => fields[at].oneof === field.oneof && fields[at] !== field),
  );

  return (bytes, start, end, depth = 0) => {
    if (depth === 0) valuesLeft = MAX_PROTOBUF_VALUES;
    checkDepth(depth);
    spend(fields.length + 1);
    const values = new Array<Value | undefined>(fields.length);
    const lists = new Array<Value[] | undefined>(fields.length);
    /** A message that is written several times is the merger of them all, which is what their bytes make together. */
    const parts = new Array<Buffer[] | undefined>(fields.length);
    for (wire.open(bytes, start, end); wire.at < end;) {
      const tag = wire.tag();
      const position = positions.get(tag >>> 3) ?? -1;
      const field = position < 0 ? undefined : fields[position];
      if (field && !fitsTag(field, tag)) throw misfit(field, message);
      if (field) for (const rival of rivals[position]) values[rival] = parts[rival] = undefined;
      if (!field || wanted?.has(position) === false) {
        wire.skip(tag, depth + 1);
      } else if (isMessage(field.type)) {
        const from = field.isGroup ? wire.at : wire.delimited();
        const to = field.isGroup ? wire.skip(tag, depth + 1) : wire.at;
        const next = wire.at;
        spend(1);
        if (field.shape === 'single') (parts[position] ??= []).push(bytes.subarray(from, to));
        else (lists[position] ??= []).push(readItem(field, field.type, bytes, from, to, depth + 1));
        wire.open(bytes, next, end);
      } else if (field.shape === 'single') {
        values[position] = field.type.read(wire);
      } else {
        const list = (lists[position] ??= []);
        const isPacked = (tag & 7) !== field.type.wireType;
        if (isPacked) wire.open(bytes, wire.delimited(), wire.at);
        else list.push(field.type.read(wire));
        spend(1);
        while (isPacked && wire.at < wire.end) {
          spend(1);
          list.push(field.type.read(wire));
        }
        wire.end = end;
      }
    }
    return fields.map((field, position) => {
      if (wanted?.has(position) === false) return null;
      const [list, written] = [lists[position], parts[position]];
      if (list) return field.shape === 'list' ? list : new Map(list.filter(isList).map(entryOf));
      if (!written || !isMessage(field.type)) return values[position] ?? whenUnwritten(field, depth);
      const merged = written.length === 1 ? written[0] : Buffer.concat(written);
      return readMessage(field.type, merged, 0, merged.length, depth + 1, isRow);
    });
  };
}

const entryOf = ([key, value]: readonly Value[]): [string, Value] => [textOf(key, 'null'), value];

const entryReaders = new WeakMap<MessageType, FieldsReader>();

/** An item of a list, or the key and the value of a map's entry. */
function readItem(
  { shape }: Field,
  type: MessageType,
  bytes: Buffer,
  start: number,
  end: number,
  depth: number,
): Value {
  if (shape === 'list') return readMessage(type, bytes, start, end, depth);
  const read = entryReaders.get(type) ?? fieldsReader(type, undefined, false);
  entryReaders.set(type, read);
  return read(bytes, start, end, depth);
}
