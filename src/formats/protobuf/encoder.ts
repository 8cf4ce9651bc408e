// Writes rows as messages of a given type. protobufjs lays the values out.
import type { Writer } from 'protobufjs';
import { RowError, SpecError } from '../../model/errors.js';
import { fullName, isGeometryType, visibleColumns, type Column, type Schema } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import { isGeometry, isList, isMap, type Row, type Value } from '../../model/value.js';
import { toWkb } from '../../geo/wkb.js';
import { converterTo, shown, textOf, toNumber, withArticle } from '../../query/convert.js';
import { asBuffer } from '../as-buffer.js';
import { columnOf } from './columns.js';
import { protobuf } from './library.js';
import { isMessage, type Field, type MessageType } from './message-type.js';
import { wireTypeOf } from './values.js';
import { wellKnown } from './well-known.js';
import { checkDepth, WireType } from './wire.js';

const [toDouble, toBoolean, toBytes, toList, toMap] = (
  ['double', 'boolean', 'bytes', 'list', 'map'] as const
).map((type) => converterTo(type, 'UTC'));

function refuse(value: Value, typeName: string): never {
  throw new RowError(`${shown(value)} does not fit the type \`${typeName}\``);
}

/** The two halves of a whole number, which must lie in the range of its type. */
function halvesOf(value: Value, typeName: string): { low: number; high: number; unsigned: boolean } {
  const number = toNumber(value);
  if (typeof number !== 'bigint' && !Number.isInteger(number)) refuse(value, typeName);
  const whole = typeof number === 'bigint' ? number : BigInt(Number(number));
  const bits = typeName.endsWith('64') ? 64 : 32;
  const unsigned = /^(?:uint|fixed)/.test(typeName);
  if ((unsigned ? BigInt.asUintN(bits, whole) : BigInt.asIntN(bits, whole)) !== whole)
    refuse(value, typeName);
  return { low: Number(BigInt.asIntN(32, whole)), high: Number(BigInt.asIntN(32, whole >> 32n)), unsigned };
}

function enumNumberOf(value: Value, numbers: ReadonlyMap<string, number>): number {
  const text = textOf(value, 'null');
  const number = numbers.get(text) ?? (/^-?\d+$/.test(text) ? halvesOf(text, 'int32').low : undefined);
  if (number === undefined)
    throw new RowError(`${shown(value)} is none of ${[...numbers.keys()].slice(0, 20).join(', ')}`);
  return number;
}

function writeScalar(writer: Writer, { typeName, enumNumbers }: Field, value: Value): Writer {
  if (enumNumbers) return writer.int32(enumNumberOf(value, enumNumbers));
  switch (typeName) {
    case 'string':
      return writer.string(textOf(value, 'null'));
    case 'bytes': {
      const bytes = isGeometry(value) ? toWkb(value) : (toBytes(value) ?? new Uint8Array(0));
      return writer.bytes(bytes instanceof Uint8Array ? bytes : refuse(value, typeName));
    }
    case 'bool':
      return writer.bool((toBoolean(value) ?? refuse(value, typeName)) === true);
    case 'double':
    case 'float': {
      const number = Number(toDouble(value) ?? refuse(value, typeName));
      if (typeName === 'float' && Number.isFinite(number) && !Number.isFinite(Math.fround(number)))
        refuse(value, typeName);
      return writer[typeName](number);
    }
    case 'int32':
    case 'uint32':
    case 'sint32':
    case 'fixed32':
    case 'sfixed32':
      return writer[typeName](halvesOf(value, typeName).low);
    case 'int64':
    case 'uint64':
    case 'sint64':
    case 'fixed64':
    case 'sfixed64':
      return writer[typeName](halvesOf(value, typeName));
    default:
      return refuse(value, typeName);
  }
}

/** The values of a message's fields, from a map of them or from the plain value that the message stands for. */
function fieldValues(type: MessageType, value: Value): readonly Value[] {
  const write = wellKnown(type)?.write;
  if (write) return write(value);
  const entries = toMap(value);
  if (!isMap(entries)) refuse(value, type.name);
  const extra = [...entries.keys()].find((key) => !type.fields.some(({ name }) => name === key));
  if (extra !== undefined) throw new RowError(`\`${type.name}\` has no field \`${extra}\``);
  return type.fields.map(({ name }) => entries.get(name) ?? null);
}

const takesNull = ({ type }: Field): boolean => isMessage(type) && type.name === 'google.protobuf.Value';
const tagOf = ({ number }: Field, wireType: number): number => 8 * number + wireType;

function writeMessage(
  writer: Writer,
  field: Field,
  type: MessageType,
  values: readonly Value[],
  depth: number,
): void {
  writer.uint32(tagOf(field, wireTypeOf(field)));
  if (!field.isGroup) writer.fork();
  writeFields(writer, type, values, depth + 1);
  if (field.isGroup) writer.uint32(tagOf(field, WireType.endGroup));
  else writer.ldelim();
}

