// Guesses the delimiter, escape and line ending of a CSV file from its sample.
import { MAX_WANTED_BYTES, SAMPLE_RECORDS } from '../sample.js';
import type { TextPlace } from '../text/position.js';
import { BACKSLASH, bareEscaped, sampleRows, unquoted, usualCount } from './dialect.js';
import type { Dialect, SampledText } from './dialect.js';
import type { CsvSettings } from './settings.js';

const SNIFFED_ROWS = 50;
/** Commas come last, since other files have them inside text and numbers. */
const DELIMITERS = ['\t', ';', '|', ','];

/** The delimiter that cuts the most rows into the same number of cells. */
function likeliestDelimiter(text: SampledText, rest: Omit<Dialect, 'delimiter'>, fallback: string): string {
  let best = { delimiter: fallback, score: 0 };
  for (const delimiter of DELIMITERS.filter((each) => each !== rest.quote)) {
    const rows = sampleRows(text, { ...rest, delimiter }, SNIFFED_ROWS);
    const counts = rows.map((row) => row.cells.length);
    const usual = usualCount(counts.filter((count) => count > 1));
    const share = (test: (count: number) => boolean): number => counts.filter(test).length / counts.length;
    const split = share((count) => count > 1);
    // A few rows of a one-column file may hold a delimiter, but then its header does not.
    if (usual === 0 || (counts[0] === 1 && split <= 0.5) || (delimiter !== fallback && split < 0.5)) continue;
    const brokenQuotes = rows.some((row) => row.cells.some((cell) => cutsQuotes(cell, rest)));
    const score = split + share((count) => count === usual) - (brokenQuotes ? 0.25 : 0);
    if (score > best.score) best = { delimiter, score };
  }
  return best.delimiter;
}

/** Whether a cell starts or ends with a quote that belongs to no pair, as when the delimiter is the wrong one. */
function cutsQuotes(cell: string, dialect: Pick<Dialect, 'quote' | 'escape'>): boolean {
  const { quote, escape } = dialect;
  if (quote === false || !(cell.startsWith(quote) || cell.endsWith(quote))) return false;
  return (unquoted(cell, dialect) ?? (escape && bareEscaped(cell, quote, escape))) === undefined;
}

function hasBareEscapes(text: SampledText, dialect: Dialect): boolean {
  const { quote, escape } = dialect;
  if (escape === undefined || escape === quote) return false;
  return sampleRows(text, dialect, SAMPLE_RECORDS).some(({ cells }) =>
    cells.some((cell) => bareEscaped(cell, quote, escape) !== undefined),
  );
}

/** How many sampled rows a dialect reads badly: with broken quotes, escapes left in, or an odd number of cells. */
function misreadRows(text: SampledText, dialect: Dialect): number {
  const rows = sampleRows(text, dialect, SAMPLE_RECORDS);
  const usual = usualCount(rows.map(({ cells }) => cells.length).filter((count) => count > 0));
  const isMisread = (cell: string): boolean =>
    cutsQuotes(cell, dialect) ||
    (dialect.escape === undefined && bareEscaped(cell, dialect.quote, BACKSLASH) !== undefined);
  return rows.filter(({ cells }) => cells.length === 0 || cells.length !== usual || cells.some(isMisread))
    .length;
}

function newlineOf({ bytes, from }: SampledText): Dialect['newline'] {
  const head = bytes.toString('latin1', from.offset, from.offset + 65_536).replace(/"[^"]*"/g, '');
  const loneReturns = head.match(/\r(?![\r\n])/g)?.length ?? 0;
  return loneReturns > (head.match(/\n/g)?.length ?? 0) && bytes.indexOf('\r') !== bytes.indexOf('\r\n')
    ? '\r'
    : '\n';
}

/** Tells the dialect, and where the rows start: after `skipLines`, and after Excel's `sep=;` line. */
export function sniffDialect(
  text: SampledText,
  settings: CsvSettings,
): { dialect: Dialect; from: TextPlace } {
  const newline = newlineOf(text);
  let { offset, line } = text.from;
  for (; line <= (settings.skipLines ?? 0) && offset < text.bytes.length; line++)
    offset = text.bytes.indexOf(newline, offset) + 1 || text.bytes.length;
  const hint = /^"?sep=([ -~\t])"?(?:\r?\n|\r)/i.exec(text.bytes.toString('latin1', offset, offset + 12));
  const from = hint ? { offset: offset + hint[0].length, line: line + 1 } : { offset, line };
  const { quote = '"' } = settings;
  const body = { ...text, bytes: text.bytes.subarray(0, MAX_WANTED_BYTES), from };
  const withEscape = (escape: string | undefined): Dialect => {
    const rest = { quote, escape, newline, marksNullRows: true };
    const known = settings.delimiter ?? hint?.[1] ?? (settings.type === 'tsv' ? '\t' : undefined);
    const dialect = { ...rest, delimiter: known ?? likeliestDelimiter(body, rest, ',') };
    return { ...dialect, escapesBareCells: hasBareEscapes(body, dialect) };
  };
  const dialect = withEscape(settings.escape);
  if (
    settings.escape !== undefined ||
    quote === false ||
    !body.bytes.includes(BACKSLASH + quote, from.offset)
  )
    return { dialect, from };
  // A cell may well end with a backslash, so that is an escape only if it makes more sense of the rows.
  const faults = misreadRows(body, dialect);
  const escaped = withEscape(BACKSLASH);
  return { dialect: faults > 0 && misreadRows(body, escaped) < faults ? escaped : dialect, from };
}
