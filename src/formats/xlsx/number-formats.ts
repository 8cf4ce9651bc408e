// A cell holds a date or a time as a number of days, and only its format shows that it is one.
import { DAY_MS } from '../../model/dates.js';

/** Writes a cell's number as text that reads as what the cell shows, with no digit lost. */
export type NumberFormat = (value: number) => string;

/** The days from the start of each of Excel's two calendars to 1970. */
const DAYS_BEFORE_1970 = { from1900: 25_569, from1904: 24_107 };
const LAST_DAY = 2_958_466;

/** What stands for the formats that a file does not spell out, by their ranges of ids. Others show plain numbers. */
const BUILT_IN: readonly (readonly [first: number, last: number, code: string])[] = [
  [14, 17, 'yyyy'],
  [18, 21, 'h:mm'],
  [22, 22, 'yyyy'],
  [27, 31, 'yyyy'],
  [32, 33, 'h:mm'],
  [34, 36, 'yyyy'],
  [45, 45, 'h:mm'],
  [46, 47, '[h]:mm'],
  [50, 58, 'yyyy'],
];

export function builtInCode(id: number): string {
  return BUILT_IN.find(([first, last]) => id >= first && id <= last)?.[2] ?? '';
}

/** The time on a wall clock, with no zone. */
function dateText(days: number, isFrom1904: boolean): string {
  if (!(days >= 0 && days < LAST_DAY)) return String(days);
  // Excel counts a 29 February 1900, which never was.
  const since1970 = isFrom1904
    ? days - DAYS_BEFORE_1970.from1904
    : days + Number(days < 60) - DAYS_BEFORE_1970.from1900;
  return new Date(Math.round(since1970 * DAY_MS)).toISOString().slice(0, -1);
}

/** `08:30:00`, or `36:00:00` for a length of time. */
function clockText(days: number): string {
  if (!(days >= 0 && days < LAST_DAY)) return String(days);
  const ms = Math.round(days * DAY_MS);
  const hours = String(Math.floor(ms / 3_600_000)).padStart(2, '0');
  return hours + new Date(ms % DAY_MS).toISOString().slice(13, -1).replace('.000', '');
}

export function numberFormat(code: string, isFrom1904: boolean): NumberFormat {
  // Codes such as postcodes are kept as numbers, and padded with zeros.
  if (/^0{2,20}$/.test(code))
    return (value) =>
      Number.isSafeInteger(value) && value >= 0 ? String(value).padStart(code.length, '0') : String(value);
  // Excel allows 255 characters. Quoted text, escapes, padding, colours and locales say nothing about the number.
  const letters = code.slice(0, 255).replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, '');
  if (/\[[hms]+\]/i.test(letters)) return clockText;
  if (/[yd]/i.test(letters)) return (days) => dateText(days, isFrom1904);
  if (/[hs]/i.test(letters)) return (days) => (days < 1 ? clockText(days) : dateText(days, isFrom1904));
  return /m/i.test(letters) && !/[0#]/.test(letters) ? (days) => dateText(days, isFrom1904) : String;
}
