// Converts cells to numbers and dates. Only the plainest spellings are read: NaN leaves a cell to JavaScript.

// These agree with `Conversion` in src/formats/kernel.ts.
export const MEMOISED = 0;
const INT = 1;
const LONG = 2;
const DECIMAL_POINT = 3;
const DECIMAL_COMMA = 4;
export const DATE = 5;
export const DATE_OR_EPOCH = 6;

const POWERS_OF_TEN = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
]);
const DAYS_IN_MONTH = memory.data<u8>([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]);
const EXACT_INTEGERS: u64 = 1 << 53;
const MAX_DATE_MS: f64 = 253402300799999;

function digitAt(at: i32): u32 {
  return <u32>load<u8>(at) - 48;
}

/** The upper half of a double's digits, by Veltkamp's split. */
function upperHalf(value: f64): f64 {
  const scaled = value * 134217729.0;
  return scaled - (scaled - value);
}

/**
 * Divides digits that a double cannot hold. Dekker's product gives the first quotient's exact remainder,
 * which corrects it. The answer stands only if a far larger error in the correction would not change it.
 */
function divideWide(digits: u64, power: f64): f64 {
  const high = <f64>digits;
  const low = <f64>(<i64>(digits - <u64>high));
  const quotient = high / power;
  const product = quotient * power;
  const q1 = upperHalf(quotient);
  const q2 = quotient - q1;
  const p1 = upperHalf(power);
  const p2 = power - p1;
  const lost = q1 * p1 - product + q1 * p2 + q2 * p1 + q2 * p2;
  const correction = (high - product - lost + low) / power;
  const result = quotient + correction * 1.000000001;
  return result === quotient + correction * 0.999999999 ? result : NaN;
}

/** Eight equal bytes. */
function eachByte(byte: u64): u64 {
  return byte * ((u64(0x01010101) << 32) | 0x01010101);
}

/** Of eight characters with 48 taken from each, the top bit of each that was no digit. */
function notDigits(digits: u64): u64 {
  return (digits | ((digits & eachByte(0x7f)) + eachByte(0x76))) & eachByte(0x80);
}

/** The number that eight digits spell, the first in the lowest byte. Each step joins neighbours. */
function joinDigits(digits: u64): u64 {
  const pairs = ((digits * (10 * 256 + 1)) >> 8) & ((u64(0x00ff00ff) << 32) | 0x00ff00ff);
  const fours = ((pairs * (100 * 65536 + 1)) >> 16) & ((u64(0xffff) << 32) | 0xffff);
  return (fours * ((u64(10000) << 32) + 1)) >> 32;
}

/** `parseNumber`, with no loop where there are up to seven digits, a mark, and up to eight more, as in a coordinate. */
function parseDecimal(start: i32, end: i32, mark: i32): f64 {
  const negative = load<u8>(start) === 45;
  const first = start + <i32>negative;
  const head = load<u64>(first) ^ eachByte(48);
  const wholeDigits = <i32>(ctz(inline.always(notDigits(head))) >> 3);
  const places = end - first - wholeDigits - 1;
  const fraction = (load<u64>(first + wholeDigits, 1) ^ eachByte(48)) << (64 - 8 * places);
  const isPlain =
    <u32>(wholeDigits - 1) < 7 &&
    <u32>(places - 1) < 8 &&
    <i32>load<u8>(first + wholeDigits) === mark &&
    inline.always(notDigits(fraction)) === 0 &&
    (wholeDigits === 1 || <u8>head !== 0);
  if (!isPlain) return parseNumber(start, end, mark);
  const power = load<f64>(POWERS_OF_TEN + (places << 3));
  const whole = <f64>(<i32>inline.always(joinDigits(head << (64 - 8 * wholeDigits))));
  const size = (whole * power + <f64>(<i32>inline.always(joinDigits(fraction)))) / power;
  return negative ? -size : size;
}

