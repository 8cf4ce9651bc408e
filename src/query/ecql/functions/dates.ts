/** The date functions that an ECQL filter can call. */
import { RowError } from '../../../model/errors.js';
import { addMonths, checkedDate, timeUnit } from '../../calendar.js';
import { shown } from '../../convert.js';
import { callSql } from '../../cql/onto-sql.js';
import { lowered, prepared, remembered, signature, type Declaration } from '../../functions/declare.js';
import { parseDuration } from '../duration.js';
import { ecql, sameAs } from './declare.js';

const shortUnits = new Map([
  ['ms', 'millisecond'],
  ['s', 'second'],
  ['m', 'minute'],
  ['h', 'hour'],
  ['d', 'day'],
]);

function unitMs(name: string): number {
  const { ms, months } = timeUnit(shortUnits.get(name.toLowerCase()) ?? name);
  if (months) throw new RowError(`${shown(name)} has no fixed length`);
  return ms;
}

function fromNow(offset = 'PT0S'): number {
  const duration = parseDuration(offset);
  if (!duration) throw new RowError(`${shown(offset)} is not a duration, such as '-P1D' or 'PT1H'`);
  return checkedDate(addMonths(Date.now(), duration.months, 'UTC') + duration.ms);
}

export const dateFunctions: Declaration[] = [
  ecql(
    'dateFormat',
    'Writes a time by a Java date pattern.',
    "dateFormat('yyyyMMdd', 2013-01-13T04:00:00Z) = '20130113'",
    lowered(['pattern: string', 'time: date'], 'string', (args, site) =>
      callSql('date_format', args.toReversed(), site),
    ),
  ),
  ecql(
    'dateParse',
    'Reads a time by a Java date pattern.',
    "dateParse('dd.MM.yyyy', '13.01.2013') = 2013-01-13",
    lowered(['pattern: string', 'text: string'], 'date', (args, site) =>
      callSql('to_timestamp', args.toReversed(), site),
    ),
  ),
  ecql(
    'dateDifference',
    '`a` less `b`, in whole `ms` (the default), `s`, `m`, `h` or `d`.',
    "dateDifference(2013-01-13T04:59:00Z, 2013-01-13, 'h') = 4",
    signature(['a: date', 'b: date'], 'long', (a, b) => a - b),
    prepared(['a: date', 'b: date', 'unit: string'], 'long', ({ constants }) => {
      const sizeOf = remembered(unitMs, constants[2]);
      return (a, b, unit) => Math.trunc((a - b) / sizeOf(unit)) + 0;
    }),
  ),
  sameAs('dateToLong', 'unix_millis', ['time: date'], 'long', 'dateToLong(1970-01-02) = 86400000'),
  sameAs('now', 'now', [], 'date', 'now() AFTER 2020-01-01T00:00:00Z'),
  ecql(
    'currentDate',
    'The time at which the filter is checked, moved by an ISO duration.',
    "currentDate('-P1D') < currentDate()",
    signature([], 'date', fromNow),
    signature(['offset: string'], 'date', fromNow),
  ),
];
