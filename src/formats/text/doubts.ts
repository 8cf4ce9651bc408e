// Warns of, or refuses, a column whose sample can be read in two ways, such as `01/02/2024` or `1,234`.
import { SpecError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { isNumericType, type Column } from '../../model/schema.js';
import { positionOf } from '../columns.js';
import type { ReadOptions } from '../format.js';
import type { SurveyedColumn } from './survey.js';
import { DECIMAL_ADVICE, ORDER_ADVICE } from './text-reader.js';

/** What a number would be if it were meant as a date in some other way than epoch milliseconds. */
function likelyMeaning(example: string): string | undefined {
  if (/^1\d{9}(?:\.\d+)?$/.test(example)) return 'epoch seconds';
  if (/^(?:19|20)\d\d[01]\d[0-3]\d(?:\d{6})?$/.test(example)) return 'a year, month and day';
  return /^[3-5]\d{4}(?:[.,]\d+)?$/.test(example) ? 'the day number of a spreadsheet' : undefined;
}

/**
 * Checks a column that could be misread. If it is read as the ambiguous type, that is an error in the settings. If it
 * stays text, a warning is enough.
 */
function checkReadable(file: string, column: Column, sampled: SurveyedColumn, log: Log): void {
  const { ambiguousDate, ambiguousNumber, doubtfulPoint } = sampled.spelling;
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
      DECIMAL_ADVICE,
    );
  else if (doubtfulPoint !== undefined && isNumericType(column.type))
    log.warn(
      `${file}: \`${column.name}\` has numbers such as ${doubtfulPoint}, whose point is read as a decimal mark but may ` +
        `group thousands. To settle it, ${DECIMAL_ADVICE}.`,
    );
  const { oddValue, amount } = sampled;
  const staysText = column.inferred && column.type === 'string';
  if (amount !== undefined && staysText) {
    const advice = /^"-?[\d.]+"$/.test(amount)
      ? `declare \`schema: {${column.name}: double}\` or write \`try_cast(... as double)\``
      : 'convert them in `fields`';
    log.warn(
      `${file}: \`${column.name}\` has values such as ${amount.slice(0, 60)}, which stay text and sort as text. For numbers, ${advice}.`,
    );
  } else if (oddValue !== undefined && staysText) {
    const type = String(sampled.column.readsAs);
    log.warn(
      `${file}: \`${column.name}\` is mostly of type ${type}, but stays text because of values such as ${oddValue.slice(0, 60)}. ` +
        `To reject those rows, declare \`schema: {${column.name}: ${type}}\`. In CSV, \`nulls\` under \`format\` lists texts that mean no value.`,
    );
  }
  const meaning = column.type === 'date' ? likelyMeaning(sampled.example ?? '') : undefined;
  if (meaning !== undefined)
    log.warn(
      `${file}: \`${column.name}\` is read as epoch milliseconds, but ${String(sampled.example)} looks like ${meaning}. ` +
        'If so, compute the date in `fields`, or for event time set `time.unit`.',
    );
}

/**
 * Gives the function that checks a column once, when it is first read, so that one which is not in use never
 * stops a run. The time field is always in use, and is checked at once.
 */
export function doubtChecker(
  file: string,
  surveyed: readonly SurveyedColumn[],
  columns: readonly Column[],
  { timeField, log }: ReadOptions,
): (column: Column, position: number) => void {
  const checked = new Set<number>();
  const check = (column: Column, position: number): void => {
    if (position < 0 || position >= surveyed.length || checked.has(position)) return;
    checkReadable(file, column, surveyed[position], log);
    checked.add(position);
  };
  const time = timeField === undefined ? -1 : positionOf(columns, timeField);
  if (time >= 0) check(columns[time], time);
  return check;
}
