import { transformer } from '../../geo/crs.js';
import { toWkb } from '../../geo/wkb.js';
import { isGeometryType } from '../../model/schema.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import { converterTo, textOf } from '../../query/convert.js';
import { geometryField, timestampText, type GeometryField } from '../../stores/postgis/types.js';
import type { Placement } from './table-fit.js';

/** Writes one cell in the text format of `COPY`. May throw a `RowError`. */
export type CellWriter = (row: Row) => string;

const NULL = '\\N';
const SPECIAL = /[\\\t\n\r]/;
const escapes: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

function escaped(text: string): string {
  return SPECIAL.test(text) ? text.replace(/[\\\t\n\r]/g, (character) => escapes[character]) : text;
}

const hexOf = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex');

function geometryWriter({ type, srid = 4326 }: GeometryField): (value: Value) => string {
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
    return isGeometry(geometry) ? hexOf(toWkb(projected(geometry), { srid })) : NULL;
  };
}

function valueWriter({ column: { type }, field }: Placement): (value: Value) => string {
  const geometry = geometryField(field.type);
  if (geometry && (isGeometryType(type) || type === 'string')) return geometryWriter(geometry);
  return (value) => {
    if (typeof value === 'number')
      return type === 'date' ? timestampText(value) : Object.is(value, -0) ? '-0' : String(value);
    if (value instanceof Uint8Array && field.type === 'bytea') return `\\\\x${hexOf(value)}`;
    return escaped(textOf(value, type));
  };
}

export function cellWriter(placement: Placement): CellWriter {
  const { position } = placement;
  const write = valueWriter(placement);
  return (row) => (row[position] === null ? NULL : write(row[position]));
}
