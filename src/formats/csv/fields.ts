// Converts the cells of a CSV record to values, and checks that the record has the right number of them.
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { Conversion, type Kernel } from '../kernel.js';
import type { Field } from '../cell-reader.js';
import type { Spelling } from '../text/spelling.js';
import { conversionFor, textReader } from '../text/text-reader.js';
import { BACKSLASH, bareEscaped, UNCLOSED_QUOTE, unescaped, unquoted, type Dialect } from './dialect.js';

/** How the cells of one file are written. */
export interface CellStyle {
  readonly quote: Dialect['quote'];
  readonly escape: Dialect['escape'];
  readonly escapesBareCells?: boolean;
  readonly trim: boolean;
  readonly nulls: readonly string[];
  /** Where every cell is quoted, `""` is the only way to write a null. Elsewhere it is the empty text. */
  readonly allQuoted: boolean;
}

/** A cell that is not well quoted. Where no escape is known yet, backslashes may still make it so. */
function looseText(cell: string, { quote, escape, escapesBareCells, trim }: CellStyle): string {
  const text = trim ? cell.trim() : cell;
  if (escape === quote || !text.includes(escape ?? BACKSLASH)) return text;
  if (escape === undefined) return unquoted(text, { quote, escape: BACKSLASH }) ?? text;
  // MySQL's null.
  if (text === `${escape}N`) return '';
  return (
    (escapesBareCells && quote ? unescaped(text, quote, escape) : bareEscaped(text, quote, escape)) ?? text
  );
}

/** The text of a cell, or null. */
export function textIn(cell: string, style: CellStyle): string | null {
  const inner = unquoted(cell, style);
  if (inner !== undefined && !style.allQuoted) return inner;
  const text = inner ?? looseText(cell, style);
  return text === '' || (style.nulls.length > 0 && style.nulls.includes(text.trim())) ? null : text;
}

export function csvField(
  column: Column,
  cell: number,
  spelling: Spelling,
  style: CellStyle,
  zone: string,
): Field {
  const readText = textReader(column, spelling, zone);
  // The kernel would take a marker such as -999 for a number.
  const numericNulls = style.nulls.some((marker) => /\d/.test(marker));
  return {
    name: column.name,
    cell,
    conversion: numericNulls ? Conversion.memoised : conversionFor(column, spelling, zone),
    read(written) {
      const text = textIn(written, style);
      return text === null ? null : readText(text);
    },
  };
}

/** How many cells a record must have. Past `max`, only empty cells may follow. */
export interface CellCounts {
  readonly min: number;
  readonly max: number;
}

/** Whether the last `count` cells of the text are empty, blank or an empty pair of quotes. */
function endsWithEmptyCells(bytes: Buffer, end: number, count: number, dialect: Dialect): boolean {
  const delimiter = dialect.delimiter.charCodeAt(0);
  const quote = (dialect.quote || '').charCodeAt(0);
  for (let at = end - 1; count > 0; at--) {
    if (bytes[at] === delimiter) count--;
    else if (bytes[at] === quote && bytes[at - 1] === quote && bytes[at - 2] === delimiter) at--;
    else if (bytes[at] !== 32) return false;
  }
  return true;
}

/** What is wrong with the number of cells in a record, if anything. */
export function countFault(
  kernel: Kernel,
  head: number,
  dialect: Dialect,
  { min, max }: CellCounts,
): string | undefined {
  const count = kernel.i32[head + 3];
  if (count >= min && endsWithEmptyCells(kernel.bytes, kernel.i32[head + 1], count - max, dialect))
    return undefined;
  const { quote, escape } = dialect;
  const record = kernel.bytes.subarray(kernel.i32[head], kernel.i32[head + 1]);
  if (escape === undefined && quote !== false && record.includes(BACKSLASH + quote))
    return "the row's cells cannot be told apart. If backslashes escape its quotes, set `format: {escape: '\\'}`";
  if (count === UNCLOSED_QUOTE) return 'a quote opens and never closes';
  const cells = `the row has ${count} ${count === 1 ? 'cell' : 'cells'}`;
  return count > max
    ? `${cells}, not ${max}: text that holds ${JSON.stringify(dialect.delimiter)} needs quotes`
    : `${cells}, not ${min}: it may be cut off. To accept short rows, set \`format: {ragged: true}\``;
}

/** Makes the function that refuses a record with the wrong number of cells. */
export function countChecker(kernel: Kernel, dialect: Dialect, counts: CellCounts): (head: number) => void {
  const { min, max } = counts;
  return (head) => {
    const count = kernel.i32[head + 3];
    const fault = count < min || count > max ? countFault(kernel, head, dialect, counts) : undefined;
    if (fault !== undefined) throw new RowError(fault);
  };
}
