// Writes rows as JSON objects or GeoJSON features, one by one or as a whole document.
import { toWkt } from '../../geo/wkt.js';
import { UsageError } from '../../model/errors.js';
import { fullName, visibleColumns, type Schema, type Type } from '../../model/schema.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import { jsonOf } from '../../query/json.js';
import { DELETED, FEATURE_ID, type Encoder, type RecordEncoder } from '../format.js';
import { emptyTextBuffer, Literal, plainCharacters, type TextBuffer } from '../text/text-buffer.js';

// eslint-disable-next-line no-control-regex -- JSON escapes these.
const PLAIN = plainCharacters(/["\\\0-\x1f]/);
const QUOTE = 34;
const COMMA = 44;
const LINE_FEED = 10;
const CLOSE_OBJECT = 125;
const NULL = new Literal('null');

/** Writes one row, with no line break after it. */
type RecordWriter = (out: TextBuffer, row: Row) => void;

function writeString(out: TextBuffer, text: string): void {
  out.byte(QUOTE);
  if (out.plain(text, PLAIN)) out.byte(QUOTE);
  else {
    out.length--;
    out.text(JSON.stringify(text));
  }
}

/** JSON has no NaN or infinity, so they are null. */
function writeCell(out: TextBuffer, value: Value, type: Type): void {
  if (typeof value === 'string') writeString(out, value);
  else if (value === null) out.literal(NULL);
  else if (typeof value !== 'number') out.text(isGeometry(value) ? `"${toWkt(value)}"` : jsonOf(value));
  else if (!Number.isFinite(value)) out.literal(NULL);
  else if (type !== 'date') out.number(value);
  else {
    out.byte(QUOTE);
    out.date(value);
    out.byte(QUOTE);
  }
}

/** Writes a row as an object of the `wanted` columns. Geometries are WKT. */
export function objectWriter(schema: Schema, wanted = visibleColumns(schema)): RecordWriter {
  const { columns, deleted } = schema;
  const positions = wanted.filter((position) => position !== deleted);
  const keys = positions.map(
    (position, index) =>
      new Literal(`${index > 0 ? ',' : '{'}${JSON.stringify(fullName(columns[position]))}:`),
  );
  const types = positions.map((position) => columns[position].type);
  const closing = new Literal(positions.length > 0 ? '}' : '{}');
  const withdrawn = new Literal(`${positions.length > 0 ? ',' : '{'}"${DELETED}":true}`);
  return (out, row) => {
    for (let index = 0; index < positions.length; index++) {
      out.literal(keys[index]);
      writeCell(out, row[positions[index]], types[index]);
    }
    out.literal(deleted !== undefined && row[deleted] === true ? withdrawn : closing);
  };
}

/** Writes a row as a GeoJSON feature, of its default geometry. Any other geometry is a property, in WKT. */
export function featureWriter(schema: Schema): RecordWriter {
  const { columns, geometry } = schema;
  // With columns unknown, as those of an empty file are, there may have been a geometry and there are no rows.
  if (geometry === undefined && (schema.open ?? []).length === 0)
    throw new UsageError(
      'GeoJSON needs a geometry, and these rows have none. Keep one with `select` or `first(geom)`, or write another format.',
    );
  const visible = visibleColumns(schema);
  const id = visible.find((position) => fullName(columns[position]) === FEATURE_ID);
  const writeProperties = objectWriter(
    schema,
    visible.filter((position) => position !== geometry && position !== id),
  );
  const [opening, idKey] = [new Literal('{"type":"Feature",'), new Literal('"id":')];
  return (out, row) => {
    out.literal(opening);
    if (id !== undefined && row[id] !== null) {
      out.literal(idKey);
      writeCell(out, row[id], columns[id].type);
      out.byte(COMMA);
    }
    out.text(`"geometry":${jsonOf(geometry === undefined ? null : row[geometry])},"properties":`);
    writeProperties(out, row);
    out.byte(CLOSE_OBJECT);
  };
}

function oneByOne(write: RecordWriter): RecordEncoder {
  return (row) => {
    const out = emptyTextBuffer();
    write(out, row);
    return out.toString();
  };
}

export function jsonRecordEncoder(schema: Schema): RecordEncoder {
  return oneByOne(objectWriter(schema));
}

export function featureEncoder(schema: Schema): RecordEncoder {
  return oneByOne(featureWriter(schema));
}

/** One record a line. */
export function linesOf(write: RecordWriter): Encoder {
  return {
    header: () => '',
    rows(rows) {
      const out = emptyTextBuffer();
      for (const row of rows) {
        write(out, row);
        out.byte(LINE_FEED);
      }
      return out.toBuffer();
    },
    footer: () => '',
  };
}

/** One record a line, inside an array. */
export function arrayOf(write: RecordWriter, opening: string, closing: string): Encoder {
  return {
    header: () => opening,
    rows(rows, before) {
      const out = emptyTextBuffer();
      rows.forEach((row, index) => {
        if (before + index > 0) out.byte(COMMA);
        out.byte(LINE_FEED);
        write(out, row);
      });
      return out.toBuffer();
    },
    footer: () => `\n${closing}\n`,
  };
}
