import { DAY_MS, daysInMonth, MONTH_NAMES, wallTime } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import { instantOf, isTimeZone, parseOffset } from '../../model/time-zones.js';
import { shown } from '../convert.js';
import { matchAt } from '../tokens.js';
import { patternElements, WEEKDAY_NAMES, type Element, type Field } from './elements.js';

interface Reading {
  /** What has been read, by pattern letter. */
  numbers: Partial<Record<string, number>>;
  zone: string;
}

/** Reads from `at`, and gives where it stopped, or -1 where the text does not fit. */
type Reader = (text: string, at: number, reading: Reading) => number;

const OFFSET = /Z|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?|UTC|GMT/iy;
const ZONE = /(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Za-z][\w+-]*(?:\/[\w+-]+)*/y;

/** The abbreviations that have one common meaning. */
const zoneAbbreviations = new Map(
  'EST-05 EDT-04 CST-06 CDT-05 MST-07 MDT-06 PST-08 PDT-07 WET+00 WEST+01 CET+01 CEST+02 EET+02 EEST+03'
    .split(' ')
    .map((entry) => [entry.slice(0, -3), entry.slice(-3)]),
);

/** The least and most digits of a field, or `undefined` for an element that is not a number. */
function digitsOf(element: Element | undefined): [least: number, most: number] | undefined {
  if (typeof element !== 'object' || 'optional' in element) return undefined;
  const { letter, count } = element;
  if ('EaXxZVz'.includes(letter) || ('ML'.includes(letter) && count > 2)) return undefined;
  if ('yu'.includes(letter)) return count === 1 || count === 3 ? [count, 6] : [count, count];
  if (letter === 'S') return [1, 9];
  return [count, letter === 'D' ? 3 : 2];
}

/** `reserved` digits are left for the numbers that follow with no mark between, as in `Hmm`. */
function numberReader({ letter, count }: Field, [least, most]: [number, number], reserved: number): Reader {
  const key = letter === 'u' ? 'y' : letter === 'L' ? 'M' : letter;
  return (text, at, { numbers }) => {
    let end = at;
    while (end < at + most + reserved && text.charCodeAt(end) >= 48 && text.charCodeAt(end) <= 57) end++;
    const width = Math.min(end - at, Math.max(least, end - at - reserved));
    if (width < least) return -1;
    const digits = text.slice(at, at + width);
    const number = Number(letter === 'S' ? digits.padEnd(3, '0').slice(0, 3) : digits);
    numbers[key] = key === 'y' && count === 2 ? 2000 + number : number;
    return at + width;
  };
}

function nameReader(key: string, names: readonly string[]): Reader {
  const spellings = [...names, ...names.map((name) => name.slice(0, 3))].map((name) => name.toLowerCase());
  return (text, at, { numbers }) => {
    const index = spellings.findIndex((name) => text.slice(at, at + name.length).toLowerCase() === name);
    if (index < 0) return -1;
    numbers[key] = (index % names.length) + 1;
    return at + spellings[index].length;
  };
}

function zoneReader(pattern: RegExp): Reader {
  return (text, at, reading) => {
    const found = matchAt(pattern, text, at);
    const zone = zoneAbbreviations.get(found) ?? found;
    // Intl would take any other abbreviation, such as BST, for one of the several zones that use it.
    const isVague = /^[a-z]{3}$/i.test(zone) && parseOffset(zone) === undefined;
    if (isVague || !isTimeZone(zone)) return -1;
    reading.zone = zone;
    return at + found.length;
  };
}

function optionalReader(read: Reader): Reader {
  return (text, at, reading) => {
    const trial = { ...reading, numbers: { ...reading.numbers } };
    const end = read(text, at, trial);
    if (end < 0) return at;
    Object.assign(reading, trial);
    return end;
  };
}

function elementReader(element: Element, following: readonly Element[]): Reader {
  if (typeof element === 'string')
    return (text, at) => (text.startsWith(element, at) ? at + element.length : -1);
  if ('optional' in element) return optionalReader(sequenceReader(element.optional));
  const digits = digitsOf(element);
  if (digits) {
    let reserved = 0;
    for (const next of following) {
      if (typeof next === 'string' || 'optional' in next || !digitsOf(next)) break;
      reserved += next.count;
    }
    return numberReader(element, digits, reserved);
  }
  if ('ML'.includes(element.letter)) return nameReader('M', MONTH_NAMES);
  if (element.letter === 'E') return nameReader('E', WEEKDAY_NAMES);
  if (element.letter === 'a') return nameReader('a', ['AM', 'PM']);
  return zoneReader('Vz'.includes(element.letter) ? ZONE : OFFSET);
}

function sequenceReader(elements: readonly Element[]): Reader {
  const readers = elements.map((element, index) => elementReader(element, elements.slice(index + 1)));
  return (text, start, reading) => {
    let at = start;
    for (let i = 0; i < readers.length && at >= 0; i++) at = readers[i](text, at, reading);
    return at;
  };
}

/** NaN for an hour that its letter does not allow. */
function hourOf({ H, k, h, K, a }: Reading['numbers']): number {
  if (H !== undefined) return H;
  if (k !== undefined) return k >= 1 && k <= 24 ? k % 24 : NaN;
  if (h === 0 || (h ?? 0) > 12 || (K ?? 0) > 11) return NaN;
  return ((h ?? K ?? 0) % 12) + (a === 2 ? 12 : 0);
}

function wallTimeOf(numbers: Reading['numbers']): number | undefined {
  const { y = 1970, Q = 1, M = Q * 3 - 2, d = 1, D, m, s, S } = numbers;
  if (D === undefined || 'd' in numbers) return wallTime(y, M, d, hourOf(numbers), m, s, S);
  const newYearMs = wallTime(y, 1, 1, hourOf(numbers), m, s, S);
  if (newYearMs === undefined || D < 1 || D > 337 + daysInMonth(y, 2)) return undefined;
  return newYearMs + (D - 1) * DAY_MS;
}

/**
 * Compiles a Java date pattern into a reader, which throws a `RowError` unless the whole text fits and names a real
 * time. Fields that the pattern lacks are those of 1970-01-01 00:00, and text with no zone is in `zone`.
 */
export function dateParser(pattern: string, zone: string): (text: string) => number {
  const read = sequenceReader(patternElements(pattern));
  return (text) => {
    const reading: Reading = { numbers: {}, zone };
    if (read(text, 0, reading) !== text.length)
      throw new RowError(`${shown(text)} does not fit the date pattern ${shown(pattern)}`);
    const wallMs = wallTimeOf(reading.numbers);
    if (wallMs === undefined)
      throw new RowError(`${shown(text)}, read as ${shown(pattern)}, is not a real date`);
    return instantOf(wallMs, reading.zone);
  };
}
