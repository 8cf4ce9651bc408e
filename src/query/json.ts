import { toGeoJson } from '../geo/geojson.js';
import { RowError } from '../model/errors.js';
import { canonicalLong, isGeometry, isList, isMap, type Value } from '../model/value.js';

const DEEPEST_JSON = 200;
/** A double holds every whole number of fewer digits. */
const LONG_DIGITS = 16;
const ZERO = 48;

/** A string, or a whole number that may be too long for a double. */
const STRING_OR_LONG = /"[^"\\]*(?:\\.[^"\\]*)*"?|(?<![\d.eE+-])-?[1-9]\d{15,307}(?![\d.eE])/g;

const isObject = (parsed: unknown): parsed is Record<string, unknown> =>
  typeof parsed === 'object' && parsed !== null;

/** With `tagged`, each string begins with `s`, or with `n` where it stands for a long. */
function valueOf(parsed: unknown, tagged: boolean, depth: number): Value {
  if (depth > DEEPEST_JSON) throw new RowError(`JSON is nested more than ${DEEPEST_JSON} deep`);
  if (typeof parsed === 'number' || typeof parsed === 'boolean') return parsed;
  if (typeof parsed === 'string') {
    if (!tagged) return parsed;
    if (parsed.startsWith('s')) return parsed.slice(1);
    return canonicalLong(BigInt(parsed.slice(1)));
  }
  if (Array.isArray(parsed)) return parsed.map((item) => valueOf(item, tagged, depth + 1));
  if (!isObject(parsed)) return null;
  const map = new Map<string, Value>();
  for (const key in parsed) map.set(tagged ? key.slice(1) : key, valueOf(parsed[key], tagged, depth + 1));
  return map;
}

/** Whether 16 digits stand in a row. It looks back from every 16th character, and so skips most of the text. */
function hasLongDigitRun(text: string): boolean {
  for (let last = LONG_DIGITS - 1; last < text.length;) {
    let run = 0;
    while (run < LONG_DIGITS && (text.charCodeAt(last - run) ^ ZERO) < 10) run++;
    if (run === LONG_DIGITS) return true;
    last += LONG_DIGITS - run;
  }
  return false;
}

/** Reads JSON as a value, with every digit of each whole number, or gives `undefined` for text that is not JSON. */
export function parseJson(text: string): Value | undefined {
  const tagged = hasLongDigitRun(text);
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    return undefined;
  }
  if (tagged)
    parsed = JSON.parse(
      text.replace(STRING_OR_LONG, (found) =>
        found.startsWith('"') ? `"s${found.slice(1)}` : `"n${found}"`,
      ),
    );
  return valueOf(parsed, tagged, 0);
}

/** Writes a value as JSON: longs with all their digits, bytes in base64 and geometries as GeoJSON. */
export function jsonOf(value: Value): string {
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Uint8Array) return `"${Buffer.from(value).toString('base64')}"`;
  if (isList(value)) return `[${value.map(jsonOf).join(',')}]`;
  if (isMap(value)) return `{${[...value].map(([key, item]) => `${jsonOf(key)}:${jsonOf(item)}`).join(',')}}`;
  return JSON.stringify(isGeometry(value) ? toGeoJson(value) : value);
}
