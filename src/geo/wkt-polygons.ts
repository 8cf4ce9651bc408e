import type { Geometry } from '../model/geometry.js';
import { packedPolygons, POLYGON_END, RING_END } from './packed-polygons.js';

/** A shorter text is not worth packing. A longer one could be past the limit of vertices, which `WktReader` checks. */
const MIN_CHARACTERS = 256;
const MAX_CHARACTERS = 2 ** 20;
const HEAD = /^(MULTI)?POLYGON ?\(/;
const SPACE = 0x20;
const OPEN = 0x28;
const CLOSE = 0x29;
const COMMA = 0x2c;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;

/** The text being read, with a zero byte after it, and the position in it. */
let bytes = Buffer.alloc(0);
let at = 0;
/** No text has more numbers and ring ends than characters. */
let numbers = new Float64Array(0);
let count = 0;

/** The fast path for a long, valid, plainly written (MULTI)POLYGON. Other text gives undefined, for `WktReader`. */
export function plainPolygons(text: string): Geometry | undefined {
  const head = text.length >= MIN_CHARACTERS && text.length <= MAX_CHARACTERS ? HEAD.exec(text) : null;
  if (!head) return undefined;
  if (numbers.length < text.length) {
    numbers = new Float64Array(Math.min(MAX_CHARACTERS, 2 * text.length));
    bytes = Buffer.alloc(3 * numbers.length + 1);
  }
  const end = bytes.write(text);
  bytes[end] = 0;
  at = head[0].length - 1;
  count = 0;
  const isMulti = head.at(1) !== undefined;
  if (!(isMulti ? readList(readPolygon) : readPolygon()) || at < end) return undefined;
  return packedPolygons(isMulti ? 'MultiPolygon' : 'Polygon', numbers.slice(0, count));
}

function readList(readItem: () => boolean): boolean {
  if (bytes[at++] !== OPEN) return false;
  while (readItem()) {
    if (bytes[at++] !== COMMA) return bytes[at - 1] === CLOSE;
    if (bytes[at] === SPACE) at++;
  }
  return false;
}

function readPolygon(): boolean {
  if (!readList(readRing)) return false;
  numbers[count - 1] = POLYGON_END;
  return true;
}

function readRing(): boolean {
  const first = count;
  if (!readList(readPosition) || count - first < 8) return false;
  const isClosed = numbers[first] === numbers[count - 2] && numbers[first + 1] === numbers[count - 1];
  numbers[count++] = NaN;
  numbers[count++] = RING_END;
  return isClosed;
}

function readPosition(): boolean {
  return readNumber() && bytes[at++] === SPACE && readNumber();
}

/** Up to 15 digits make both sides of the division exact, so it rounds as `Number` does. */
function readNumber(): boolean {
  const start = at;
  const isNegative = bytes[start] === MINUS;
  let end = start + +isNegative;
  let whole = 0;
  let scale = 1;
  let digit = bytes[end] - ZERO;
  if (digit < 0 || digit > 9) return false;
  for (; digit >= 0 && digit <= 9; digit = bytes[++end] - ZERO) whole = whole * 10 + digit;
  if (digit === DOT - ZERO) {
    for (digit = bytes[++end] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++end] - ZERO) {
      whole = whole * 10 + digit;
      scale *= 10;
    }
  }
  at = end;
  if (whole < 1e15 && scale < 1e16) numbers[count] = (isNegative ? -whole : whole) / scale;
  else numbers[count] = Number(bytes.toString('latin1', start, end));
  return Number.isFinite(numbers[count++]);
}
