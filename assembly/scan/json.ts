// A validating JSON scanner. While it runs, a zero byte stands at the end of the text: every rule refuses
// that byte, so none needs a bounds check. A rule gives the position after its match, or minus that of the fault.
import { DATE, DATE_OR_EPOCH, MEMOISED, convert, parseDate } from './cells';
import { codeFor } from './memo';
import { CELLS, KEYS, KEY_TEXT, KEY_TEXT_END, MAX_COLUMNS, OUT, PLAN } from './memory';
import { columnCount, stopAt, writeHead } from './records';

/** Says what a key means: a column's index, that plus `LOOSE`, or one of the negative numbers below. */
declare function resolveKey(scope: i32, start: i32, end: i32): i32;

/** The scope in which `resolveKey` is asked about a position in a record that is an array, which it gets as `start`. */
const ITEMS = 2;

/** The key is no column's. `UNUSED` (-3) in src/formats/json/fields.ts is the key of a column that is not selected. */
const UNKNOWN = -1;
/** The key may be that of an envelope around the record. */
const ENVELOPE = -4;
/** The value is an object, whose members are columns too. */
const NESTED = -2;
/** The key matches in another letter case, and so yields to an exact match. */
const LOOSE = 0x10000;

const QUOTE = 34;
const BACKSLASH = 92;
const COMMA = 44;
const COLON = 58;
const OPEN_OBJECT = 123;
const CLOSE_OBJECT = 125;
const OPEN_ARRAY = 91;
const CLOSE_ARRAY = 93;
const RECORD_SEPARATOR = 30;

let lines = 0;
let maxDepth = 0;
/** Flags for the current record: 1 if any key belongs to a column, plus 2 if any is an `ENVELOPE`. */
let marks = 0;

function skipSomeSpace(at: i32): i32 {
  while (true) {
    const byte = load<u8>(at);
    if (byte === 10) lines++;
    else if (byte !== 32 && byte !== 13 && byte !== 9) return at;
    at++;
  }
}

function skipSpace(at: i32): i32 {
  return load<u8>(at) > 32 ? at : skipSomeSpace(at);
}

function isDigit(at: i32): bool {
  return <u32>load<u8>(at) - 48 < 10;
}

function skipEscape(at: i32): i32 {
  const byte = load<u8>(at);
  if (byte === 117) {
    for (let digit = at + 1; digit < at + 5; digit++)
      if (!isDigit(digit) && ((<u32>load<u8>(digit)) | 32) - 97 > 5) return -digit;
    return at + 5;
  }
  const letter = byte === 98 || byte === 102 || byte === 110 || byte === 114 || byte === 116;
  return letter || byte === QUOTE || byte === BACKSLASH || byte === 47 ? at + 1 : -at;
}

function skipString(at: i32): i32 {
  at++;
  while (at > 0) {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(34)), i8x16.eq(bytes, i8x16.splat(92)));
    const found = i8x16.bitmask(v128.or(marks, i8x16.lt_u(bytes, i8x16.splat(32))));
    if (found === 0) {
      at += 16;
      continue;
    }
    at += ctz(found);
    if (load<u8>(at) === QUOTE) return at + 1;
    at = load<u8>(at) === BACKSLASH ? skipEscape(at + 1) : -at;
  }
  return at;
}

function skipDigits(at: i32): i32 {
  if (!isDigit(at)) return -at;
  let run = 16;
  while (run === 16) {
    const digits = i8x16.lt_u(i8x16.sub(v128.load(at), i8x16.splat(48)), i8x16.splat(10));
    run = ctz(~i8x16.bitmask(digits));
    at += run;
  }
  return at;
}

/** `word` holds the letters, the first in its lowest byte. */
function skipWord(at: i32, word: u64): i32 {
  for (; word !== 0; word >>= 8, at++) if (load<u8>(at) !== <u8>word) return -at;
  return at;
}

/** Also takes the NaN and Infinity that Python writes. */
function skipNumber(at: i32): i32 {
  if (load<u8>(at) === 78) return skipWord(at, 0x4e614e);
  if (load<u8>(at) === 45) at++;
  if (load<u8>(at) === 73) return skipWord(at, (u64(0x7974696e) << 32) | 0x69666e49);
  at = load<u8>(at) === 48 ? at + 1 : skipDigits(at);
  if (at > 0 && load<u8>(at) === 46) at = skipDigits(at + 1);
  if (at < 0 || (load<u8>(at) | 32) !== 101) return at;
  const sign = load<u8>(at, 1);
  return skipDigits(at + (sign === 43 || sign === 45 ? 2 : 1));
}

