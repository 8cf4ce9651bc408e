// Parses and formats dates, which are milliseconds since 1970, with no dependence on the host's zone or locale.
import { instantOf, isTimeZone, parseOffset } from './time-zones.js';

export { isTimeZone };

export const DAY_MS = 86_400_000;

/** Dates reach this far to each side of 1970, as JavaScript's do. */
export const FARTHEST_DATE_MS = 8.64e15;

/** About four months from 1970. Epoch seconds, or a number like 20240105, fall within it if read as milliseconds. */
export const NEAR_EPOCH_MS = 1e10;

/** The start of 2200. Microseconds, or a number such as 20240105093000, land past it if read as milliseconds. */
export const FAR_FUTURE_MS = 7_258_118_400_000;

export function isNearEpoch(ms: number): boolean {
  return Math.abs(ms) < NEAR_EPOCH_MS;
}

export const MONTH_NAMES =
  'January February March April May June July August September October November December'.split(' ');

const MAX_DATE_TEXT_LENGTH = 100;

export function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

/** Days since 1970 in the proleptic Gregorian calendar, by Howard Hinnant's method. Months count from 1. */
export function epochDay(year: number, month: number, day: number): number {
  const marchYear = month <= 2 ? year - 1 : year;
  const era = Math.floor(marchYear / 400);
  const yearOfEra = marchYear - era * 400;
  const dayOfYear = (((153 * ((month + 9) % 12) + 2) / 5) | 0) + day - 1;
  return era * 146_097 + yearOfEra * 365 + (yearOfEra >> 2) - ((yearOfEra / 100) | 0) + dayOfYear - 719_468;
}

/** The milliseconds since 1970 that a UTC clock shows as these fields, unless there is no such time. */
export function wallTime(
  year: number,
  month: number,
  day: number,
  hour = 0,
  minute = 0,
  second = 0,
  millisecond = 0,
): number | undefined {
  if (!(month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month))) return undefined;
  if (!(hour >= 0 && minute >= 0 && minute <= 59 && second >= 0 && second <= 59)) return undefined;
  const sinceMidnightMs = ((hour * 60 + minute) * 60 + second) * 1000 + millisecond;
  const ms = epochDay(year, month, day) * DAY_MS + sinceMidnightMs;
  return sinceMidnightMs <= DAY_MS && Math.abs(ms) <= FARTHEST_DATE_MS ? ms : undefined;
}

/** NaN unless both characters are digits. */
function twoDigits(text: string, at: number): number {
  const tens = text.charCodeAt(at) - 48;
  const ones = text.charCodeAt(at + 1) - 48;
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : NaN;
}

/** Reads `2013-01-13 04:00:00`, with `T` or a space, perhaps with milliseconds, perhaps with `Z`. */
function parseCommon(text: string, zone: string): number | undefined {
  const inUtc = text.charCodeAt(text.length - 1) === 90;
  const length = inUtc ? text.length - 1 : text.length;
  if (length !== 19 && !(length === 23 && text[19] === '.')) return undefined;
  if (text[4] !== '-' || text[7] !== '-' || text[13] !== ':' || text[16] !== ':') return undefined;
  if (text[10] !== ' ' && text[10] !== 'T') return undefined;
  const wallMs = wallTime(
    twoDigits(text, 0) * 100 + twoDigits(text, 2),
    twoDigits(text, 5),
    twoDigits(text, 8),
    twoDigits(text, 11),
    twoDigits(text, 14),
    twoDigits(text, 17),
    length === 19 ? 0 : twoDigits(text, 20) * 10 + (twoDigits(text, 21) % 10),
  );
  return wallMs === undefined || inUtc ? wallMs : instantOf(wallMs, zone);
}

