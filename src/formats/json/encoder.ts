// Writes rows as JSON objects or GeoJSON features, one by one or as a whole document.
import { toWkt } from '../../geo/wkt.js';
import { formatDate } from '../../model/dates.js';
import { UsageError } from '../../model/errors.js';
import { numeralOf } from '../../model/numerals.js';
import { fullName, visibleColumns, type Schema, type Type } from '../../model/schema.js';
import { isGeometry, type Value } from '../../model/value.js';
import { jsonOf } from '../../query/json.js';
import { DELETED, FEATURE_ID, type Encoder, type RecordEncoder } from '../format.js';

// eslint-disable-next-line no-control-regex -- JSON escapes these.
const NEEDS_ESCAPE = /["\\\0-\x1f\ud800-\udfff]/;

/** JSON has no NaN or infinity, so they are null. */
function cellJson(value: Value, type: Type): string {
  if (typeof value === 'string') return NEEDS_ESCAPE.test(value) ? JSON.stringify(value) : `"${value}"`;
  if (typeof value !== 'number') return isGeometry(value) ? `"${toWkt(value)}"` : jsonOf(value);
  if (!Number.isFinite(value)) return 'null';
  return type === 'date' ? `"${formatDate(value)}"` : numeralOf(value);
}

function objectEncoder(schema: Schema, wanted: readonly number[]): RecordEncoder {
  const { columns, deleted } = schema;
  const positions = wanted.filter((position) => position !== deleted);
  const keys = positions.map(
    (position, index) => `${index > 0 ? ',' : ''}${JSON.stringify(fullName(columns[position]))}:`,
  );
  const types = positions.map((position) => columns[position].type);
  const withdrawn = `${positions.length > 0 ? ',' : ''}"${DELETED}":true}`;
  return (row) => {
    let text = '{';
    for (let index = 0; index < positions.length; index++)
      text += keys[index] + cellJson(row[positions[index]], types[index]);
    return text + (deleted !== undefined && row[deleted] === true ? withdrawn : '}');
  };
}

/** Writes a row as an object of its visible columns. Geometries are WKT. */
export function jsonRecordEncoder(schema: Schema): RecordEncoder {
  return objectEncoder(schema, visibleColumns(schema));
}

/** Writes a row as a GeoJSON feature, of its default geometry. Any other geometry is a property, in WKT. */
export function featureEncoder(schema: Schema): RecordEncoder {
  const { columns, geometry } = schema;
  // With columns unknown, as those of an empty file are, there may have been a geometry and there are no rows.
  if (geometry === undefined && (schema.open ?? []).length === 0)
    throw new UsageError(
      'GeoJSON needs a geometry, and these rows have none. Keep one with `select` or `first(geom)`, or write another format.',
    );
  const visible = visibleColumns(schema);
  const id = visible.find((position) => fullName(columns[position]) === FEATURE_ID);
  const properties = objectEncoder(
    schema,
    visible.filter((position) => position !== geometry && position !== id),
  );
  return (row) => {
    const idMember =
      id === undefined || row[id] === null ? '' : `"id":${cellJson(row[id], columns[id].type)},`;
    const shape = jsonOf(geometry === undefined ? null : row[geometry]);
    return `{"type":"Feature",${idMember}"geometry":${shape},"properties":${properties(row)}}`;
  };
}

/** One record a line. */
export function linesOf(encode: RecordEncoder): Encoder {
  return {
    header: () => '',
    rows: (rows) => rows.reduce((text, row) => `${text}${encode(row)}\n`, ''),
    footer: () => '',
  };
}

/** One record a line, inside an array. */
export function arrayOf(encode: RecordEncoder, opening: string, closing: string): Encoder {
  return {
    header: () => opening,
    rows: (rows, before) =>
      rows.reduce((text, row, index) => text + (before + index > 0 ? ',\n' : '\n') + encode(row), ''),
    footer: () => `\n${closing}\n`,
  };
}