function skipContainer(at: i32, close: i32, depth: i32): i32 {
  if (depth >= maxDepth) return -at;
  at = skipSpace(at + 1);
  if (<i32>load<u8>(at) === close) return at + 1;
  while (true) {
    if (close === CLOSE_OBJECT) {
      if (load<u8>(at) !== QUOTE) return -at;
      if ((at = skipString(at)) < 0) return at;
      if (load<u8>((at = skipSpace(at))) !== COLON) return -at;
      at = skipSpace(at + 1);
    }
    if ((at = skipValue(at, depth + 1)) < 0) return at;
    if (load<u8>((at = skipSpace(at))) !== COMMA) break;
    at = skipSpace(at + 1);
  }
  return <i32>load<u8>(at) === close ? at + 1 : -at;
}

function skipValue(at: i32, depth: i32): i32 {
  const byte = <i32>load<u8>(at);
  if (byte === QUOTE) return inline.always(skipString(at));
  if (byte < OPEN_ARRAY) return inline.always(skipNumber(at));
  if (byte === OPEN_OBJECT) return skipContainer(at, CLOSE_OBJECT, depth);
  if (byte === OPEN_ARRAY) return skipContainer(at, CLOSE_ARRAY, depth);
  return skipWord(at, byte === 116 ? 0x65757274 : byte === 102 ? 0x65736c6166 : 0x6c6c756e);
}

// An entry of `KEYS` is six i32: the key's text, its length, its scope, its meaning, the entry that came after it
// last time, and its marks. Records mostly repeat their keys in order, so that guess saves the hash.
const KEY_SLOTS = 2048;
const FIRST_KEYS = KEYS + (KEY_SLOTS << 5);
/** The entry that is used for any key once the table is full. */
const SPARE_KEY = FIRST_KEYS + 64;
let keyCount = 0;
let keyTextEnd = KEY_TEXT;

/** How many positions of an array have their meanings in `CELLS`, or -1 where a record cannot be an array. */
let itemCount = -1;

export function forgetKeys(depthLimit: i32, takesArrays: bool): void {
  itemCount = takesArrays ? 0 : -1;
  memory.fill(KEYS, 0, SPARE_KEY + 32 - KEYS);
  keyCount = 0;
  keyTextEnd = KEY_TEXT;
  maxDepth = depthLimit;
}

function isKeyAt(entry: i32, at: i32): bool {
  let text = load<i32>(entry);
  for (let left = load<i32>(entry, 4); left > 0; left -= 16, at += 16, text += 16) {
    const same = ctz(~i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(text))));
    if (same < 16) return same >= left;
  }
  return true;
}

function lookUpKey(scope: i32, start: i32, end: i32): i32 {
  const length = end - start;
  let hash: u32 = scope;
  for (let at = start; at < end; at++) hash = (hash ^ load<u8>(at)) * 16777619;
  hash >>= 16;
  let entry = KEYS + ((hash % KEY_SLOTS) << 5);
  for (; load<i32>(entry) !== 0; entry = KEYS + ((++hash % KEY_SLOTS) << 5))
    if (load<i32>(entry, 4) === length && load<i32>(entry, 8) === scope && isKeyAt(entry, start))
      return entry;

  const meaning = resolveKey(scope, start, end);
  if (keyCount < KEY_SLOTS / 2 && length < KEY_TEXT_END - keyTextEnd) {
    memory.copy(keyTextEnd, start, length);
    store<i32>(entry, keyTextEnd);
    store<i32>(entry, length, 4);
    store<i32>(entry, scope, 8);
    keyTextEnd += length;
    keyCount++;
  } else {
    entry = SPARE_KEY;
  }
  store<i32>(entry, meaning, 12);
  store<i32>(entry, meaning === UNKNOWN ? 0 : meaning === ENVELOPE ? 2 : 1, 20);
  return entry;
}

function keepValue(out: i32, meaning: i32, start: i32, end: i32): void {
  const column = meaning & (LOOSE - 1);
  const slot = out + ((column + 1) << 4);
  if (meaning >= LOOSE && load<i32>(slot, 8) !== 0) return;
  const conversion = load<i32>(PLAN + (column << 3));
  let value = NaN;
  if (conversion === MEMOISED) value = codeFor(column, start, end);
  else if (load<u8>(start) !== QUOTE) value = convert(conversion, start, end);
  else if (conversion === DATE || conversion === DATE_OR_EPOCH) value = parseDate(start + 1, end - 1);
  else if (end - start > 2) value = convert(conversion, start + 1, end - 1);
  store<f64>(slot, value);
  store<i32>(slot, start, 8);
  store<i32>(slot, end, 12);
}