const weekday = String.raw`(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?`;
const clock = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?`;
const packedClock = String.raw`(?<hour>\d\d)(?<minute>\d\d)(?:(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?`;
const offset = String.raw`(?: ?(?<offset>Z|UTC?|GMT|(?:UTC|GMT)?[+-][\d:]+)(?: UTC|\[[\w/+-]+\])?)?`;
const time = String.raw`(?:(?:[T_:]|,? +)${clock}(?:\s?(?<half>[ap])m)?)?${offset}`;
const spelling = (source: string): RegExp => new RegExp(`^${source}$`, 'i');

const spellings = [
  String.raw`(?<year>\d{4}|[+-]\d{6})(?<mark>[-/.])(?<month>\d\d?|[a-z]{3,9})\k<mark>(?<day>\d\d?)${time}`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)T${packedClock}${offset}`,
  String.raw`${weekday}(?<day>\d\d?)[-/ ]?(?<month>[a-z]{3,9})\.?,?[-/ ]?(?<year>\d{4})${time}`,
  String.raw`${weekday}(?<month>[a-z]{3,9})\.? +(?<day>\d\d?),? (?<year>\d{4})${time}`,
  String.raw`${weekday}(?<month>[a-z]{3}) +(?<day>\d\d?) ${clock}${offset} (?<year>\d{4})`,
].map(spelling);

const yearLast = {
  dayFirst: spelling(String.raw`(?<day>\d\d?)[-/.](?<month>\d\d?)[-/.](?<year>\d{4})${time}`),
  monthFirst: spelling(String.raw`(?<month>\d\d?)[-/.](?<day>\d\d?)[-/.](?<year>\d{4})${time}`),
};

/** How to read `01/02/2013`. */
export type DateOrder = keyof typeof yearLast;

function monthNumber(text: string): number {
  const lower = text.toLowerCase();
  return Number(text) || MONTH_NAMES.findIndex((name) => name.toLowerCase().startsWith(lower)) + 1;
}

function fromFields(fields: Partial<Record<string, string>>, zone: string): number | undefined {
  let hour = Number(fields.hour ?? 0);
  if (fields.half !== undefined) {
    if (hour < 1 || hour > 12) return undefined;
    hour = (hour % 12) + (fields.half.toLowerCase() === 'p' ? 12 : 0);
  }
  const wallMs = wallTime(
    Number(fields.year),
    monthNumber(fields.month ?? ''),
    Number(fields.day),
    hour,
    Number(fields.minute ?? 0),
    Number(fields.second ?? 0),
    Number((fields.fraction ?? '').padEnd(3, '0').slice(0, 3)),
  );
  if (wallMs === undefined) return undefined;
  if (fields.offset === undefined) return instantOf(wallMs, zone);
  const offsetMs = parseOffset(fields.offset);
  return offsetMs === undefined ? undefined : wallMs - offsetMs;
}

/**
 * Reads ISO 8601 and the other spellings that can mean only one time, as milliseconds since 1970. Text with no
 * offset is a time in `zone`. `01/02/2013` is read only with an `order`, and a bare number is never read.
 */
export function parseDate(text: string, zone: string, order?: DateOrder): number | undefined {
  const common = parseCommon(text, zone);
  if (common !== undefined || text.length > MAX_DATE_TEXT_LENGTH) return common;
  const trimmed = text.trim();
  for (const pattern of order === undefined ? spellings : [yearLast[order], ...spellings]) {
    const fields = pattern.exec(trimmed)?.groups;
    if (fields) return fromFields(fields, zone);
  }
  return undefined;
}

const padded = Array.from({ length: 100 }, (_, number) => String(number).padStart(2, '0'));
let lastDay = NaN;
let lastDayText = '';

/** Writes a date as `2013-01-13T04:00:00.000Z`. A time past the range of dates is written as the range's end. */
export function formatDate(ms: number): string {
  const whole = Math.max(-FARTHEST_DATE_MS, Math.min(FARTHEST_DATE_MS, Math.floor(ms)));
  const day = Math.floor(whole / DAY_MS);
  if (day !== lastDay) {
    lastDayText = new Date(day * DAY_MS).toISOString().slice(0, -13);
    lastDay = day;
  }
  const rest = (whole - day * DAY_MS) | 0;
  const seconds = (rest / 1000) | 0;
  const millis = rest - seconds * 1000;
  const clockText = `${padded[(seconds / 3600) | 0]}:${padded[((seconds / 60) | 0) % 60]}:${padded[seconds % 60]}`;
  return `${lastDayText}${clockText}.${padded[(millis / 10) | 0]}${millis % 10}Z`;
}
