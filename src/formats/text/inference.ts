// Classifies sampled text values, and infers a column's type from their classes.
import { parseWkb } from '../../geo/wkb.js';
import { isNumericType, type Column, type Type } from '../../model/schema.js';
import { plainNumber, spelledDate, type Spelling } from './spelling.js';

/** The class of one sampled value. */
export interface Kind {
  readonly type: Type;
  /** It reads as the type, but that would lose something, such as the zero of `010`. */
  readonly lossy?: boolean;
  /** A long that no double holds. */
  readonly wide?: boolean;
}

export const kinds = {
  string: { type: 'string' },
  boolean: { type: 'boolean' },
  lossyBoolean: { type: 'boolean', lossy: true },
  long: { type: 'long' },
  wideLong: { type: 'long', wide: true },
  hugeLong: { type: 'long', wide: true, lossy: true },
  lossyLong: { type: 'long', lossy: true },
  double: { type: 'double' },
  lossyDouble: { type: 'double', lossy: true },
  date: { type: 'date' },
  lossyDate: { type: 'date', lossy: true },
  geometry: { type: 'geometry' },
  lossyGeometry: { type: 'geometry', lossy: true },
  list: { type: 'list' },
  map: { type: 'map' },
} satisfies Record<string, Kind>;

const USUAL_LONG = /^-?(?:0|[1-9]\d{0,14})$/;
const USUAL_DOUBLE = /^-?(?:0|[1-9]\d{0,14})?\.\d+$/;
/** Leading zeros, the plus of a telephone number, and hexadecimal ids such as `3003e1`. */
const CODE = /^[+-]?0\d|^\+\d+$|^\d+e\d+$/i;
const NOT_FINITE = /^(?:NaN|nan|[+-]?(?:Infinity|inf|Inf))$/;
const FINER_THAN_MS = /[.,]\d{3}0*[1-9]/;
const WKT =
  /^\s*(?:SRID=\d+;\s*)?(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*(?:\(\s*(?:[-+.\d(]|EMPTY|POINT|LINESTRING|POLYGON|MULTI|GEOMETRY)|EMPTY\s*$)/i;
const HEX_WKB = /^(?:\\x|0x)?(0[01](?:[\da-f]{2}){8,})$/i;
const MAX_CHECKED_WKB_LENGTH = 4096;

/** The kind of a number in JavaScript's spelling. */
export function kindOfNumber(plain: string): Kind {
  if (USUAL_LONG.test(plain)) return kinds.long;
  if (!/^[+-]?\d+$/.test(plain)) return kinds.double;
  const whole = BigInt(plain.slice(0, 30));
  if (BigInt.asIntN(64, whole) !== whole) return kinds.hugeLong;
  return Number.isSafeInteger(Number(whole)) ? kinds.long : kinds.wideLong;
}

/** The kind of a number that was written as text, where it may be a code. */
export function kindOfNumeral(plain: string): Kind {
  const kind = kindOfNumber(plain);
  if (!CODE.test(plain) && Number.isFinite(Number(plain))) return kind;
  if (kind === kinds.hugeLong) return kind;
  return kind.type === 'long' ? kinds.lossyLong : kinds.lossyDouble;
}

export function isNotFinite(text: string): boolean {
  return NOT_FINITE.test(text);
}

export function isFinerThanMs(date: string): boolean {
  return FINER_THAN_MS.test(date.slice(date.indexOf(':')));
}

export function isGeoJsonGeometry(text: string): boolean {
  const start = text.slice(0, 200);
  if (!/^\s*\{\s*"(?:type|coordinates|geometries|bbox|crs)"/.test(start)) return false;
  const type = /"type"\s*:\s*"(?:(?:Multi)?(?:Point|LineString|Polygon)|GeometryCollection)"/;
  return !/"Feature/.test(start) && /"(?:coordinates|geometries)"/.test(text) && type.test(text);
}

function isHexWkb(text: string): boolean {
  const hex = HEX_WKB.exec(text.slice(0, MAX_CHECKED_WKB_LENGTH))?.[1];
  // The byte order and a type from 1 to 7, perhaps with ISO's thousands or the extended form's flags.
  if (hex === undefined || !/^(?:01(?:0[1-7]00|[bde].0[37b])00.0|00.000(?:000[1-7]|0[37b][bde].))/i.test(hex))
    return false;
  if (text.length > MAX_CHECKED_WKB_LENGTH) return true;
  try {
    parseWkb(Buffer.from(hex, 'hex'));
    return true;
  } catch {
    return false;
  }
}

/** The kind of a text that is not blank. */
export function kindOfText(text: string, spelling: Spelling): Kind {
  if (USUAL_LONG.test(text)) return kinds.long;
  if (spelling.decimal !== ',' && USUAL_DOUBLE.test(text)) return kinds.double;
  if (!/\d/.test(text)) {
    if (/^\s*(?:true|false)\s*$/i.test(text)) return kinds.boolean;
    return isNotFinite(text) ? kinds.double : WKT.test(text) ? kinds.geometry : kinds.string;
  }
  if (text.length >= 18 && (WKT.test(text) || isHexWkb(text) || isGeoJsonGeometry(text)))
    return kinds.geometry;
  if (
    /\d{4}|\d[-/.]\d\d?[-/.]\d/.test(text) &&
    /[-/. T]/.test(text) &&
    spelledDate(text, 'UTC', spelling) !== undefined
  )
    return isFinerThanMs(text) ? kinds.lossyDate : kinds.date;
  const plain = plainNumber(text, spelling.decimal);
  if (plain !== undefined) return kindOfNumeral(plain);
  return WKT.test(text) ? kinds.geometry : kinds.string;
}

/**
 * The narrowest type that keeps every sampled value. Nulls are not among `sampled`. Its first `fairCount` are a
 * fair sample, and the rest were picked for being unusual.
 */
export function inferColumn(name: string, sampled: readonly Kind[], fairCount: number): Column {
  if (sampled.length === 0) return { name, type: 'string', inferred: true, readsAs: 'any' };
  const seen = [...new Set(sampled)];
  // An inferred long holds decimals too, so it is the type that keeps both those and the widest longs.
  const numeric =
    seen.some((kind) => kind.type === 'double') && !seen.some((kind) => kind.wide) ? 'double' : 'long';
  const typeOf = ({ type }: Kind): Type => (isNumericType(type) ? numeric : type);
  const types = [...new Set(seen.map(typeOf))];
  if (types.length === 1 && !seen.some((kind) => kind.lossy)) return { name, type: types[0], inferred: true };
  // A geometry among other objects is one more object.
  if (types.every((type) => type === 'map' || type === 'geometry'))
    return { name, type: 'map', inferred: true };

  const fair = sampled.slice(0, fairCount).map(typeOf);
  const readsAs = types.find(
    (type) => type !== 'string' && fair.filter((each) => each === type).length >= fairCount / 2,
  );
  return { name, type: 'string', inferred: true, ...(readsAs && { readsAs }) };
}