function readObject(at: i32, scope: i32, out: i32): i32 {
  at = skipSpace(at + 1);
  if (load<u8>(at) === CLOSE_OBJECT) return at + 1;
  let previous = FIRST_KEYS + (scope << 5);
  let seen = 0;
  while (true) {
    let key = load<i32>(previous, 16);
    if (key !== 0 && inline.always(isKeyAt(key, at))) {
      at += load<i32>(key, 4);
    } else {
      const keyStart = at;
      if (load<u8>(at) !== QUOTE) return -at;
      if ((at = skipString(at)) < 0) return at;
      key = lookUpKey(scope, keyStart, at);
      if (key !== SPARE_KEY && previous !== SPARE_KEY) store<i32>(previous, key, 16);
    }
    previous = key;
    if (load<u8>((at = skipSpace(at))) !== COLON) return -at;
    const start = skipSpace(at + 1);
    const meaning = load<i32>(key, 12);
    seen |= load<i32>(key, 20);
    if (meaning === NESTED && load<u8>(start) === OPEN_OBJECT) at = readObject(start, 1, out);
    else if (meaning === NESTED) at = skipWord(start, load<u8>(start) === OPEN_ARRAY ? 0x5d5b : 0x6c6c756e);
    else at = inline.always(skipValue(start, scope + 1));
    if (at < 0) return at;
    if (meaning >= 0) keepValue(out, meaning, start, at);
    if (load<u8>((at = skipSpace(at))) !== COMMA) break;
    at = skipSpace(at + 1);
  }
  marks = seen;
  return load<u8>(at) === CLOSE_OBJECT ? at + 1 : -at;
}

function readArray(at: i32, out: i32): i32 {
  at = skipSpace(at + 1);
  if (load<u8>(at) === CLOSE_ARRAY) return at + 1;
  for (let index = 0; ; index++) {
    const start = at;
    if ((at = skipValue(start, 1)) < 0) return at;
    if (index === itemCount && index <= MAX_COLUMNS)
      store<i32>(CELLS + (itemCount++ << 2), resolveKey(ITEMS, index, 0));
    const meaning = index < itemCount ? load<i32>(CELLS + (index << 2)) : UNKNOWN;
    if (meaning >= 0) keepValue(out, meaning, start, at);
    if (load<u8>((at = skipSpace(at))) !== COMMA) break;
    at = skipSpace(at + 1);
  }
  marks = 1;
  return load<u8>(at) === CLOSE_ARRAY ? at + 1 : -at;
}

function readRecord(at: i32, out: i32): i32 {
  const isObject = load<u8>(at) === OPEN_OBJECT;
  if (!isObject && (itemCount < 0 || load<u8>(at) !== OPEN_ARRAY)) return -at;
  for (let slot = out + (columnCount << 4); slot > out; slot -= 16) {
    store<f64>(slot, NaN);
    store<i64>(slot, 0, 8);
  }
  marks = 0;
  return isObject ? readObject(at, 0, out) : readArray(at, out);
}

/** Writes up to `maxRecords` objects to `OUT`, and counts them. Stops before anything but a whole, valid object. */
export function scanJson(at: i32, end: i32, maxRecords: i32): i32 {
  store<u8>(end, 0);
  lines = 0;
  let records = 0;
  for (let out = OUT; ; out += (columnCount + 1) << 4, records++) {
    at = skipSpace(at);
    while (load<u8>(at) === COMMA || load<u8>(at) === RECORD_SEPARATOR) at = skipSpace(at + 1);
    const linesBefore = lines;
    stopAt(at, lines);
    const after = records < maxRecords ? readRecord(at, out) : -at;
    if (after < 0) break;
    writeHead(out, at, after, linesBefore, marks);
    at = after;
  }
  return records;
}

/**
 * Writes to `out` the one object that fills the text, or returns false. Unless `isNew`, the head keeps its start and
 * end.
 */
export function scanJsonMessage(start: i32, end: i32, out: i32, isNew: bool): bool {
  const displaced = load<u8>(end);
  store<u8>(end, 0);
  const after = readRecord(skipSpace(start), out);
  const valid = after > 0 && skipSpace(after) === end;
  store<u8>(end, displaced);
  if (isNew) writeHead(out, start, end, 0, marks);
  else store<i32>(out, marks, 12);
  return valid;
}

/** The position after the value at `at`, or minus that of its fault, which is `end` if it is cut off. */
export function skipJson(at: i32, end: i32): i32 {
  store<u8>(end, 0);
  return skipValue(at, 0);
}
