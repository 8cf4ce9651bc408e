// Protobuf's scalar types: how each is laid out, and which type of column holds it.
import type { Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { strictUtf8 } from '../text/encoding.js';
import { longOf, WireType, type Wire } from './wire.js';

export interface Scalar {
  readonly wireType: number;
  readonly column: Omit<Column, 'name'>;
  /** What a field that cannot be absent holds when it is not written. */
  readonly zero: Value;
  readonly read: (wire: Wire) => Value;
}

const { varint, fixed32, fixed64, delimited } = WireType;
const [INT, LONG, DOUBLE] = [{ type: 'int' }, { type: 'long' }, { type: 'double' }] as const;
const UNSIGNED_LONG = { type: 'long', inferred: true, wide: true } as const;

const numeric = (wireType: number, column: Scalar['column'], read: Scalar['read']): Scalar => ({
  wireType,
  column,
  zero: 0,
  read,
});

export const unzigzag = (value: number): number => (value >>> 1) ^ -(value & 1);

function readSint64(wire: Wire): Value {
  const low = wire.varint();
  const sign = -(low & 1);
  return longOf(((low >>> 1) | (wire.high << 31)) ^ sign, (wire.high >>> 1) ^ sign);
}

function readString(wire: Wire): string {
  const start = wire.delimited();
  return strictUtf8(wire.bytes, start, wire.at);
}

/** A copy, since the buffer of the message is used again. */
function readBytes(wire: Wire): Uint8Array {
  const start = wire.delimited();
  return new Uint8Array(wire.bytes.subarray(start, wire.at));
}

export const SCALARS: ReadonlyMap<string, Scalar> = new Map([
  ['double', numeric(fixed64, DOUBLE, (wire) => wire.double())],
  ['float', numeric(fixed32, DOUBLE, (wire) => wire.float())],
  ['int32', numeric(varint, INT, (wire) => wire.varint())],
  ['sint32', numeric(varint, INT, (wire) => unzigzag(wire.varint()))],
  ['sfixed32', numeric(fixed32, INT, (wire) => wire.int32())],
  ['uint32', numeric(varint, LONG, (wire) => wire.varint() >>> 0)],
  ['fixed32', numeric(fixed32, LONG, (wire) => wire.int32() >>> 0)],
  ['int64', numeric(varint, LONG, (wire) => longOf(wire.varint(), wire.high))],
  ['sint64', numeric(varint, LONG, readSint64)],
  ['sfixed64', numeric(fixed64, LONG, (wire) => longOf(wire.int32(), wire.int32()))],
  ['uint64', numeric(varint, UNSIGNED_LONG, (wire) => longOf(wire.varint(), wire.high >>> 0))],
  ['fixed64', numeric(fixed64, UNSIGNED_LONG, (wire) => longOf(wire.int32(), wire.int32() >>> 0))],
  [
    'bool',
    {
      wireType: varint,
      column: { type: 'boolean' },
      zero: false,
      read: (wire) => (wire.varint() | wire.high) !== 0,
    },
  ],
  ['string', { wireType: delimited, column: { type: 'string' }, zero: '', read: readString }],
  ['bytes', { wireType: delimited, column: { type: 'bytes' }, zero: new Uint8Array(0), read: readBytes }],
]);

/** An enum is read as the name of its value, or as its number where the schema has no name for that. */
export function enumScalar(numbers: ReadonlyMap<string, number>): Scalar {
  // Of several names for one number, the first counts.
  const names = new Map([...numbers].reverse().map(([name, number]) => [number, name]));
  const nameOf = (number: number): string => names.get(number) ?? String(number);
  return {
    wireType: varint,
    column: { type: 'string' },
    zero: nameOf(0),
    read: (wire) => nameOf(wire.varint()),
  };
}