/** Reads `-12` or `-12.5`, rounded correctly. `mark` is the decimal mark, or -1 for whole numbers only. */
function parseNumber(start: i32, end: i32, mark: i32): f64 {
  const negative = load<u8>(start) === 45;
  const first = start + <i32>negative;
  if (end - first > 20) return NaN;
  let at = first;
  let digits: u64 = 0;
  for (; at < end && digitAt(at) < 10; at++) digits = digits * 10 + digitAt(at);
  if (at - first > 1 && digitAt(first) === 0) return NaN;
  if (at === end) {
    if (at === first || at - first > 16 || digits >= EXACT_INTEGERS) return NaN;
    return negative ? (digits === 0 ? NaN : -(<f64>(<i64>digits))) : <f64>(<i64>digits);
  }
  if (<i32>load<u8>(at) !== mark || ++at === end) return NaN;
  const power = load<f64>(POWERS_OF_TEN + ((end - at) << 3));
  for (; at < end; at++) {
    const digit = digitAt(at);
    if (digit > 9) return NaN;
    digits = digits * 10 + digit;
  }
  const size = digits < EXACT_INTEGERS ? <f64>(<i64>digits) / power : divideWide(digits, power);
  return negative ? -size : size;
}

/** Two digits, or else a number too large for any part of a date. */
function pairAt(at: i32): u32 {
  const tens = digitAt(at);
  const ones = digitAt(at + 1);
  return select<u32>(tens * 10 + ones, 10000, max(tens, ones) < 10);
}

let lastDayHead: u64 = 0;
let lastDayTail: u16 = 0;
let lastDayMs: f64 = NaN;

/** Midnight of `2013-01-13`. Days are counted in years that start in March, so that leap days come last. */
function parseDay(at: i32): f64 {
  let year = pairAt(at) * 100 + pairAt(at + 2);
  const month = pairAt(at + 5);
  const day = pairAt(at + 8);
  if (load<u8>(at, 4) !== 45 || load<u8>(at, 7) !== 45 || year - 1 > 9998 || month - 1 > 11) return NaN;
  const leap = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  if (day - 1 >= <u32>load<u8>(DAYS_IN_MONTH + month) + <u32>leap) return NaN;
  if (month < 3) year--;
  const dayOfYear = (153 * (month < 3 ? month + 9 : month - 3) + 2) / 5 + day - 1;
  return <f64>(<i32>(year * 365 + year / 4 - year / 100 + year / 400 + dayOfYear) - 719468) * 86400000.0;
}

/** Reads `2013-01-13`, or `2013-01-13T04:00:00.000Z` with the `T` as a space and the last parts optional. */
export function parseDate(start: i32, end: i32): f64 {
  if (end - start !== 10 && end - start < 19) return NaN;
  if (load<u64>(start) !== lastDayHead || load<u16>(start, 8) !== lastDayTail) {
    lastDayHead = load<u64>(start);
    lastDayTail = load<u16>(start, 8);
    lastDayMs = parseDay(start);
  }
  if (end - start === 10) return lastDayMs;
  const gap = load<u8>(start, 10);
  // Taking `00:00:00` away leaves the digits, and zeros for the colons.
  const clock = load<u64>(start, 11) ^ ((u64(0x30303a30) << 32) | 0x303a3030);
  const colons = clock & ((u64(0xff00) << 32) | 0xff0000);
  if ((gap !== 32 && gap !== 84) || (colons | inline.always(notDigits(clock))) !== 0) return NaN;
  const pairs = clock * 10 + (clock >> 8);
  const hour = (<u32>pairs) & 255;
  const minute = (<u32>(pairs >> 24)) & 255;
  const second = (<u32>(pairs >> 48)) & 255;
  if (hour > 23 || minute > 59 || second > 59) return NaN;
  let ms = ((hour * 60 + minute) * 60 + second) * 1000;
  let at = start + 19;
  if (at + 1 < end && load<u8>(at) === 46 && digitAt(at + 1) < 10) {
    at++;
    for (let worth: u32 = 100; worth > 0 && at < end && digitAt(at) < 10; worth /= 10)
      ms += digitAt(at++) * worth;
  }
  if (at < end && load<u8>(at) === 90) at++;
  return at === end ? lastDayMs + <f64>ms : NaN;
}

/** Converts a cell that is not empty, by any conversion but `MEMOISED`. */
export function convert(conversion: i32, start: i32, end: i32): f64 {
  if (conversion === DECIMAL_POINT || conversion === DECIMAL_COMMA)
    return inline.always(parseDecimal(start, end, conversion === DECIMAL_POINT ? 46 : 44));
  if (conversion === DATE || (conversion === DATE_OR_EPOCH && end - start > 4 && load<u8>(start, 4) === 45))
    return inline.always(parseDate(start, end));
  const value = parseNumber(start, end, -1);
  if (conversion === INT) return abs(value) <= 2147483647 ? value : NaN;
  if (conversion === DATE_OR_EPOCH) return value >= 1e9 && value <= MAX_DATE_MS ? value : NaN;
  return conversion === LONG ? value : NaN;
}
