// Sets the scanning kernel up for a CSV dialect, undoes its quoting, and scans samples with it.
import { Kernel, type PlannedColumn } from '../kernel.js';
import { MAX_QUOTED_LINES, MAX_RECORD_BYTES } from '../limits.js';
import { visitSample } from '../sample.js';
import { lenientText, type TextDecoding } from '../text/encoding.js';
import type { TextPlace } from '../text/position.js';
import type { Dialect } from './scan-order.js';

export type { Dialect };

export const BACKSLASH = '\\';

/** The cell count of a record whose quote never closes. Such a record ends with its first line. */
export const UNCLOSED_QUOTE = -1;

export function csvKernel(dialect: Dialect, columns: readonly PlannedColumn[]): Kernel {
  const kernel = Kernel.acquire(columns);
  const { delimiter, quote, newline, escape, marksNullRows = false } = dialect;
  const mark = quote || newline;
  const [between, around, after, before] = Buffer.from(delimiter + mark + newline + (escape ?? mark));
  kernel.exports.setDialect(
    between,
    around,
    after,
    before,
    marksNullRows,
    MAX_RECORD_BYTES,
    MAX_QUOTED_LINES,
  );
  return kernel;
}

/**
 * Undoes the escapes of quotes, line breaks and the escape itself, or gives `undefined` if a quote has none. Any other
 * escape is text, as in `C:\temp`.
 */
export function unescaped(text: string, quote: string, escape: string): string | undefined {
  let result = '';
  let from = 0;
  for (let at = 0; at < text.length; at++) {
    const next = text[at + 1];
    const isPair =
      text[at] === escape
        ? next === quote || next === escape || next === '\n'
        : text[at] === quote && next === quote;
    if (isPair) {
      result += text.slice(from, at);
      from = ++at;
    } else if (text[at] === quote || (text[at] === escape && at === text.length - 1)) return undefined;
  }
  return result + text.slice(from);
}

/** The text inside a cell's quotes, or `undefined` if the cell is not a well-formed quoted one. */
export function unquoted(
  cell: string,
  { quote, escape }: Pick<Dialect, 'quote' | 'escape'>,
): string | undefined {
  if (quote === false) return undefined;
  let open = 0;
  while (cell[open] === ' ') open++;
  if (cell[open] !== quote) return undefined;
  let close = cell.length - 1;
  while (cell[close] === ' ' || cell[close] === '\r') close--;
  if (close === open || cell[close] !== quote) return undefined;
  const inner = cell.slice(open + 1, close);
  if (escape !== undefined && escape !== quote && inner.includes(escape))
    return unescaped(inner, quote, escape);
  if (!inner.includes(quote)) return inner;
  const parts = inner.split(quote + quote);
  return parts.some((part) => part.includes(quote)) ? undefined : parts.join(quote);
}

/** The text of a cell that has no quotes around it and an escape before each quote in it, as Python writes. */
export function bareEscaped(cell: string, quote: string | false, escape: string): string | undefined {
  if (quote === false || !cell.includes(escape + quote) || cell.includes(quote + quote)) return undefined;
  return unescaped(cell, quote, escape);
}

/** The cells, as written, of the one record that the kernel has just scanned. */
function scannedCells(kernel: Kernel, decode: TextDecoding): string[] {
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

export interface SampledRow extends TextPlace {
  /** As written, with any quotes. Empty if a quote never closes. */
  readonly cells: readonly string[];
  /** Where the next line starts. */
  readonly next: TextPlace;
}

/** The text of a sample, from a position on. `final` says that the input ends with it. */
export interface SampledText {
  readonly bytes: Buffer;
  readonly from: TextPlace;
  readonly final: boolean;
}

export function sampleRows(
  { bytes, from, final }: SampledText,
  dialect: Dialect,
  maxRows: number,
): SampledRow[] {
  const kernel = csvKernel(dialect, []);
  kernel.restart(from.offset, from.line);
  kernel.append(bytes.subarray(from.offset));
  const { i32, firstHead, exports } = kernel;
  const rows: SampledRow[] = [];
  while (rows.length < maxRows && exports.scanCsv(kernel.start, kernel.end, final, 1) === 1) {
    const offset = kernel.offset + i32[firstHead] - kernel.start;
    const line = kernel.line + i32[firstHead + 2];
    kernel.advancePastScan();
    rows.push({
      offset,
      line,
      cells: scannedCells(kernel, lenientText),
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
