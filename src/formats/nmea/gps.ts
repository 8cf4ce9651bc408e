// Decodes the sentences in which a satellite receiver gives its position.
import { DAY_MS } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import { Point } from '../../model/geometry.js';
import type { Report } from './report.js';

/** GPS began in 1980, so a year of two digits from 80 on is in that century. */
const FIRST_YEAR = 80;

function refuse(text: string, what: string): never {
  throw new RowError(`${JSON.stringify(text.slice(0, 30))} is not ${what}`);
}

function numberIn(text: string, what: string): number | null {
  if (text === '') return null;
  return /^[+-]?(?:\d{1,9}(?:\.\d*)?|\.\d+)$/.test(text) ? Number(text) : refuse(text, what);
}

function countIn(text: string, what: string): number | null {
  return text === '' || /^\d{1,9}$/.test(text) ? numberIn(text, what) : refuse(text, what);
}

/** Reads `4807.038,N`: whole degrees, then two digits of minutes and their fraction. */
function degreesIn(text: string, side: string, sides: 'NS' | 'EW'): number {
  const parts = /^(\d{0,3})([0-5]\d(?:\.\d*)?)$/.exec(text);
  if (!parts || (side !== sides[0] && side !== sides[1]))
    refuse(`${text},${side}`, sides === 'NS' ? 'a latitude' : 'a longitude');
  const degrees = Number(parts[1]) + Number(parts[2]) / 60;
  return side === sides[0] ? degrees : 0 - degrees;
}

function pointIn([y, northOrSouth, x, eastOrWest]: readonly string[]): Point | null {
  if (x === '' && y === '') return null;
  return new Point(degreesIn(x, eastOrWest, 'EW'), degreesIn(y, northOrSouth, 'NS'));
}

function timeOfDayIn(text: string): number | undefined {
  if (text === '') return undefined;
  const parts =
    /^([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)$/.exec(text) ?? refuse(text, 'a time of day');
  return Math.round(1000 * (3600 * Number(parts[1]) + 60 * Number(parts[2]) + Number(parts[3])));
}

function dayIn(text: string): number | undefined {
  if (text === '' || text === '000000') return undefined;
  const [day, month, year] = (/^(\d\d)(\d\d)(\d\d)$/.exec(text) ?? refuse(text, 'a date'))
    .slice(1)
    .map(Number);
  const ms = Date.UTC(year + (year < FIRST_YEAR ? 2000 : 1900), month - 1, day);
  return new Date(ms).getUTCMonth() === month - 1 ? ms : refuse(text, 'a date');
}

function checkLength(kind: string, fields: readonly string[], count: number): void {
  if (fields.length < count)
    throw new RowError(`${kind} needs ${count} fields, and this sentence has ${fields.length}`);
}

/** A receiver with no fix may repeat its last position, which is then left out. */
export function decodeRmc(fields: readonly string[]): Report {
  checkLength('RMC', fields, 9);
  const [day, timeOfDay] = [dayIn(fields[8]), timeOfDayIn(fields[0])];
  const time = day === undefined || timeOfDay === undefined ? null : day + timeOfDay;
  if (fields[1] !== 'A') return { time };
  return {
    time,
    geom: pointIn(fields.slice(2)),
    knots: numberIn(fields[6], 'a speed'),
    course: numberIn(fields[7], 'a course'),
  };
}

/** The sentence has no date, so its time is the one that lies within half a day of `nearMs`. */
export function decodeGga(fields: readonly string[], nearMs: number | undefined): Report {
  checkLength('GGA', fields, 9);
  const timeOfDay = timeOfDayIn(fields[0]);
  const quality = countIn(fields[5], 'the quality of a fix');
  const isTimed = timeOfDay !== undefined && nearMs !== undefined;
  const report = {
    time: isTimed ? timeOfDay + DAY_MS * Math.round((nearMs - timeOfDay) / DAY_MS) : null,
    quality,
    satellites: countIn(fields[6], 'a count of satellites'),
  };
  if (quality === 0) return report;
  return {
    ...report,
    geom: pointIn(fields.slice(1)),
    hdop: numberIn(fields[7], 'a dilution of precision'),
    altitude: numberIn(fields[8], 'an altitude'),
  };
}
