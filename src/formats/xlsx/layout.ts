// A sheet is read as the CSV that it would be saved as, so that titles, headers and types are found in the one way.
import { GeoweirError } from '../../model/errors.js';
import { csvLayout } from '../csv/layout.js';
import type { CsvSettings } from '../csv/settings.js';
import { refuseForeign } from '../foreign-files.js';
import type { Input, Layout, Origin, ReadOptions } from '../format.js';
import { firstPart, partNamed, type SheetSettings } from '../layers.js';
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import { takeSample, type Sample } from '../sample.js';
import { skipping } from '../text/encoding.js';
import { Workbook, type Sheet } from './workbook.js';

/** How many rows show which columns are in use. A later row with a cell beyond them is a dead letter. */
const SURVEYED_ROWS = 1000;
const CHUNK_LENGTH = 64 * 1024;

/** The first and last column that the first `count` rows use, if there are any rows. */
async function spanOf(
  workbook: Workbook,
  sheet: Sheet,
  count: number,
): Promise<[number, number] | undefined> {
  let [first, last] = [Infinity, -1];
  for await (const { cells } of workbook.rowsOf(sheet)) {
    for (const column of cells.keys()) [first, last] = [Math.min(first, column), Math.max(last, column)];
    if (--count === 0) break;
  }
  return last < 0 ? undefined : [first, last];
}

async function sheetOf(
  workbook: Workbook,
  file: string,
  wanted: string | undefined,
  options: ReadOptions,
): Promise<Sheet> {
  const { sheets } = workbook;
  const names = sheets.map(({ name }) => name);
  if (wanted !== undefined) return sheets[names.indexOf(partNamed(file, 'sheet', names, wanted))];
  const filled: string[] = [];
  for (const sheet of sheets)
    if (!sheet.isHidden && (await spanOf(workbook, sheet, 1))) filled.push(sheet.name);
  return sheets[
    names.indexOf(firstPart(file, 'sheet', filled.length > 0 ? filled : names.slice(0, 1), options))
  ];
}

const csvCell = (text = ''): string =>
  /[",\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;

/** A sheet as CSV. Row N is on line N, but for the line breaks inside cells. */
class SheetText implements Input {
  /** The lines on which rows start after such breaks, and how many breaks have come by then. */
  private readonly shifts: (readonly [line: number, breaks: number])[] = [];

  constructor(
    readonly name: string,
    private readonly workbook: Workbook,
    private readonly sheet: Sheet,
    private readonly span: readonly [number, number],
  ) {}

  bytes(offset: number): AsyncIterable<Uint8Array> {
    return skipping(this.chunks(), offset);
  }

  rowOn(line: number): number {
    return line - (this.shifts.findLast(([start]) => start <= line)?.[1] ?? 0);
  }

  private async *chunks(): AsyncGenerator<Uint8Array> {
    const [first, last] = this.span;
    let [text, written, breaks] = ['', 0, 0];
    for await (const { number, cells } of this.workbook.rowsOf(this.sheet)) {
      let length = 0;
      for (const cell of cells.values()) length += cell.length;
      if (length > MAX_RECORD_BYTES) throw recordTooLarge(`${this.name}:${number}`);
      const inside = Array.from({ length: last - first + 1 }, (_, index) => cells.get(first + index));
      const outside = [...cells].flatMap(([column, cell]) => (column < first || column > last ? [cell] : []));
      const line = [...inside, ...outside].map(csvCell).join();
      text += `${'\n'.repeat(number - written - 1)}${line}\n`;
      written = number;
      if (line.includes('\n')) {
        breaks += line.split('\n').length - 1;
        if (breaks > (this.shifts.at(-1)?.[1] ?? 0)) this.shifts.push([number + breaks + 1, breaks]);
      }
      if (text.length < CHUNK_LENGTH) continue;
      yield Buffer.from(text);
      text = '';
    }
    if (text !== '') yield Buffer.from(text);
  }
}

export async function xlsxLayout(
  sample: Sample,
  settings: CsvSettings & SheetSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { input, bytes } = sample;
  const { name } = input;
  if (bytes.toString('latin1', 0, 2) !== 'PK') {
    refuseForeign(sample);
    throw new GeoweirError('BAD_FILE', `${name} is not an .xlsx workbook.`);
  }
  const workbook = await Workbook.open(input);
  const sheet = await sheetOf(workbook, name, settings.sheet, options);
  workbook.uncomputed = undefined;
  const text = new SheetText(name, workbook, sheet, (await spanOf(workbook, sheet, SURVEYED_ROWS)) ?? [0, 0]);
  const dialect = { type: 'csv', delimiter: ',', quote: '"', escape: '"', trim: false, encoding: 'utf-8' };
  const layout = await csvLayout(await takeSample(text), { ...settings, ...dialect }, options);
  const placed = <T extends Origin>(origin: T): T => ({ ...origin, line: text.rowOn(origin.line) });
  let hasWarned = false;
  return {
    description: 'an Excel workbook',
    columns: layout.columns,
    blank: layout.blank,
    async *read(selection, cursor) {
      for await (const records of layout.read(selection, cursor)) {
        if (workbook.uncomputed !== undefined && !hasWarned) {
          hasWarned = true;
          options.log.warn(
            `${name}: the formula ${workbook.uncomputed} has never been worked out, and is read as null. Open the file in a spreadsheet program, and save it.`,
          );
        }
        const { batch, bad } = records;
        yield {
          batch,
          bad: bad.map(placed),
          origin: (index) => placed(records.origin(index)),
          cursor: records.cursor,
        };
      }
    },
  };
}
