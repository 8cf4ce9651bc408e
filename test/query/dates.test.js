import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { formatDate, isTimeZone, parseDate } from '../../src/model/dates.js';
import { RowError } from '../../src/model/errors.js';
import { instantOf, zoneOffsetMs } from '../../src/model/time-zones.js';
import { dateFormatter } from '../../src/query/date-patterns/format.js';
import { dateParser } from '../../src/query/date-patterns/parse.js';
import { evaluate } from './evaluate.js';

const between = (from, to) => fc.integer({ min: Date.parse(from), max: Date.parse(to) });
const instants = fc.oneof(between('1900-01-01', '2100-01-01'), fc.integer({ min: -8.64e15, max: 8.64e15 }));
const zones = fc.constantFrom(
  'America/New_York',
  'Europe/Dublin',
  'Australia/Lord_Howe',
  'Asia/Kathmandu',
  'Pacific/Apia',
);
const iso = (ms) => new Date(ms).toISOString();

describe('dates', () => {
  it('are written as JavaScript writes them, and read back', () => {
    fc.assert(
      fc.property(instants, (ms) => {
        expect(formatDate(ms)).toBe(iso(ms));
        expect(parseDate(iso(ms), 'Asia/Tokyo')).toBe(ms);
      }),
      { numRuns: 1000 },
    );
  });

  it('read the same on the fast path as on the general one, which a space forces', () => {
    const sample = [...'2012-02-29 23:59:59.987Z'];
    const agrees = (at, character, length) => {
      const text = sample.with(at, character).slice(0, length).join('');
      expect(parseDate(text, 'Europe/Paris')).toBe(parseDate(`${text}${' '.repeat(9)}`, 'Europe/Paris'));
    };
    fc.assert(
      fc.property(fc.nat(23), fc.constantFrom(...'0123469:-TZ/x '), fc.constantFrom(19, 20, 23, 24), agrees),
      { numRuns: 2000 },
    );
  });

  it.each([
    '2013-01-13 16:00',
    '2013-01-13T16:00:00,000999Z',
    '2013/1/13 4:00:00 PM',
    '2013-01-13 16:00:00 UTC',
    '2013-01-13 11:00:00-05',
    '2013-01-13 21:30:00 +0530',
    '2013-01-13T17:00+01:00[Europe/Paris]',
    '20130113T160000Z',
    'Sun, 13 Jan 2013 16:00:00 GMT',
    'Sun Jan 13 16:00:00 UTC 2013',
    'January 13, 2013 4:00 pm',
    '13/Jan/2013:16:00:00 +0000',
    '2013-01-12T24:00:00-16:00',
  ])('include %s', (text) => expect(iso(parseDate(text, 'UTC'))).toBe('2013-01-13T16:00:00.000Z'));

  it.each([
    '',
    '2013',
    '20130113',
    '01/02/2013',
    '2013-02-29',
    '1900-02-29',
    '2013-13-01',
    '2013-01-13 25:00',
    '2013-01-13 04:60',
    '2013-01-13 13:00 PM',
    '2013-01-13 04:00+19:00',
    '13 Foo 2013',
  ])('do not include "%s"', (text) => expect(parseDate(text, 'UTC')).toBeUndefined());

  it('have the day or the month first only when told which', () => {
    expect(iso(parseDate('01/02/2013', 'UTC', 'dayFirst'))).toMatch(/^2013-02-01/);
    expect(iso(parseDate('01/02/2013', 'UTC', 'monthFirst'))).toMatch(/^2013-01-02/);
  });
});

describe('time zones', () => {
  it('are IANA names or offsets', () => {
    expect(['UTC', 'Asia/Kolkata', '+05:30', 'Mars/Olympus', ''].map(isTimeZone)).toEqual([
      true,
      true,
      true,
      false,
      false,
    ]);
  });

  it('move a skipped time on, and take the earlier of a repeated one', () => {
    expect(iso(parseDate('2013-03-10 02:30:00', 'America/New_York'))).toBe('2013-03-10T07:30:00.000Z');
    expect(iso(parseDate('2013-11-03 01:30:00', 'America/New_York'))).toBe('2013-11-03T05:30:00.000Z');
    expect(iso(parseDate('2013-10-27 02:30:00', 'Europe/Paris'))).toBe('2013-10-27T00:30:00.000Z');
  });

  it('have the offsets that Intl shows, also beside a change of the clocks', () => {
    const changes = ['2013-03-10T07:00Z', '2013-10-27T01:00Z', '2011-12-30T10:00Z', '2013-04-06T15:00Z'].map(
      Date.parse,
    );
    const beside = fc
      .tuple(fc.constantFrom(...changes), fc.integer({ min: -2, max: 2 }))
      .map(([ms, step]) => ms + step);
    const agrees = (ms, timeZone) => {
      const wallMs = ms + zoneOffsetMs(ms, timeZone);
      expect(iso(wallMs).slice(0, 19).replace('T', ' ')).toBe(
        new Date(ms).toLocaleString('sv-SE', { timeZone }),
      );
      const back = instantOf(wallMs, timeZone);
      expect(back + zoneOffsetMs(back, timeZone)).toBe(wallMs);
      expect(back).toBeLessThanOrEqual(ms);
    };
    fc.assert(fc.property(fc.oneof(beside, between('1880-01-01', '2100-01-01')), zones, agrees), {
      numRuns: 400,
    });
  });
});

describe('date patterns', () => {
  it.each([
    "yyyy-MM-dd'T'HH:mm:ss.SSSXXX",
    'yyyyMMddHHmmssSSSZ',
    "EEEE d MMMM y, h 'o''clock' a m:s.SSS x",
    'uuuu DDD kk mm ss SSSSSS[ XX]',
  ])('read back what %s writes', (pattern) => {
    const roundTrips = (ms, zone) => {
      expect(dateParser(pattern, 'UTC')(dateFormatter(pattern, zone)(ms))).toBe(ms);
    };
    fc.assert(fc.property(between('1980-01-01', '2100-01-01'), zones, roundTrips));
  });

  it.each([
    ['yyyy-MM-dd[ HH:mm]', '2013-01-13', '2013-01-13T00:00'],
    ['yyMMdd Hmm', '130113 405', '2013-01-13T04:05'],
    ['dd-MMM-yyyy hh:mm a z', '13-JAN-2013 12:05 am EST', '2013-01-13T05:05'],
    ['yyyy-MM VV', '2013-07 Europe/Paris', '2013-06-30T22:00'],
  ])('%s reads %s', (pattern, text, time) =>
    expect(iso(dateParser(pattern, 'UTC')(text))).toBe(`${time}:00.000Z`),
  );

  it.each([
    ['yyyyMMdd', '20130230'],
    ['yyyyMMdd', '201301130'],
    ['yyyy DDD', '2013 366'],
    ['hh a', '13 PM'],
    ['yyyy z', '2013 BST'],
  ])('%s refuses %s', (pattern, text) => expect(() => dateParser(pattern, 'UTC')(text)).toThrow(RowError));
});

it.each(["concat_ws(',', array(d))", "array_join(reverse(array(d)), ',')"])(
  '%s writes a date as a date',
  (text) => {
    expect(evaluate(text, { d: ['date', 0] })).toBe('1970-01-01T00:00:00.000Z');
  },
);
