/** SQL functions that give the current time, or truncate, shift and subtract dates. */
import { instantOf } from '../../model/time-zones.js';
import * as calendar from '../calendar.js';
import { prepared, remembered, signature, type Declaration, type Signature } from './declare.js';

const [DAY, MONTH] = ['day', 'month'].map(calendar.timeUnit);

function moving(unit: calendar.TimeUnit, sign: number): Signature {
  return prepared(
    ['time: date', 'count: int'],
    'date',
    ({ zone }) =>
      (time, count) =>
        calendar.addUnits(time, sign * count, unit, zone),
  );
}

function zoneShift(shift: (ms: number, zone: string) => number): Signature {
  return prepared(['time: date', 'zone: string'], 'date', ({ constants }) => {
    const checked = remembered(calendar.checkedZone, constants[1]);
    return (time, zone) => calendar.checkedDate(shift(time, checked(zone)));
  });
}

export const dateArithmeticFunctions: Declaration[] = [
  {
    name: 'now',
    aliases: ['current_timestamp'],
    description: "The host's clock, read for each row. A replay gives other times.",
    example: ["now() > '2020-01-01'", 'true'],
    volatile: true,
    signatures: [signature([], 'date', Date.now)],
  },
  {
    name: 'current_date',
    description: "The start of today, by the host's clock.",
    example: ['hour(current_date())', '0'],
    volatile: true,
    signatures: [
      prepared(
        [],
        'date',
        ({ zone }) =>
          () =>
            calendar.truncateDate(Date.now(), DAY, zone),
      ),
    ],
  },
  {
    name: 'date_trunc',
    description:
      'The start of the `year`, `quarter`, `month`, `week` (Monday), `day`, `hour`, `minute` or `second`.',
    example: ["date_trunc('hour', '2013-01-13 04:35:00')", '2013-01-13T04:00:00.000Z'],
    signatures: [
      prepared(['unit: string', 'time: date'], 'date', ({ constants, zone }) => {
        const unitOf = remembered(calendar.timeUnit, constants[0]);
        return (unit, time) => calendar.truncateDate(time, unitOf(unit), zone);
      }),
    ],
  },
  {
    name: 'trunc',
    description: '`date_trunc`, with its arguments the other way round.',
    example: ["trunc('2013-01-13', 'week')", '2013-01-07T00:00:00.000Z'],
    signatures: [
      prepared(['time: date', 'unit: string'], 'date', ({ constants, zone }) => {
        const unitOf = remembered(calendar.timeUnit, constants[1]);
        return (time, unit) => calendar.truncateDate(time, unitOf(unit), zone);
      }),
    ],
  },
  {
    name: 'date_add',
    aliases: ['dateadd'],
    description: 'The same time of day, so many days later.',
    example: ["date_add('2013-01-30', 3)", '2013-02-02T00:00:00.000Z'],
    signatures: [moving(DAY, 1)],
  },
  {
    name: 'date_sub',
    description: 'The same time of day, so many days earlier.',
    example: ["date_sub('2013-01-01', 1)", '2012-12-31T00:00:00.000Z'],
    signatures: [moving(DAY, -1)],
  },
  {
    name: 'add_months',
    description: 'The same day so many months later, or the last day of a month that is too short.',
    example: ["add_months('2013-01-31', 1)", '2013-02-28T00:00:00.000Z'],
    signatures: [moving(MONTH, 1)],
  },
  {
    name: 'last_day',
    description: 'The start of the last day of the month.',
    example: ["last_day('2012-02-10')", '2012-02-29T00:00:00.000Z'],
    signatures: [
      prepared(['time: date'], 'date', ({ zone }) => (time) => {
        const nextMonth = calendar.truncateDate(calendar.addMonths(time, 1, zone), MONTH, zone);
        return calendar.truncateDate(nextMonth - 1, DAY, zone);
      }),
    ],
  },
  {
    name: 'datediff',
    aliases: ['date_diff'],
    description: 'The number of midnights from `start` to `end`.',
    example: ["datediff('2013-01-14 00:01', '2013-01-13 23:59')", '1'],
    signatures: [
      prepared(
        ['end: date', 'start: date'],
        'int',
        ({ zone }) =>
          (end, start) =>
            calendar.dayNumber(end, zone) - calendar.dayNumber(start, zone),
      ),
    ],
  },
  {
    name: 'timestampadd',
    description: 'Adds so many of a unit, from `millisecond` to `year`.',
    example: ["timestampadd(minute, 90, '2013-01-13')", '2013-01-13T01:30:00.000Z'],
    signatures: [
      prepared(['unit: string', 'count: int', 'time: date'], 'date', ({ constants, zone }) => {
        const unitOf = remembered(calendar.timeUnit, constants[0]);
        return (unit, count, time) => calendar.addUnits(time, count, unitOf(unit), zone);
      }),
    ],
  },
  {
    name: 'timestampdiff',
    description: 'The number of whole units from `start` to `end`.',
    example: ["timestampdiff(minute, '2013-01-13 04:00:00', '2013-01-13 04:12:59')", '12'],
    signatures: [
      prepared(['unit: string', 'start: date', 'end: date'], 'long', ({ constants, zone }) => {
        const unitOf = remembered(calendar.timeUnit, constants[0]);
        return (unit, start, end) => calendar.unitsBetween(start, end, unitOf(unit), zone);
      }),
    ],
  },
  {
    name: 'from_utc_timestamp',
    description:
      'Shifts a time so that, read in UTC, it is what the clocks of the zone showed. The result is in UTC.',
    resultZone: 'UTC',
    example: ["from_utc_timestamp('2013-01-13 04:00', 'America/New_York')", '2013-01-12T23:00:00.000Z'],
    signatures: [zoneShift(calendar.wallMsOf)],
  },
  {
    name: 'to_utc_timestamp',
    description: 'Mends a time that was read as UTC but was taken from the clocks of the zone.',
    example: ["to_utc_timestamp('2013-07-01 12:00', 'America/New_York')", '2013-07-01T16:00:00.000Z'],
    signatures: [zoneShift(instantOf)],
  },
];
