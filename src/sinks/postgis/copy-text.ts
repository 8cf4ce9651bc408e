import { transformer } from '../../geo/crs.js';
import { toWkb } from '../../geo/wkb.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import { zoneOffsetMs } from '../../model/time-zones.js';
import { isGeometry, isList, type Row, type Value } from '../../model/value.js';
import { converterTo, textOf } from '../../query/convert.js';
import { jsonOf } from '../../query/json.js';
import {
  elementTypeOf,
  geometryField,
  isJsonField,
  isWallTimeField,
  timestampText,
  type GeometryField,
} from '../../datastores/postgis/types.js';
import type { Placement } from './table-fit.js';

/** Encodes one cell in the text format of PostgreSQL's `COPY`. May throw a `RowError`. */
export type CellWriter = (row: Row) => string;

const NULL = '\\N';
const SPECIAL = /[\\\t\n\r]/;
const escapes: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

function escaped(text: string): string {
  return SPECIAL.test(text) ? text.replace(/[\\\t\n\r]/g, (character) => escapes[character]) : text;
}

const hexOf = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex');

/** Gives a value's text as the input function of its type reads it, or null. */
type ValueWriter = (value: NonNullable<Value>) => string | null;

function geometryWriter({ type, srid = 4326 }: GeometryField): ValueWriter {
  const fitted = converterTo(type, 'UTC');
  const projected = transformer('EPSG:4326', `EPSG:${srid}`);
  const takesPoints = srid === 4326 && (type === 'point' || type === 'geometry');
  const point = Buffer.from(`0101000020e6100000${'00'.repeat(16)}`, 'hex');
  return (value) => {
    if (takesPoints && isGeometry(value) && value.type === 'Point' && value.z === undefined) {
      point.writeDoubleLE(value.x, 9);
      point.writeDoubleLE(value.y, 17);
      return point.toString('hex');
    }
    const geometry = fitted(value);
    return isGeometry(geometry) ? hexOf(toWkb(projected(geometry), { srid })) : null;
  };
}

/** `timestamp` and `date` ignore the `Z`, so they are given the local time in the column's zone. */
function timeWriter({ zone = 'UTC' }: Column, sqlType: string): (ms: number) => string {
  if (zone === 'UTC' || !isWallTimeField(sqlType)) return timestampText;
  return (ms) => timestampText(ms + zoneOffsetMs(ms, zone));
}

/** A list in a list is one more dimension, unless the elements are JSON. */
function arrayWriter(column: Column, elementType: string): ValueWriter {
  const isJson = isJsonField(elementType);
  let item: Column = column;
  while (item.type === 'list') item = item.item ?? { name: '', type: 'null' };
  const write = isJson
    ? jsonOf
    : valueWriter({ ...item, type: item.type === 'date' ? 'date' : 'string' }, elementType);
  const listText = (list: readonly Value[]): string => `{${list.map(elementText).join()}}`;
  const elementText = (value: Value): string => {
    if (isList(value) && !isJson) return listText(value);
    const text = value === null ? null : write(value);
    return text === null ? 'NULL' : `"${text.replace(/["\\]/g, '\\$&')}"`;
  };
  return (value) => (isList(value) ? listText(value) : textOf(value, column.type));
}

function valueWriter(column: Column, sqlType: string): ValueWriter {
  const { type } = column;
  const elementType = elementTypeOf(sqlType);
  if (elementType !== undefined) return arrayWriter(column, elementType);
  const geometry = geometryField(sqlType);
  if (geometry && (isGeometryType(type) || type === 'string')) return geometryWriter(geometry);
  const timeText = timeWriter(column, sqlType);
  return (value) => {
    if (typeof value === 'number')
      return type === 'date' ? timeText(value) : Object.is(value, -0) ? '-0' : String(value);
    if (value instanceof Uint8Array && sqlType === 'bytea') return `\\x${hexOf(value)}`;
    return textOf(value, type);
  };
}

export function cellWriter({ position, column, field }: Placement): CellWriter {
  const write = valueWriter(column, field.type);
  // Numbers and hexadecimal need no escapes.
  const isPlain = isGeometryType(column.type) && geometryField(field.type) !== undefined;
  return (row) => {
    const value = row[position];
    const text = value === null ? null : write(value);
    return text === null ? NULL : isPlain || typeof value === 'number' ? text : escaped(text);
  };
}
