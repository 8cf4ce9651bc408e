// The messages that stand for plain values, such as Google's `Timestamp`.
import { FARTHEST_DATE_MS } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { isList, isMap, type Value } from '../../model/value.js';
import { converterTo, textOf } from '../../query/convert.js';
import { decimalText, MAX_DECIMAL_LENGTH, unscaledOf } from '../decimals.js';
import { isMessage, type MessageType } from './message-type.js';

export const TIMESTAMP = 'google.protobuf.Timestamp';

export interface WellKnown {
  readonly column: Omit<Column, 'name'>;
  /** From the values of the message's fields, in their order. */
  readonly read: (fields: readonly Value[]) => Value;
  /** To those values. A time with no offset is in UTC. */
  readonly write?: (value: Value) => Value[];
}

export function timestampMs(seconds: number, nanos: number): number {
  const ms = seconds * 1000 + Math.floor(nanos / 1e6);
  if (Math.abs(ms) > FARTHEST_DATE_MS)
    throw new RowError(`a timestamp of ${seconds} seconds is out of range`);
  return ms;
}

const [toDate, toDouble] = [converterTo('date', 'UTC'), converterTo('double', 'UTC')];

function writeTimestamp(value: Value): Value[] {
  const ms = Number(toDate(value));
  const seconds = Math.floor(ms / 1000);
  return [seconds, (ms - 1000 * seconds) * 1e6];
}

function writeDuration(value: Value): Value[] {
  const seconds = Number(toDouble(value));
  return [Math.trunc(seconds), Math.trunc(Math.round((seconds % 1) * 1e9) % 1e9)];
}

/** The fields of a `Value` are a null, a number, a text, a boolean, a `Struct` and a list. */
function writeValue(value: Value): Value[] {
  const fields = new Array<Value>(6).fill(null);
  if (value === null) return fields.with(0, 0);
  if (typeof value === 'number') return fields.with(1, value);
  if (typeof value === 'boolean') return fields.with(3, value);
  if (isMap(value) || isList(value)) return fields.with(isMap(value) ? 4 : 5, value);
  // A long that a double cannot hold keeps its digits as text.
  return fields.with(2, textOf(value, 'null'));
}

function readDecimal([bytes, , scale]: readonly Value[]): Value {
  if (!(bytes instanceof Uint8Array) || Math.max(bytes.length, Math.abs(Number(scale))) > MAX_DECIMAL_LENGTH)
    throw new RowError('a decimal is too long');
  return decimalText(bytes.length === 0 ? 0n : unscaledOf(Buffer.from(bytes)), Number(scale));
}

const holder = (column: WellKnown['column']): WellKnown => ({
  column,
  read: ([value]) => value,
  write: (value) => [value],
});

const TYPES = new Map<string, WellKnown>([
  [
    TIMESTAMP,
    {
      column: { type: 'date' },
      read: ([seconds, nanos]) => timestampMs(Number(seconds), Number(nanos)),
      write: writeTimestamp,
    },
  ],
  [
    'google.protobuf.Duration',
    {
      column: { type: 'double' },
      read: ([seconds, nanos]) => Number(seconds) + Number(nanos) / 1e9,
      write: writeDuration,
    },
  ],
  ['google.protobuf.Struct', holder({ type: 'map' })],
  ['google.protobuf.ListValue', holder({ type: 'list' })],
  ['google.protobuf.FieldMask', holder({ type: 'list' })],
  [
    'google.protobuf.Value',
    {
      column: { type: 'string', variant: true },
      read: (fields) => fields.slice(1).find((value) => value !== null) ?? null,
      write: writeValue,
    },
  ],
  [
    'confluent.type.Decimal',
    { column: { type: 'string', inferred: true, readsAs: 'double' }, read: readDecimal },
  ],
]);

const WRAPPER = /^google\.protobuf\.(?:Double|Float|U?Int32|U?Int64|Bool|String|Bytes)Value$/;

export function wellKnown({ name, fields }: MessageType): WellKnown | undefined {
  const wrapped = WRAPPER.test(name) ? fields.at(0)?.type : undefined;
  return wrapped && !isMessage(wrapped) ? holder(wrapped.column) : TYPES.get(name);
}