function writeOne(writer: Writer, field: Field, value: Value, depth: number): void {
  const { type } = field;
  if (isMessage(type)) writeMessage(writer, field, type, fieldValues(type, value), depth);
  else writeScalar(writer.uint32(tagOf(field, type.wireType)), field, value);
}

function writeField(writer: Writer, field: Field, value: Value, depth: number): void {
  const { type, shape } = field;
  if (shape === 'single') {
    writeOne(writer, field, value, depth);
    return;
  }
  const all = shape === 'list' ? toList(value) : toMap(value);
  const itemField = shape === 'map' && isMessage(type) ? type.fields[1] : field;
  const items = isMap(all) ? [...all.values()] : isList(all) ? all : [];
  if (items.includes(null) && !takesNull(itemField)) throw new RowError(`a ${shape} cannot hold a null`);
  if (isMap(all) && isMessage(type)) {
    for (const entry of all) writeMessage(writer, field, type, entry, depth);
  } else if (
    field.isPacked &&
    wireTypeOf(field) !== WireType.delimited &&
    !isMessage(type) &&
    items.length > 0
  ) {
    writer.uint32(tagOf(field, WireType.delimited)).fork();
    for (const item of items) writeScalar(writer, field, item);
    writer.ldelim();
  } else {
    for (const item of items) writeOne(writer, field, item, depth);
  }
}

function writeFields(writer: Writer, { fields }: MessageType, values: readonly Value[], depth: number): void {
  checkDepth(depth);
  fields.forEach((field, position) => {
    const value = values[position];
    try {
      if (value === null && field.isRequired) throw new RowError('it is null, and the field is required');
      // The value of a map's entry is always written, since a null in a `Struct` is a value.
      if (value === null && (field.mayBeAbsent || field.shape !== 'single' || !takesNull(field))) return;
      const rival =
        field.oneof &&
        fields.find(({ oneof }, at) => at < position && oneof === field.oneof && values[at] !== null);
      if (rival) throw new RowError(`\`${rival.name}\` has a value too, and they share a \`oneof\``);
      writeField(writer, field, value, depth);
    } catch (error) {
      throw error instanceof RowError && depth < 4 ? new RowError(`${field.name}: ${error.message}`) : error;
    }
  });
}

/** The name of a column's field. `zone.name` is `zone_name`. */
export function fieldNameOf(column: Column): string {
  return fullName(column)
    .replace(/\W/g, '_')
    .replace(/^(?=\d|$)/, 'field_');
}

/** The positions of the columns that a message holds. */
export function writtenColumns(schema: Schema): number[] {
  return visibleColumns(schema).filter((position) => position !== schema.deleted);
}

/** Whether any value of a column could be written to a field. Text may spell anything. */
function canFill(column: Column, field: Field): boolean {
  const { type: from } = column;
  const { type: to } = columnOf(field);
  if (from === 'string' || from === 'null' || to === 'string' || to === from || takesNull(field)) return true;
  if (isGeometryType(from)) return to === 'bytes';
  return [from, to].every((type) => type !== 'list' && type !== 'map' && type !== 'bytes');
}

/**
 * Matches columns to fields by name, and throws a `SpecError` if one has no field that can hold it. The function that it
 * gives may throw a `RowError`.
 */
export function rowEncoder(schema: Schema, message: MessageType): (row: Row) => Buffer {
  const { fields } = message;
  const names = fields.map(({ name }) => name);
  const sources = new Array<number | undefined>(fields.length).fill(undefined);
  for (const position of writtenColumns(schema)) {
    const column = schema.columns[position];
    const name = fieldNameOf(column);
    const at = names.includes(name)
      ? names.indexOf(name)
      : names.findIndex((each) => each.toLowerCase() === name.toLowerCase());
    const cure = `Rename the column or leave it out with \`select\`. ${suggest(name, names)}`;
    if (at < 0 || sources[at] !== undefined)
      throw new SpecError(
        `\`${message.name}\` has no field for the column \`${fullName(column)}\`. ${cure}`,
        ['proto'],
      );
    if (!canFill(column, fields[at]))
      throw new SpecError(
        `\`${fullName(column)}\` is ${withArticle(column.type)}, which the field \`${fields[at].typeName} ${names[at]}\` cannot hold.`,
        ['proto'],
      );
    sources[at] = position;
  }
  const unfilled = fields.find(({ isRequired }, at) => isRequired && sources[at] === undefined);
  if (unfilled && !schema.open?.length)
    throw new SpecError(
      `\`${message.name}\` requires \`${unfilled.name}\`, and the rows have no such column.`,
      ['proto'],
    );

  const readers = sources.map((position, at): ((row: Row) => Value) => {
    if (position === undefined) return () => null;
    const isDateText = schema.columns[position].type === 'date' && columnOf(fields[at]).type === 'string';
    return (row) => (isDateText && row[position] !== null ? textOf(row[position], 'date') : row[position]);
  });
  const { Writer } = protobuf();
  return (row) => {
    const writer = Writer.create();
    writeFields(
      writer,
      message,
      readers.map((read) => read(row)),
      0,
    );
    return asBuffer(writer.finish());
  };
}
