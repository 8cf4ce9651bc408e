import { RowError, SpecError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { isNumericType, type Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { converterTo, shown, toNumber, withArticle } from '../../query/convert.js';
import { Conversion } from '../kernel.js';
import { isFinerThanMs, isNotFinite, kindOfNumeral, type Kind } from './inference.js';
import { plainNumber, spelledDate, type Spelling } from './spelling.js';

type TextReader = (text: string) => Value;

/** Which of a column's cells the kernel can convert by itself, to the same values as `textReader`. */
export function conversionFor(column: Column, spelling: Spelling, zone: string): number {
  const decimal = spelling.decimal === ',' ? Conversion.decimalComma : Conversion.decimalPoint;
  switch (column.type) {
    case 'int':
      return Conversion.int;
    case 'long':
      return column.inferred ? decimal : Conversion.long;
    case 'double':
      return decimal;
    case 'date':
      return column.inferred || zone !== 'UTC' ? Conversion.date : Conversion.dateOrEpoch;
    default:
      return Conversion.memoised;
  }
}

/** The error for a value that does not fit the type that the first rows showed. */
export function misfit(column: Column, value: Value): RowError {
  return new RowError(
    `${shown(value)} does not fit ${withArticle(column.type)}, as the first rows did. ` +
      `To keep such values, declare \`schema: {${column.name}: string}\``,
  );
}

/** Converts a number in JavaScript's spelling, unless an inferred column would damage it. */
export function numberReader(column: Column, kindOf: (plain: string) => Kind): TextReader {
  const convert = column.inferred && column.type === 'long' ? toNumber : converterTo(column.type, 'UTC');
  if (!column.inferred) return convert;
  return (plain) => {
    const { lossy, wide } = kindOf(plain);
    if (lossy || (wide && column.type === 'double')) throw misfit(column, plain);
    return convert(plain);
  };
}

function numeralReader(column: Column, spelling: Spelling): TextReader {
  const convert = numberReader(column, kindOfNumeral);
  const cast = converterTo(column.inferred ? 'double' : column.type, 'UTC');
  return (text) => {
    const plain = plainNumber(text, spelling.decimal);
    if (plain !== undefined) return convert(plain);
    if (plainNumber(text, ',') !== undefined || plainNumber(text, '.') !== undefined)
      throw new RowError(
        `${shown(text)} needs its decimal mark named: set \`format: {decimal: ","}\` or \`"."\``,
      );
    if (column.inferred && !isNotFinite(text.trim())) throw misfit(column, text);
    return cast(text);
  };
}

const ORDER_ADVICE = 'set `format: {dateOrder: dayFirst}` or `monthFirst`';

function dateReader(column: Column, spelling: Spelling, zone: string): TextReader {
  const cast = converterTo('date', zone);
  return (text) => {
    const ms = spelledDate(text, zone, spelling);
    if (ms !== undefined && !(column.inferred && isFinerThanMs(text))) return ms;
    const readsIn = (dateOrder: Spelling['dateOrder']): boolean =>
      spelledDate(text, zone, { dateOrder, shortYears: true }) !== undefined;
    if (ms === undefined && (readsIn('dayFirst') || readsIn('monthFirst')))
      throw new RowError(`${shown(text)} needs the order of day and month named: ${ORDER_ADVICE}`);
    if (column.inferred) throw misfit(column, text);
    return cast(text);
  };
}

function otherReader(column: Column, zone: string): TextReader {
  const cast = converterTo(column.type, zone);
  if (!column.inferred || column.type !== 'boolean') return cast;
  return (text) => {
    if (!/^\s*(?:true|false)\s*$/i.test(text)) throw misfit(column, text);
    return cast(text);
  };
}

/** Converts text to a column's type, or throws a `RowError`. Blank text is null for every type but `string`. */
export function textReader(column: Column, spelling: Spelling, zone: string): TextReader {
  if (column.type === 'string') return (text) => text;
  let read: TextReader;
  if (isNumericType(column.type)) read = numeralReader(column, spelling);
  else read = column.type === 'date' ? dateReader(column, spelling, zone) : otherReader(column, zone);
  return (text) => (text.trim() === '' ? null : read(text));
}

/** What a number would be if it were meant as a date in some other way than epoch milliseconds. */
function likelyMeaning(example: string): string | undefined {
  if (/^1\d{9}(?:\.\d+)?$/.test(example)) return 'epoch seconds';
  if (/^(?:19|20)\d\d[01]\d[0-3]\d(?:\d{6})?$/.test(example)) return 'a year, month and day';
  return /^[3-5]\d{4}(?:[.,]\d+)?$/.test(example) ? 'the day number of a spreadsheet' : undefined;
}

/** A column of one file, with what its sample showed. */
export interface SampledColumn {
  readonly spelling: Spelling;
  readonly example: string | undefined;
}

/**
 * Speaks up about a column that is about to be read and could be misread. Where it is wanted as the type in
 * doubt, that is a mistake in the settings. Where it stays text, a warning is enough.
 */
export function checkReadable(file: string, column: Column, sampled: SampledColumn, log: Log): void {
  const { ambiguousDate, ambiguousNumber } = sampled.spelling;
  const report = (fatal: boolean, doubt: string, advice: string): void => {
    const message = `${file}: \`${column.name}\` has ${doubt}`;
    if (fatal) throw new SpecError(`${message}: ${advice}.`, ['format']);
    if (column.inferred) log.warn(`${message}, so it stays text. To convert it, ${advice}.`);
  };
  if (ambiguousDate !== undefined)
    report(
      column.type === 'date',
      `dates such as ${ambiguousDate}, whose order of day and month is not certain`,
      ORDER_ADVICE,
    );
  if (ambiguousNumber !== undefined)
    report(
      isNumericType(column.type),
      `numbers such as ${ambiguousNumber}, whose comma may mark decimals or thousands`,
      'set `format: {decimal: ","}` or `"."`',
    );
  const meaning = column.type === 'date' ? likelyMeaning(sampled.example ?? '') : undefined;
  if (meaning !== undefined)
    log.warn(
      `${file}: \`${column.name}\` is read as epoch milliseconds, but ${String(sampled.example)} looks like ${meaning}. ` +
        'If so, compute the date in `fields`.',
    );
}
