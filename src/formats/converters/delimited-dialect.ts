// The CSV dialects that a `delimited-text` converter can name, with the rules of Apache Commons CSV.
import { RowError } from '../../model/errors.js';
import { javaTrim } from '../../query/transform/functions/strings.js';
import { unquoted } from '../csv/dialect.js';
import type { Config } from './hocon/config.js';

/** One of the dialects of Apache Commons CSV, as a converter names it. */
export interface DelimitedDialect {
  readonly delimiter: string;
  readonly quote: string | false;
  readonly escape: string | false;
  readonly trims: boolean;
  /** `$0` has quotes around every cell. */
  readonly quotesAll: boolean;
}

const csv: DelimitedDialect = { delimiter: ',', quote: '"', escape: false, trims: false, quotesAll: false };
const tsv = { ...csv, delimiter: '\t', trims: true };
const quoted = { ...csv, quotesAll: true };

const formats: Record<string, DelimitedDialect> = {
  ...{ CSV: csv, DEFAULT: csv, EXCEL: csv, RFC4180: csv, QUOTED_MINIMAL: csv, QUOTE_ESCAPE: csv },
  ...{
    TSV: tsv,
    TDF: tsv,
    TAB: tsv,
    TSV_QUOTED_MINIMAL: tsv,
    QUOTED: quoted,
    QUOTED_WITH_QUOTE_ESCAPE: quoted,
  },
  MYSQL: { ...csv, delimiter: '\t', quote: false, escape: '\\' },
};

export function dialectOf(converter: Config): DelimitedDialect {
  const format = converter.at('format')?.choice(formats) ?? csv;
  const mark = (key: string): string | false | undefined => {
    const setting = converter.at('options', key);
    if (setting && !/^[^\n\r\u0080-\uffff]?$/.test(setting.text))
      throw setting.mistake(`\`${key}\` must be one ASCII character.`);
    return setting && (setting.text || false);
  };
  const [delimiter, quote] = [mark('delimiter') || format.delimiter, mark('quote') ?? format.quote];
  const escape = mark('escape') ?? format.escape;
  if (delimiter === quote || delimiter === escape)
    throw converter.required('options').mistake('The delimiter cannot be the quote or the escape as well.');
  return { ...format, delimiter, quote, escape: escape === quote ? false : escape };
}

/** The text of a cell that holds no escape. */
export function cellText(written: string, { quote, trims }: DelimitedDialect): string {
  return unquoted(written, { quote }) ?? (trims ? javaTrim(written) : written);
}

const escapes = new Map(Object.entries({ n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' }));

/** Splits a record by hand, as one with escapes needs. `\N` alone is null. */
export function splitRecord(
  record: string,
  { delimiter, quote, escape, trims }: DelimitedDialect,
): (string | null)[] {
  const cells: (string | null)[] = [];
  for (let at = 0; at <= record.length; at++) {
    const start = at;
    let text = '';
    let inQuotes = record[at] === quote;
    if (inQuotes) at++;
    for (; at < record.length && (inQuotes || record[at] !== delimiter); at++) {
      const character = record[at];
      if (character === escape) {
        const next = record.at(++at);
        if (next === undefined)
          throw new RowError('the line ends with an escape, and an escaped line break is not supported');
        text += escapes.get(next) ?? ([delimiter, quote, escape].includes(next) ? next : character + next);
      } else if (!inQuotes || character !== quote) text += character;
      else if (record[at + 1] === quote) text += record[++at];
      else inQuotes = false;
    }
    if (inQuotes) throw new RowError('a quote opens and never closes');
    const isNull = escape !== false && record.slice(start, at) === `${escape}N`;
    cells.push(isNull ? null : trims && record[start] !== quote ? javaTrim(text) : text);
  }
  return cells;
}

/** Prints cells again as Commons CSV does. That is GeoMesa's `$0`, and ids are hashes of it. */
export function printRecord(cells: readonly (string | null)[], dialect: DelimitedDialect): string {
  const { delimiter, quote, escape, quotesAll } = dialect;
  const print = (cell: string | null, index: number): string => {
    if (cell === null) return '\\N';
    if (quote === false) {
      if (escape === false) return cell;
      const escaped = cell.replaceAll(escape, escape + escape).replaceAll(delimiter, escape + delimiter);
      return escaped.replaceAll('\n', `${escape}n`).replaceAll('\r', `${escape}r`);
    }
    const isPlain =
      cell === ''
        ? index > 0
        : cell[0] > '#' &&
          cell[cell.length - 1] > ' ' &&
          !cell.includes(delimiter) &&
          !cell.includes(quote) &&
          !/[\r\n]/.test(cell);
    return isPlain && !quotesAll ? cell : quote + cell.replaceAll(quote, quote + quote) + quote;
  };
  return cells.map(print).join(delimiter);
}
