// Splits CSV text into records and cells, 32 bytes at a time with SIMD, and converts the cells in use.
import { MEMOISED, convert } from './cells';
import { giveCodes } from './memo';
import { CELLS, MAX_COLUMNS, OUT, PLAN } from './memory';
import { columnCount, stopAt, writeHead } from './records';

/** Records are converted in runs of this many, while their text is still in the L1 cache. */
const RUN_RECORDS = 128;

const CR = 13;
const SPACE = 32;
const END_OF_FILE_MARK = 26;

/** What `closeQuote` returns when it finds no closing quote. `UNCLOSED` is also stored as the record's cell count. */
const NEEDS_MORE = -3;
const PLAIN_TEXT = -2;
const UNCLOSED = -1;

let delimiter = 44;
let quote = 34;
let newline = 10;
let escape = 34;
let marksNullRows = false;
let maxRecordBytes = 0;
let maxQuotedLines = 0;

/** With no quoting, `quoteByte` is `newlineByte`. Where quotes are only doubled, `escapeByte` is `quoteByte`. */
export function setDialect(
  delimiterByte: i32,
  quoteByte: i32,
  newlineByte: i32,
  escapeByte: i32,
  nullRows: bool,
  bytes: i32,
  lines: i32,
): void {
  delimiter = delimiterByte;
  quote = quoteByte;
  newline = newlineByte;
  escape = escapeByte;
  marksNullRows = nullRows;
  maxRecordBytes = bytes;
  maxQuotedLines = lines;
}

/** The first quote or line break from `at` on, or `end`. */
function nextSpecial(at: i32, end: i32): i32 {
  const quotes = i8x16.splat(<i8>quote);
  const newlines = i8x16.splat(<i8>newline);
  for (; at < end; at += 16) {
    const bytes = v128.load(at);
    const found = i8x16.bitmask(v128.or(i8x16.eq(bytes, quotes), i8x16.eq(bytes, newlines)));
    if (found !== 0) return min(at + ctz(found), end);
  }
  return end;
}

/** Whether an odd number of escapes comes before `at`, in the cell whose quote opens at `open`. */
function isEscaped(at: i32, open: i32): bool {
  let before = at - 1;
  while (before > open && <i32>load<u8>(before) === escape) before--;
  return ((at - before) & 1) === 0;
}

let quotedLines = 0;

/** The end of the cell whose quote opens at `open`. Adds the line breaks in it to `quotedLines`. */
function closeQuote(open: i32, end: i32, final: bool): i32 {
  let lines = 0;
  for (let at = nextSpecial(open + 1, end); at < end; at = nextSpecial(at + 1, end)) {
    if (<i32>load<u8>(at) === newline) {
      if (++lines > maxQuotedLines) return UNCLOSED;
    } else if (escape !== quote && isEscaped(at, open)) {
      continue;
    } else if (at + 1 < end && <i32>load<u8>(at, 1) === quote) {
      at++;
    } else {
      for (at++; at < end; at++) {
        const byte = <i32>load<u8>(at);
        if (byte === delimiter || byte === newline) break;
        if (byte !== SPACE && byte !== CR) return lines === 0 ? PLAIN_TEXT : UNCLOSED;
      }
      if (at === end && !final) return NEEDS_MORE;
      quotedLines += lines;
      return at;
    }
  }
  return final ? UNCLOSED : NEEDS_MORE;
}

function isAllSpaces(at: i32, end: i32): bool {
  while (at < end && load<u8>(at) === SPACE) at++;
  return at === end;
}

/** Spreadsheets save an empty row as a run of delimiters. */
function isBlank(at: i32, end: i32): bool {
  for (; at < end; at++) {
    const byte = <i32>load<u8>(at);
    if (byte !== delimiter && byte !== SPACE && byte !== 9 && byte !== END_OF_FILE_MARK) return false;
  }
  return true;
}

/** As a blank row is skipped, a row of nulls is written with an empty pair of quotes for its first cell. */
function isNullRow(start: i32, end: i32): bool {
  return end - start === cellCount + 1 && marksNullRows && <i32>load<u16>(start) === quote * 0x101;
}

function maskOf(a: v128, b: v128): u32 {
  return (<u32>i8x16.bitmask(a)) | ((<u32>i8x16.bitmask(b)) << 16);
}

let cellCount = 0;

