/** SQL functions that give one field of a date, such as its year or hour. */
import { RowError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { dayOfYear, isoWeek, wallClock } from '../calendar.js';
import { shown } from '../convert.js';
import { prepared, remembered, type Declaration } from './declare.js';

type Part = [names: string, description: string, read: (clock: Date) => number, atSample: number];

const SAMPLE = "'2013-02-10 04:05:06.789'";

const parts: Part[] = [
  ['year', 'The year.', (clock) => clock.getUTCFullYear(), 2013],
  ['quarter', 'The quarter of the year, from 1.', (clock) => Math.floor(clock.getUTCMonth() / 3) + 1, 1],
  ['month', 'The month, from 1.', (clock) => clock.getUTCMonth() + 1, 2],
  ['weekofyear', 'The ISO week, from 1.', isoWeek, 6],
  ['day dayofmonth', 'The day of the month, from 1.', (clock) => clock.getUTCDate(), 10],
  ['dayofyear', 'The day of the year, from 1.', dayOfYear, 41],
  ['dayofweek', 'The day of the week, from 1 for Sunday.', (clock) => clock.getUTCDay() + 1, 1],
  ['weekday', 'The day of the week, from 0 for Monday.', (clock) => (clock.getUTCDay() + 6) % 7, 6],
  ['hour', 'The hour, from 0.', (clock) => clock.getUTCHours(), 4],
  ['minute', 'The minute, from 0.', (clock) => clock.getUTCMinutes(), 5],
  ['second', 'The whole second, from 0.', (clock) => clock.getUTCSeconds(), 6],
];

const readers = new Map<string, (clock: Date) => number>([
  ...parts.flatMap(([names, , read]) => names.split(' ').map((name) => [name, read] as const)),
  ['week', isoWeek],
  ['doy', dayOfYear],
  ['dow', (clock) => clock.getUTCDay() + 1],
  ['dow_iso', (clock) => clock.getUTCDay() || 7],
  ['millisecond', (clock) => clock.getUTCMilliseconds()],
]);

function readerOf(name: string): (clock: Date) => number {
  const read = readers.get(name.toLowerCase().replace(/s$/, ''));
  if (read) return read;
  const advice = /^epoch$/i.test(name) ? 'Use `unix_seconds`.' : suggest(name, [...readers.keys()]);
  throw new RowError(`a date has no part ${shown(name)}. ${advice}`);
}

export const datePartFunctions: Declaration[] = [
  ...parts.map(([names, description, read, atSample]): Declaration => {
    const [name, ...aliases] = names.split(' ');
    return {
      name,
      aliases,
      description,
      example: [`${name}(${SAMPLE})`, String(atSample)],
      signatures: [
        prepared(
          ['time: date'],
          'int',
          ({ zone }) =>
            (time) =>
              read(wallClock(time, zone)),
        ),
      ],
    };
  }),
  {
    name: 'date_part',
    aliases: ['datepart'],
    description:
      'The part that any of the functions above gives, or `week`, `doy`, `dow`, `dow_iso` or `millisecond`. ' +
      '`extract(part from time)` is the same.',
    example: [`extract(dow_iso from ${SAMPLE})`, '7'],
    signatures: [
      prepared(['part: string', 'time: date'], 'int', ({ constants, zone }) => {
        const reader = remembered(readerOf, constants[0]);
        return (part, time) => reader(part)(wallClock(time, zone));
      }),
    ],
  },
];
