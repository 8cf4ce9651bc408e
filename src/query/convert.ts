import { keepingEmbeddedCrs } from '../geo/embedded-crs.js';
import { fromGeoJson } from '../geo/geojson.js';
import { isEmpty } from '../geo/envelope.js';
import { positionOf } from '../geo/shapes.js';
import { parseWkb } from '../geo/wkb.js';
import { parseWkt, toWkt } from '../geo/wkt.js';
import { FARTHEST_DATE_MS, formatDate, parseDate } from '../model/dates.js';
import { messageOf, RowError } from '../model/errors.js';
import type { Geometry } from '../model/geometry.js';
import { numeralOf } from '../model/numerals.js';
import { isGeometryType, type GeometryType, type Type } from '../model/schema.js';
import { canonicalLong, isGeometry, isList, isMap, type Value } from '../model/value.js';
import { jsonOf, parseJson } from './json.js';

const LONGEST_SHOWN = 60;

/** A value as text. Geometries are WKT, bytes are base64, lists and maps are JSON, and null is empty. */
export function textOf(value: Value, type: Type): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'number') return type === 'date' ? formatDate(value) : numeralOf(value);
  if (typeof value !== 'object') return String(value);
  if (value === null) return '';
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  return isGeometry(value) ? toWkt(value) : jsonOf(value);
}

/** A value as an error message shows it. */
export function shown(value: Value): string {
  const text = textOf(value, 'null');
  const short = text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}...` : text;
  return typeof value === 'string' ? JSON.stringify(short) : short;
}

export function withArticle(type: string): string {
  if (type === 'bytes' || type === 'null') return type;
  return /^[aeiou]/.test(type) ? `an ${type}` : `a ${type}`;
}

export const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WHOLE = /^([+-]?)0*(\d{1,308})(?:\.0*)?$/;

/** Reads a number without loss: a whole number of any size in its one form, and else a double. */
export function parseNumber(text: string): number | bigint | undefined {
  const trimmed = text.trim();
  if (!DECIMAL.test(trimmed)) {
    if (/^[+-]?inf(?:inity)?$/i.test(trimmed)) return trimmed.startsWith('-') ? -Infinity : Infinity;
    return /^nan$/i.test(trimmed) ? NaN : undefined;
  }
  const number = Number(trimmed);
  const parts = Math.abs(number) > Number.MAX_SAFE_INTEGER && WHOLE.exec(trimmed);
  return parts ? BigInt(parts[1] + parts[2]) : number;
}

/** Each of these gives `undefined` for a value that does not convert. */
type Attempt = (value: NonNullable<Value>) => Value | undefined;

function numberIn(value: Value): number | bigint | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  if (typeof value === 'string') return parseNumber(value);
  return typeof value === 'boolean' ? Number(value) : undefined;
}

function doubleIn(value: Value): number | undefined {
  const number = numberIn(value);
  return typeof number === 'bigint' ? Number(number) : number;
}

function longIn(value: Value): number | bigint | undefined {
  const number = numberIn(value);
  if (typeof number === 'bigint')
    return BigInt.asIntN(64, number) === number ? canonicalLong(number) : undefined;
  if (number === undefined || !Number.isInteger(number) || Math.abs(number) >= 2 ** 63) return undefined;
  // Adding zero turns -0 into 0. Text that gave a larger double has been rounded, and so is not that long.
  if (Number.isSafeInteger(number)) return number + 0;
  return typeof value === 'string' ? undefined : BigInt(number);
}

function intIn(value: Value): number | undefined {
  const long = longIn(value);
  return typeof long === 'number' && (long | 0) === long ? long : undefined;
}

function booleanIn(value: Value): boolean | undefined {
  if (typeof value !== 'string') {
    const number = doubleIn(value);
    return number === undefined ? undefined : number !== 0;
  }
  if (/^\s*(?:true|t|yes|y|1)\s*$/i.test(value)) return true;
  return /^\s*(?:false|f|no|n|0)\s*$/i.test(value) ? false : undefined;
}

function dateIn(value: Value, zone: string): number | undefined {
  if (typeof value === 'boolean') return undefined;
  const ms = (typeof value === 'string' ? parseDate(value, zone) : undefined) ?? doubleIn(value);
  if (ms === undefined || !Number.isFinite(ms)) return undefined;
  if (Math.abs(ms) <= FARTHEST_DATE_MS) return Math.floor(ms) + 0;
  throw new RowError(
    `${shown(value)} is not a date in milliseconds since 1970. For event time in nanoseconds, set \`time.unit: ns\``,
  );
}

