import type { FormatSettings } from '../format-spec.js';
import { Kernel, type PlannedColumn } from '../kernel.js';
import { MAX_QUOTED_LINES, MAX_RECORD_BYTES } from '../limits.js';
import { LARGEST_WANTED_BYTES, visitSample } from '../sample.js';
import { lenientText, type TextDecoding } from '../text/encoding.js';

/** The characters that shape a CSV file. */
export interface Dialect {
  readonly delimiter: string;
  readonly quote: string | false;
  /** With a line feed, any carriage returns before it are dropped. */
  readonly newline: '\n' | '\r';
}

/** The cell count of a record whose quote never closes. Such a record ends with its first line. */
export const UNCLOSED_QUOTE = -1;

export function csvKernel(dialect: Dialect, columns: readonly PlannedColumn[]): Kernel {
  const kernel = Kernel.acquire(columns);
  const { delimiter, quote, newline } = dialect;
  const [between, around, after] = Buffer.from(delimiter + (quote || newline) + newline);
  kernel.exports.setDialect(between, around, after, MAX_RECORD_BYTES, MAX_QUOTED_LINES);
  return kernel;
}

/** The text inside a cell's quotes, or `undefined` if the cell is not a well-formed quoted one. */
export function unquoted(cell: string, quote: string | false): string | undefined {
  if (quote === false) return undefined;
  let open = 0;
  while (cell[open] === ' ') open++;
  if (cell[open] !== quote) return undefined;
  let close = cell.length - 1;
  while (cell[close] === ' ' || cell[close] === '\r') close--;
  if (close === open || cell[close] !== quote) return undefined;
  const inner = cell.slice(open + 1, close);
  if (!inner.includes(quote)) return inner;
  const parts = inner.split(quote + quote);
  return parts.some((part) => part.includes(quote)) ? undefined : parts.join(quote);
}

/** The cells, as written, of the one record that the kernel has just scanned. */
function cellsInHand(kernel: Kernel, decode: TextDecoding): string[] {
  const { i32, bytes, firstHead } = kernel;
  const bounds = kernel.exports.CELLS.value / 4;
  const start = i32[firstHead];
  const end = i32[firstHead + 1];
  // Where each character is one byte, cutting one string is much cheaper than decoding each cell.
  const whole = bytes.toString('utf8', start, end);
  const oneByteEach = whole.length === end - start && !whole.includes('\ufffd');
  const cells: string[] = [];
  for (let cell = 0; cell < i32[firstHead + 3]; cell++) {
    const from = i32[bounds + cell] + 1;
    const to = i32[bounds + cell + 1];
    cells.push(oneByteEach ? whole.slice(from - start, to - start) : decode(bytes, from, to));
  }
  return cells;
}

export interface Place {
  readonly offset: number;
  readonly line: number;
}

export interface SampledRow extends Place {
  /** As written, with any quotes. Empty if a quote never closes. */
  readonly cells: readonly string[];
  /** Where the next line starts. */
  readonly next: Place;
}

/** The text that a sample holds, from a place on. */
export interface SampledText {
  readonly bytes: Buffer;
  readonly from: Place;
  readonly final: boolean;
}

export function sampleRows(
  { bytes, from, final }: SampledText,
  dialect: Dialect,
  most: number,
): SampledRow[] {
  const kernel = csvKernel(dialect, []);
  kernel.restart(from.offset, from.line);
  kernel.append(bytes.subarray(from.offset));
  const { i32, firstHead, exports } = kernel;
  const rows: SampledRow[] = [];
  while (rows.length < most && exports.scanCsv(kernel.start, kernel.end, final, 1) === 1) {
    const offset = kernel.offset + i32[firstHead] - kernel.start;
    const line = kernel.line + i32[firstHead + 2];
    kernel.advancePastScan();
    rows.push({
      offset,
      line,
      cells: cellsInHand(kernel, lenientText),
      next: { offset: kernel.offset, line: kernel.line },
    });
  }
  kernel.release();
  return rows;
}

/** Scans the records of a sample, up to `SAMPLE_RECORDS`, while `visit` says to. */
export function scanSample(
  { bytes, from, final }: SampledText,
  dialect: Dialect,
  plan: readonly PlannedColumn[],
  visit: (kernel: Kernel, head: number) => boolean,
): void {
  const kernel = csvKernel(dialect, plan);
  kernel.append(bytes.subarray(from.offset));
  visitSample(kernel, visit, () => {
    const count = kernel.exports.scanCsv(kernel.start, kernel.end, final, kernel.capacity);
    kernel.advancePastScan();
    return count === 0 ? undefined : count;
  });
}

/** The most frequent of some counts, and the largest of those that tie. */
export function usualCount(counts: readonly number[]): number {
  const times = new Map<number, number>();
  for (const count of counts) times.set(count, (times.get(count) ?? 0) + 1);
  return [...times].sort((a, b) => b[1] - a[1] || b[0] - a[0]).at(0)?.[0] ?? 0;
}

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
    const brokenQuotes = rows.some((row) => row.cells.some((cell) => cutsQuotes(cell, rest.quote)));
    const score = split + share((count) => count === usual) - (brokenQuotes ? 0.25 : 0);
    if (score > best.score) best = { delimiter, score };
  }
  return best.delimiter;
}

/** Whether a cell starts or ends with a quote that belongs to no pair, as when the delimiter is the wrong one. */
function cutsQuotes(cell: string, quote: string | false): boolean {
  return (
    quote !== false && (cell.startsWith(quote) || cell.endsWith(quote)) && unquoted(cell, quote) === undefined
  );
}

function newlineOf({ bytes, from }: SampledText): Dialect['newline'] {
  const head = bytes.toString('latin1', from.offset, from.offset + 65_536).replace(/"[^"]*"/g, '');
  const loneReturns = head.match(/\r(?![\r\n])/g)?.length ?? 0;
  return loneReturns > (head.match(/\n/g)?.length ?? 0) && bytes.indexOf('\r') !== bytes.indexOf('\r\n')
    ? '\r'
    : '\n';
}

/** Tells the dialect, and where the rows start: after `skipLines`, and after Excel's `sep=;` line. */
export function sniffDialect(text: SampledText, settings: FormatSettings): { dialect: Dialect; from: Place } {
  const newline = newlineOf(text);
  let { offset, line } = text.from;
  for (; line <= (settings.skipLines ?? 0) && offset < text.bytes.length; line++)
    offset = text.bytes.indexOf(newline, offset) + 1 || text.bytes.length;
  const hint = /^"?sep=([ -~\t])"?(?:\r?\n|\r)/i.exec(text.bytes.toString('latin1', offset, offset + 12));
  const from = hint ? { offset: offset + hint[0].length, line: line + 1 } : { offset, line };
  const rest = { quote: settings.quote ?? '"', newline };
  const delimiter =
    settings.delimiter ??
    hint?.[1] ??
    (settings.type === 'tsv'
      ? '\t'
      : likeliestDelimiter(
          { ...text, bytes: text.bytes.subarray(0, LARGEST_WANTED_BYTES), from },
          rest,
          ',',
        ));
  return { dialect: { ...rest, delimiter }, from };
}