/** Fills `CELLS` and `cellCount` for the record at `start`, and gives its end or `NEEDS_MORE`. */
function locateCells(start: i32, end: i32, final: bool): i32 {
  const delimiters = i8x16.splat(<i8>delimiter);
  const quotes = i8x16.splat(<i8>quote);
  const newlines = i8x16.splat(<i8>newline);
  let count = 1;
  let unclosed = false;
  let at = start;
  store<i32>(CELLS, start - 1);
  quotedLines = 0;
  let a = v128.load(at);
  let b = v128.load(at, 16);
  while (true) {
    let found = maskOf(i8x16.eq(a, delimiters), i8x16.eq(b, delimiters));
    let special = maskOf(
      v128.or(i8x16.eq(a, quotes), i8x16.eq(a, newlines)),
      v128.or(i8x16.eq(b, quotes), i8x16.eq(b, newlines)),
    );
    // Load the next block before the stores below: many processors will not move a later load ahead of them.
    a = v128.load(at, 32);
    b = v128.load(at, 48);
    if (end - at < 32) special |= u32(1 << (end - at));
    found &= (special - 1) & ~special;

    // Four unconditional stores cost less than a loop whose length the processor cannot predict.
    let out = CELLS + (count << 2);
    count = min(count + <i32>popcnt(found), MAX_COLUMNS + 1);
    do {
      store<i32>(out, at + ctz(found));
      found &= found - 1;
      store<i32>(out, at + ctz(found), 4);
      found &= found - 1;
      store<i32>(out, at + ctz(found), 8);
      found &= found - 1;
      store<i32>(out, at + ctz(found), 12);
      found &= found - 1;
      out += 16;
    } while (found !== 0);

    // A constant step does not depend on the loaded bytes, so the processor can start on the next block early.
    if (special === 0) {
      at += 32;
      continue;
    }
    at += ctz(special);
    if (at === end && !final) return NEEDS_MORE;
    if (at === end || <i32>load<u8>(at) === newline) break;

    let after = PLAIN_TEXT;
    if (!unclosed && isAllSpaces(load<i32>(CELLS + (count << 2) - 4) + 1, at)) {
      const limited = end - start > maxRecordBytes;
      after = closeQuote(at, limited ? start + maxRecordBytes : end, final || limited);
    }
    if (after === NEEDS_MORE) return NEEDS_MORE;
    if (after === UNCLOSED) unclosed = true;
    at = after < 0 ? at + 1 : after;
    a = v128.load(at);
    b = v128.load(at, 16);
  }
  cellCount = unclosed ? UNCLOSED : count;
  return at;
}

function keepCells(out: i32): void {
  const cells = cellCount;
  for (let entry = PLAN, last = PLAN + (columnCount << 3); entry < last; entry += 8) {
    out += 16;
    const cell = load<i32>(entry, 4);
    let start = 0;
    let end = 0;
    if (<u32>cell < <u32>max(cells, 0)) {
      start = load<i32>(cell << 2, CELLS) + 1;
      end = load<i32>(cell << 2, CELLS + 4);
    }
    store<i32>(out, start, 8);
    store<i32>(out, end, 12);
  }
}

/** Converts one column of a run of records. In such a loop the processor overlaps the work on several cells. */
function convertColumn(column: i32, head: i32, records: i32): void {
  const conversion = load<i32>(PLAN + (column << 3));
  const stride = (columnCount + 1) << 4;
  const mark = quote;
  const first = head + ((column + 1) << 4);
  if (conversion === MEMOISED) {
    giveCodes(column, first, first + records * stride, stride);
    return;
  }
  for (let slot = first; records > 0; records--, slot += stride) {
    let start = load<i32>(slot, 8);
    let end = load<i32>(slot, 12);
    if (start >= end) store<f64>(slot, NaN);
    else {
      if (<i32>load<u8>(start) === mark && end - start > 2 && <i32>load<u8>(end - 1) === mark) {
        start++;
        end--;
      }
      store<f64>(slot, inline.always(convert(conversion, start, end)));
    }
  }
}

/** Converts the cells of the last `records` records before `out`. */
function convertLast(records: i32, out: i32): void {
  const head = out - records * ((columnCount + 1) << 4);
  for (let column = 0; column < columnCount; column++) convertColumn(column, head, records);
}

/** Writes up to `maxRecords` records to `OUT`, and counts them. `final` says that no text follows `end`. */
export function scanCsv(start: i32, end: i32, final: bool, maxRecords: i32): i32 {
  let records = 0;
  let lines = 0;
  let out = OUT;
  while (start < end && records < maxRecords) {
    if (<i32>load<u8>(start) === newline) {
      start++;
      lines++;
      continue;
    }
    const lineEnd = inline.always(locateCells(start, end, final));
    if (lineEnd === NEEDS_MORE) break;
    let textEnd = lineEnd;
    while (textEnd > start && load<u8>(textEnd - 1) === CR) textEnd--;
    if (!isBlank(start, textEnd)) {
      writeHead(out, start, textEnd, lines, cellCount);
      if (cellCount > 0) store<i32>(CELLS + (cellCount << 2), textEnd);
      if (inline.always(isNullRow(start, textEnd))) store<i32>(CELLS, start + 1);
      inline.always(keepCells(out));
      out += (columnCount + 1) << 4;
      if (++records % RUN_RECORDS === 0) convertLast(RUN_RECORDS, out);
    }
    lines += quotedLines + 1;
    start = min(lineEnd + 1, end);
  }
  convertLast(records % RUN_RECORDS, out);
  stopAt(start, lines);
  return records;
}
