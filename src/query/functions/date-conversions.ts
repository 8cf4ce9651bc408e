/** SQL functions that convert dates to and from text and numbers. */
import { parseDate, wallTime } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import { instantOf } from '../../model/time-zones.js';
import { checkedDate, timeUnit, truncateDate } from '../calendar.js';
import { orNull } from '../checks/casts.js';
import { shown } from '../convert.js';
import { dateFormatter } from '../date-patterns/format.js';
import { dateParser } from '../date-patterns/parse.js';
import { prepared, remembered, signature, type Declaration, type Signature } from './declare.js';

const DAY = timeUnit('day');

const toSeconds = (ms: number): number => Math.floor(ms / 1000);
const fromSeconds = (seconds: number): number => checkedDate(Math.round(seconds * 1000));

/** The ways to read a time, each followed by `finish`. With `lenient`, text that is no time gives null. */
function reading(
  returns: 'date' | 'long',
  finish: (ms: number, zone: string) => number,
  lenient = false,
): Signature[] {
  const guarded = <Args extends string[]>(run: (...args: Args) => number | null): typeof run =>
    lenient ? orNull(run) : run;
  return [
    prepared(['text: string'], returns, ({ zone }) =>
      guarded((text: string) => {
        const ms = parseDate(text, zone);
        if (ms !== undefined) return finish(ms, zone);
        if (text.trim() === '') return null;
        throw new RowError(`${shown(text)} is not a date in any usual spelling: give its pattern too`);
      }),
    ),
    prepared(['text: string', 'pattern: string'], returns, ({ constants, zone }) => {
      const parserOf = remembered((pattern: string) => dateParser(pattern, zone), constants[1]);
      return guarded((text: string, pattern: string) =>
        text.trim() === '' ? null : finish(parserOf(pattern)(text.trim()), zone),
      );
    }),
    prepared(
      ['time: date'],
      returns,
      ({ zone }) =>
        (time) =>
          finish(time, zone),
    ),
    // A column that the pattern was written for may have been found to hold dates already.
    prepared(
      ['time: date', 'pattern: string'],
      returns,
      ({ zone }) =>
        (time) =>
          finish(time, zone),
    ),
  ];
}

function formatterOf(zone: string, known: string | undefined): (pattern: string) => (ms: number) => string {
  return remembered((pattern: string) => dateFormatter(pattern, zone), known);
}

function makeTime(
  zone: string,
  year: number,
  month: number,
  day: number,
  hour = 0,
  minute = 0,
  second = 0,
): number {
  const wallMs = wallTime(
    year,
    month,
    day,
    hour,
    minute,
    Math.floor(second),
    Math.round((second % 1) * 1000),
  );
  if (wallMs !== undefined) return instantOf(wallMs, zone);
  throw new RowError(`${year}-${month}-${day} ${hour}:${minute}:${second} is not a real date`);
}

const fromEpochSeconds = signature(['seconds: double'], 'date', fromSeconds);

export const dateConversionFunctions: Declaration[] = [
  {
    name: 'date_format',
    description: 'Writes a time by a Java date pattern.',
    example: ["date_format('2013-01-13 16:05', 'EEE d MMM yyyy, h:mm a')", 'Sun 13 Jan 2013, 4:05 PM'],
    signatures: [
      prepared(['time: date', 'pattern: string'], 'string', ({ constants, zone }) => {
        const formatter = formatterOf(zone, constants[1]);
        return (time, pattern) => formatter(pattern)(time);
      }),
    ],
  },
  {
    name: 'to_timestamp',
    description:
      'Reads a time by a Java date pattern, or in any usual spelling. A number alone is seconds since 1970.',
    example: ["to_timestamp('13/01/2013 04:00', 'dd/MM/yyyy HH:mm')", '2013-01-13T04:00:00.000Z'],
    signatures: [...reading('date', (ms) => ms), fromEpochSeconds],
  },
  {
    name: 'try_to_timestamp',
    description: 'As `to_timestamp`, but text that is no time gives null.',
    example: ["try_to_timestamp('2013-02-30')", 'null'],
    signatures: [...reading('date', (ms) => ms, true), fromEpochSeconds],
  },
  {
    name: 'to_date',
    aliases: ['date'],
    description: 'The start of the day of a time, which may be read from text as by `to_timestamp`.',
    example: ["to_date(20130113, 'yyyyMMdd')", '2013-01-13T00:00:00.000Z'],
    signatures: reading('date', (ms, zone) => truncateDate(ms, DAY, zone)),
  },
  {
    name: 'unix_timestamp',
    aliases: ['to_unix_timestamp', 'unix_seconds'],
    description: 'The whole seconds since 1970 of a time, which may be read from text as by `to_timestamp`.',
    example: ["unix_timestamp('2013-01-13 04:00:00')", '1358049600'],
    signatures: reading('long', toSeconds),
  },
  {
    name: 'unix_millis',
    description: 'The milliseconds since 1970.',
    example: ["unix_millis('1969-12-31 23:59:59')", '-1000'],
    signatures: [signature(['time: date'], 'long', (time) => time)],
  },
  {
    name: 'timestamp_seconds',
    description: 'The time so many seconds after 1970.',
    example: ['timestamp_seconds(1358049600.5)', '2013-01-13T04:00:00.500Z'],
    signatures: [fromEpochSeconds],
  },
  {
    name: 'timestamp_millis',
    description: 'The time so many milliseconds after 1970.',
    example: ['timestamp_millis(1358049600000)', '2013-01-13T04:00:00.000Z'],
    signatures: [signature(['milliseconds: double'], 'date', checkedDate)],
  },
  {
    name: 'timestamp_micros',
    description: 'The time so many microseconds after 1970, to the millisecond.',
    example: ['timestamp_micros(1358049600000999)', '2013-01-13T04:00:00.000Z'],
    signatures: [signature(['microseconds: double'], 'date', (micros) => checkedDate(micros / 1000))],
  },
  {
    name: 'from_unixtime',
    description:
      'Writes seconds since 1970 as text, by a Java date pattern. The default is `yyyy-MM-dd HH:mm:ss`.',
    example: ['from_unixtime(1358049600)', '2013-01-13 04:00:00'],
    signatures: [
      prepared(['seconds: double'], 'string', ({ zone }) => {
        const format = dateFormatter('yyyy-MM-dd HH:mm:ss', zone);
        return (seconds) => format(fromSeconds(seconds));
      }),
      prepared(['seconds: double', 'pattern: string'], 'string', ({ constants, zone }) => {
        const formatter = formatterOf(zone, constants[1]);
        return (seconds, pattern) => formatter(pattern)(fromSeconds(seconds));
      }),
    ],
  },
  {
    name: 'make_date',
    description: 'The start of a day.',
    example: ['make_date(2013, 1, 13)', '2013-01-13T00:00:00.000Z'],
    signatures: [
      prepared(
        ['year: int', 'month: int', 'day: int'],
        'date',
        ({ zone }) =>
          (...fields) =>
            makeTime(zone, ...fields),
      ),
    ],
  },
  {
    name: 'make_timestamp',
    description: 'The time with these fields.',
    example: ['make_timestamp(2013, 1, 13, 4, 30, 1.5)', '2013-01-13T04:30:01.500Z'],
    signatures: [
      prepared(
        ['year: int', 'month: int', 'day: int', 'hour: int', 'minute: int', 'second: double'],
        'date',
        ({ zone }) =>
          (...fields) =>
            makeTime(zone, ...fields),
      ),
    ],
  },
];
