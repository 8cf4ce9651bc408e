/** The functions of GeoMesa's converter language that parse and convert dates. */
import { FARTHEST_DATE_MS } from '../../../model/dates.js';
import { RowError } from '../../../model/errors.js';
import { dateFormatter } from '../../date-patterns/format.js';
import { prepared, remembered, signature, type Declaration } from '../../functions/declare.js';
import { quickDateParser } from '../fixed-dates.js';
import { transformFunction } from './declare.js';

const ISO_TIME = "yyyy-MM-dd'T'HH:mm[:ss[.S]]";

function layout(
  names: string,
  pattern: string,
  sample: string,
  result = '2013-01-13T04:05:06.000Z',
): Declaration {
  return transformFunction(
    names,
    `Reads \`${pattern}\`.`,
    [`${names.split(' ')[0]}('${sample}')`, result],
    prepared(['text: string'], 'date', ({ zone }) => quickDateParser(pattern, zone)),
  );
}

function fromEpoch(name: string, unit: string, unitMs: number): Declaration {
  return transformFunction(
    name,
    `The date this many whole ${unit} after 1970.`,
    [`${name}(${60_000 / unitMs})`, '1970-01-01T00:01:00.000Z'],
    signature(['count: double'], 'date', (count) => {
      const ms = Math.trunc(count) * unitMs + 0;
      if (!(Math.abs(ms) <= FARTHEST_DATE_MS)) throw new RowError(`${count} ${unit} is not a date`);
      return ms;
    }),
  );
}

const MIDNIGHT = '2013-01-13T00:00:00.000Z';

export const dateFunctions: readonly Declaration[] = [
  transformFunction(
    'date',
    'Reads text by a Java date pattern.',
    ["date('dd/MM/yyyy', '13/01/2013')", MIDNIGHT],
    prepared(['pattern: string', 'text: string'], 'date', ({ constants, zone }) => {
      const parserOf = remembered((pattern: string) => quickDateParser(pattern, zone), constants[0]);
      return (pattern, text) => parserOf(pattern)(text);
    }),
  ),
  layout('isoDateTime dateTime datetime', `${ISO_TIME}[XXX]`, '2013-01-13T05:05:06+01:00'),
  layout('isoOffsetDateTime', `${ISO_TIME}XXX`, '2013-01-13T04:05:06Z'),
  layout('isoLocalDateTime dateHourMinuteSecondMillis', ISO_TIME, '2013-01-13T04:05:06'),
  transformFunction(
    'isoDate',
    'Reads `yyyy-MM-dd`, and ignores any offset after it.',
    ["isoDate('2013-01-13+01:00')", MIDNIGHT],
    prepared(['text: string'], 'date', ({ zone }) => {
      const parse = quickDateParser('yyyy-MM-dd', zone);
      return (text) => parse(text.replace(/(?<=^.{10})(?:Z|[+-]\d\d:\d\d)$/, ''));
    }),
  ),
  layout('isoLocalDate', 'yyyy-MM-dd', '2013-01-13', MIDNIGHT),
  layout('basicIsoDate basicDate', 'yyyyMMdd', '20130113', MIDNIGHT),
  layout('basicDateTime', "yyyyMMdd'T'HHmmss.S[XXX]", '20130113T040506.000Z'),
  layout('basicDateTimeNoMillis', "yyyyMMdd'T'HHmmss[XXX]", '20130113T040506'),
  fromEpoch('millisToDate', 'milliseconds', 1),
  fromEpoch('secsToDate', 'seconds', 1000),
  transformFunction(
    'dateToMillis',
    'Milliseconds since 1970.',
    ['dateToMillis(secsToDate(2))', '2000'],
    signature(['date: date'], 'long', (date) => date),
  ),
  transformFunction(
    'dateToString',
    'Writes a date in UTC by a Java date pattern. Fails for null.',
    ["dateToString('yyyyMMdd', secsToDate(0))", '19700101'],
    prepared(['pattern: string', 'date: date?'], 'string', ({ constants }) => {
      const formatterOf = remembered((pattern: string) => dateFormatter(pattern, 'UTC'), constants[0]);
      return (pattern, date) => {
        if (date === null) throw new RowError('the date is null');
        return formatterOf(pattern)(date);
      };
    }),
  ),
  {
    ...transformFunction(
      'now',
      'The time at which the record is read. A replay gives another.',
      ["length(dateToString('yyyy', now()))", '4'],
      signature([], 'date', () => Date.now()),
    ),
    volatile: true,
  },
];
