// Divides the sample of a CSV file into titles, header and body, and names its columns.
import { GeoweirError, SpecError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { distinctNames } from '../columns.js';
import type { ReadOptions } from '../format.js';
import type { Sample } from '../sample.js';
import { textStart } from '../text/encoding.js';
import { sampleRows, scanSample, UNCLOSED_QUOTE, unquoted, usualCount } from './dialect.js';
import type { Dialect, SampledRow, SampledText } from './dialect.js';
import type { CellStyle } from './fields.js';
import { hasHeader, isMostlyData, nameIn, titleRowCount } from './header.js';
import type { CsvSettings } from './settings.js';
import { sniffDialect } from './sniffing.js';

/** The parts of a sampled file. */
export interface Outline {
  readonly dialect: Dialect;
  readonly titles: readonly SampledRow[];
  readonly header: SampledRow | undefined;
  /** The first rows of data, and all the sample's text from them on. */
  readonly body: readonly SampledRow[];
  readonly bodyText: SampledText;
  readonly recordCount: number;
}

const OUTLINED_ROWS = 125;

export function outlineOf(
  { bytes, stoppedBy }: Sample,
  settings: CsvSettings,
  options: ReadOptions,
): Outline {
  const whole = { bytes, from: { offset: textStart(bytes), line: 1 }, final: stoppedBy === 'end' };
  const { dialect, from } = sniffDialect(whole, settings);
  const rows = sampleRows({ ...whole, from }, dialect, OUTLINED_ROWS);
  const texts = rows.map((row) => row.cells.map((cell) => (unquoted(cell, dialect) ?? cell).trim()));
  const titleCount = settings.skipLines === undefined && settings.header !== false ? titleRowCount(texts) : 0;
  const named = rows.length > 0 && hasHeader(texts.slice(titleCount), settings, options.declared);
  const header = named ? rows[titleCount] : undefined;
  const body = rows.slice(titleCount + Number(named));
  const titles = rows.slice(0, titleCount);
  return {
    dialect,
    titles,
    header,
    body,
    bodyText: { ...whole, from: header?.next ?? from },
    recordCount: body.length,
  };
}

export function styleOf({ dialect, header, body }: Outline, settings: CsvSettings): CellStyle {
  const { quote, escape, escapesBareCells } = dialect;
  const rows = [...(header ? [header] : []), ...body].map((row) => row.cells);
  const isPadded = (cells: readonly string[]): boolean =>
    cells.length > 1 &&
    cells.slice(1).every((cell, index) => cell.startsWith(' ') || cells[index].endsWith(' ') || cell === '');
  const padded = rows.filter((cells) => isPadded(cells) && cells.some((cell) => cell !== cell.trim()));
  return {
    quote,
    escape,
    escapesBareCells,
    trim: settings.trim ?? padded.length > rows.length / 2,
    nulls: settings.nulls ?? [],
    allQuoted: rows.every((cells) => cells.every((cell) => unquoted(cell, dialect) !== undefined)),
  };
}

export function namesOf(
  file: string,
  outline: Outline,
  settings: CsvSettings,
  declared: readonly Column[],
): string[] {
  const { header, body, dialect } = outline;
  if (header === undefined) {
    const counts: number[] = [];
    scanSample(outline.bodyText, dialect, [], ({ i32 }, head) => {
      if (i32[head + 3] !== UNCLOSED_QUOTE) counts.push(i32[head + 3]);
      return true;
    });
    const width = settings.ragged
      ? Math.max(declared.length, ...counts)
      : usualCount(counts) || declared.length;
    const unmatched = declared.at(width);
    if (unmatched !== undefined) {
      const message = `${file} has ${width} columns, so there is none to call \`${unmatched.name}\`.`;
      throw new SpecError(message, ['schema', unmatched.name]);
    }
    return distinctNames(Array.from({ length: width }, (_, cell) => declared.at(cell)?.name ?? ''));
  }
  if (header.cells.length === 0)
    throw new GeoweirError(
      'BAD_FILE',
      `${file}:${header.line}: a quote in the header opens and never closes.`,
    );
  const names = header.cells.map((cell) => nameIn(unquoted(cell, dialect) ?? cell));
  const isEmptyBelow = (cell: number): boolean =>
    body.every((row) => /^[\s"]*$/.test(row.cells.at(cell) ?? ''));
  while (names.length > 1 && names.at(-1) === '' && isEmptyBelow(names.length - 1)) names.pop();
  return distinctNames(names);
}

export function explainGuesses(
  file: string,
  outline: Outline,
  settings: CsvSettings,
  { log }: ReadOptions,
): void {
  if (outline.header && outline.titles.length > 0)
    log.info(
      `${file}: the header is on line ${outline.header.line}. If it is not, set \`format: {skipLines: N}\`.`,
    );
  const { header, dialect } = outline;
  if (dialect.escape !== undefined && settings.escape === undefined)
    log.info(
      `${file}: a backslash is read as escaping a quote. If it is text, set \`format: {escape: '${dialect.quote}'}\`.`,
    );
  const names = header?.cells.map((cell) => (unquoted(cell, dialect) ?? cell).trim());
  if (names && settings.header === undefined && isMostlyData(names))
    log.warn(
      `${file}: the first row is read as names, though it looks much like data. If it is data, set \`format: {header: false}\`.`,
    );
  if (outline.header === undefined && settings.header === undefined)
    log.warn(
      `${file}: the first row looks like data, and is read as data. If it names the columns, set \`format: {header: true}\`.`,
    );
}
