// Converts text to a column's type in JavaScript, for the cells that the scanning kernel leaves.
import { RowError } from '../../model/errors.js';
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
export function typeMismatch(column: Column, value: Value): RowError {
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
    if (lossy || (wide && column.type === 'double')) throw typeMismatch(column, plain);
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
      throw new RowError(`${shown(text)} needs its decimal mark named: ${DECIMAL_ADVICE}`);
    if (column.inferred && !isNotFinite(text.trim())) throw typeMismatch(column, text);
    return cast(text);
  };
}

export const DECIMAL_ADVICE = 'set `format: {decimal: ","}` or `"."`';
export const ORDER_ADVICE = 'set `format: {dateOrder: dayFirst}` or `monthFirst`';

function dateReader(column: Column, spelling: Spelling, zone: string): TextReader {
  const cast = converterTo('date', zone);
  return (text) => {
    const ms = spelledDate(text, zone, spelling);
    if (ms !== undefined && !(column.inferred && isFinerThanMs(text))) return ms;
    const readsIn = (dateOrder: Spelling['dateOrder']): boolean =>
      spelledDate(text, zone, { dateOrder, shortYears: true }) !== undefined;
    if (ms === undefined && (readsIn('dayFirst') || readsIn('monthFirst')))
      throw new RowError(`${shown(text)} needs the order of day and month named: ${ORDER_ADVICE}`);
    if (column.inferred) throw typeMismatch(column, text);
    return cast(text);
  };
}

function otherReader(column: Column, zone: string): TextReader {
  const cast = converterTo(column.type, zone);
  if (!column.inferred || column.type !== 'boolean') return cast;
  return (text) => {
    if (!/^\s*(?:true|false)\s*$/i.test(text)) throw typeMismatch(column, text);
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
