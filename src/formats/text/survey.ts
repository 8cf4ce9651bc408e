// Infers the type and spelling of each column from the sample of a CSV or JSON file.
import type { Column } from '../../model/schema.js';
import { Conversion, type Kernel, type PlannedColumn } from '../kernel.js';
import { SAMPLE_RECORDS } from '../sample.js';
import { lenientText } from './encoding.js';
import { inferColumn, type Kind } from './inference.js';
import type { Spelling } from './spelling.js';
import { conversionFor } from './text-reader.js';

/** The access to its sample that a format gives to `survey`. */
export interface Surveyed {
  readonly names: readonly string[];
  /** Scans the sample's whole records with this plan, whose cells are positions in `names`, while `visit` says to. */
  scan(plan: readonly PlannedColumn[], visit: (kernel: Kernel, head: number) => boolean): void;
  /** The text to infer a type from, given a cell as it is written. Undefined for a null. */
  valueIn(cell: string): string | undefined;
  spellingsOf(values: readonly (readonly string[])[]): Spelling[];
  kindOf(value: string, spelling: Spelling): Kind;
  /** Adds to a column what else its values show. */
  readonly refine?: (column: Column, values: readonly string[]) => Column;
}

export interface SurveyedColumn {
  readonly column: Column;
  readonly spelling: Spelling;
  readonly example: string | undefined;
  /** A value that forces the column to be text, though most of its values have another type. */
  readonly oddValue: string | undefined;
  /** A value of a text column that a reader would take for a column of numbers. */
  readonly amount: string | undefined;
  /** No record of the sample has a value, and none was left unseen. */
  readonly isBlank: boolean;
}

/** Every cell of this many records is classified. */
const TYPICAL_RECORDS = 100;

function typicalValues(source: Surveyed): string[][] {
  const values = source.names.map((): string[] => []);
  let records = 0;
  const plan = values.map((_, cell) => ({ cell, conversion: Conversion.memoised }));
  source.scan(plan, (kernel, head) => {
    values.forEach((list, index) => addValue(source, list, kernel, head + 4 * index + 4));
    return ++records < TYPICAL_RECORDS;
  });
  return values;
}

function addValue(source: Surveyed, values: string[], { bytes, i32 }: Kernel, slot: number): void {
  if (i32[slot + 2] === i32[slot + 3]) return;
  const value = source.valueIn(lenientText(bytes, i32[slot + 2], i32[slot + 3]));
  if (value !== undefined) values.push(value);
}

/** The values after the first records that the kernel cannot convert as `plan` says, without repeats. */
function unusualValues(
  source: Surveyed,
  plan: readonly PlannedColumn[],
): { values: string[][]; records: number } {
  const values = source.names.map((): string[] => []);
  let records = 0;
  source.scan(plan, (kernel, head) => {
    if (records++ < TYPICAL_RECORDS) return true;
    const { f64 } = kernel;
    for (let index = 0; index < plan.length; index++) {
      const slot = head + 4 * index + 4;
      const result = f64[slot >> 1];
      if (!Number.isNaN(result)) {
        if (plan[index].conversion !== Conversion.memoised || kernel.remembered[result] === true) continue;
        kernel.remember(result, true);
      }
      addValue(source, values[plan[index].cell], kernel, slot);
    }
    return true;
  });
  return { values: values.map((list) => [...new Set(list)]), records };
}

/** A number, perhaps in the quotes of JSON. Codes with leading zeros are not among them. */
const NUMERAL = /^"?-?(?:0|[1-9]\d{0,14})(?:\.\d+)?"?$/;
/** As a spreadsheet shows money and shares: `$12`, `5 %`, and for a loss `(12)` or `12-`. */
const SIGNED = /^"?(?:[-(]?(?:\p{Sc}\s?-?[\d.,]+|[\d.,]+\s?[\p{Sc}%])\)?|\([\d.,]+\)|[\d.,]+-)"?$/u;

function amountIn(values: readonly string[]): string | undefined {
  if (!values.every((value) => NUMERAL.test(value) || SIGNED.test(value))) return undefined;
  // Whole numbers of one length are ids, and compare the same either way.
  if (values.every((value) => value.length === values[0].length && /^"\d+"$/.test(value))) return undefined;
  return values.find((value) => SIGNED.test(value)) ?? values.find((value) => value.startsWith('"'));
}

function inferred(
  source: Surveyed,
  typical: readonly string[][],
  unusual: readonly string[][],
  isWhole = false,
): SurveyedColumn[] {
  const values = typical.map((list, index) => list.concat(unusual.at(index) ?? []));
  return source.spellingsOf(values).map((spelling, index) => {
    const kinds = values[index].map((value) => source.kindOf(value, spelling));
    const plain = inferColumn(source.names[index], kinds, typical[index].length || kinds.length);
    const column = source.refine?.(plain, values[index]) ?? plain;
    const oddValue = column.readsAs && values[index].find((_, at) => kinds[at].type === 'string');
    const amount = column.type === 'string' && oddValue === undefined ? amountIn(values[index]) : undefined;
    return {
      column,
      spelling,
      example: values[index].at(0),
      oddValue,
      amount,
      isBlank: isWhole && kinds.length === 0,
    };
  });
}

/** Whether no later value can change a column. A geometry stays one, and its bad values become bad records. */
function isSettled({ column, spelling }: SurveyedColumn): boolean {
  if (column.type !== 'string') return column.type === 'geometry';
  return column.readsAs !== 'any' && (spelling.ambiguousDate ?? spelling.ambiguousNumber) === undefined;
}

/**
 * Tells each column's type and spelling. The first records suggest a type, and the kernel then picks out the few
 * cells in the rest of the sample that might contradict it, which takes a tenth of the time of judging them all.
 */
export function survey(source: Surveyed): SurveyedColumn[] {
  const typical = typicalValues(source);
  const plan = inferred(source, typical, []).flatMap((each, cell) => {
    if (isSettled(each)) return [];
    const { column, spelling } = each;
    return [
      { cell, conversion: column.type === 'long' ? Conversion.long : conversionFor(column, spelling, 'UTC') },
    ];
  });
  const { values, records } = unusualValues(source, plan);
  return inferred(source, typical, values, records < SAMPLE_RECORDS);
}

/** For `Layout.blank`, where the sample is the whole input. A declared column has a type whatever it holds. */
export function blankNames(surveyed: readonly SurveyedColumn[], columns: readonly Column[]): string[] {
  return surveyed.flatMap(({ column, isBlank }) =>
    isBlank && columns.includes(column) ? [column.name] : [],
  );
}