function hexIn(text: string): Uint8Array | undefined {
  return text.length % 2 === 0 && /^[\da-f]*$/i.test(text) ? Buffer.from(text, 'hex') : undefined;
}

function bytesIn(value: Value): Uint8Array | undefined {
  if (typeof value !== 'string') return value instanceof Uint8Array ? value : undefined;
  if (value.startsWith('\\x')) return hexIn(value.slice(2));
  return /^[\w+/-]*={0,2}$/.test(value) && value.length % 4 !== 1 ? Buffer.from(value, 'base64') : undefined;
}

function collectionIn(isWanted: (value: Value) => boolean): Attempt {
  return (value) => {
    const parsed = typeof value === 'string' ? parseJson(value) : value;
    return parsed !== undefined && isWanted(parsed) ? parsed : undefined;
  };
}

function anyGeometryIn(value: Value): Geometry | undefined {
  if (isGeometry(value)) return value;
  if (value instanceof Uint8Array) return parseWkb(value);
  if (isMap(value)) return fromGeoJson(JSON.parse(jsonOf(value)));
  if (typeof value !== 'string') return undefined;
  const text = value.trim();
  if (text.startsWith('{')) return fromGeoJson(JSON.parse(text));
  const bytes = /^(?:\\x|0x)?0[01]/i.test(text) && hexIn(text.replace(/^[\\0]x/i, ''));
  return bytes ? parseWkb(bytes) : parseWkt(text);
}

function asMulti(geometry: Geometry): Geometry {
  const only = <T>(member: T): T[] => (isEmpty(geometry) ? [] : [member]);
  switch (geometry.type) {
    case 'Point':
      return { type: 'MultiPoint', coordinates: only(positionOf(geometry)) };
    case 'LineString':
      return { type: 'MultiLineString', coordinates: only(geometry.coordinates) };
    case 'Polygon':
      return { type: 'MultiPolygon', coordinates: only(geometry.coordinates) };
    default:
      return geometry;
  }
}

function geometryIn(type: GeometryType): Attempt {
  return (value) => {
    let geometry: Geometry | undefined;
    try {
      geometry = anyGeometryIn(value);
    } catch (cause) {
      throw new RowError(`${shown(value)} is not ${withArticle(type)}: ${messageOf(cause)}`, { cause });
    }
    if (geometry === undefined || type === 'geometry') return geometry;
    const fitted = type.startsWith('multi') ? keepingEmbeddedCrs(geometry, asMulti) : geometry;
    return fitted.type.toLowerCase() === type ? fitted : undefined;
  };
}

function strict(wanted: string, attempt: Attempt): (value: Value) => Value {
  return (value) => {
    if (value === null || (typeof value === 'string' && value.trim() === '')) return null;
    const converted = attempt(value);
    if (converted === undefined) throw new RowError(`${shown(value)} is not ${withArticle(wanted)}`);
    return converted;
  };
}

/** Converts to a long or a double, whichever keeps the value, as an inferred `long` column needs. */
export const toNumber = strict('number', numberIn);

const attempts = {
  int: intIn,
  long: longIn,
  double: doubleIn,
  boolean: booleanIn,
  bytes: bytesIn,
  list: collectionIn(isList),
  map: collectionIn(isMap),
};

/**
 * Converts any value to `type`, or throws a `RowError` that names the value. It reads back what `textOf` writes.
 * Blank text is null for every type but `string`, a fraction is never cut off to make a whole number, a number is
 * a date in epoch milliseconds, and a time with no offset is in `zone`.
 */
export function converterTo(type: Type, zone: string): (value: Value) => Value {
  if (type === 'null') return (value) => value;
  if (type === 'string') return (value) => (value === null ? null : textOf(value, 'null'));
  if (type === 'date') return strict(type, (value) => dateIn(value, zone));
  return strict(type, isGeometryType(type) ? geometryIn(type) : attempts[type]);
}
