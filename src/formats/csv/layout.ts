import { GeoweirError, SpecError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { distinctNames, noSuchColumn, positionOf, withDeclared } from '../columns.js';
import type { FormatSettings } from '../format-spec.js';
import type { Layout, ReadOptions, Records, Selection } from '../format.js';
import { checkColumnCount } from '../limits.js';
import { rowBuilder } from '../row-builder.js';
import { SAMPLE_RECORDS, studied, type Sample } from '../sample.js';
import { cursorOf, numbersIn, recordsOf, stretches } from '../stretches.js';
import { decodingFor, textStart } from '../text/encoding.js';
import { inferColumn, kindOfText } from '../text/inference.js';
import { spellingsOf } from '../text/spelling.js';
import { checkReadable } from '../text/text-reader.js';
import { csvKernel, sampleRows, sniffDialect, unquoted, usualCount } from './dialect.js';
import type { Dialect, Place, SampledRow } from './dialect.js';
import { checkingCounts, csvField, textIn, type CellStyle } from './fields.js';
import { hasHeader, nameIn, titleRowCount } from './header.js';

/** The parts of a sampled file. */
interface Outline {
  readonly dialect: Dialect;
  readonly titles: readonly SampledRow[];
  readonly header: SampledRow | undefined;
  readonly body: readonly SampledRow[];
  readonly bodyStart: Place;
  readonly recordCount: number;
}

const OUTLINED_ROWS = 100;

function outlineOf({ bytes, stoppedBy }: Sample, settings: FormatSettings, options: ReadOptions): Outline {
  const whole = { bytes, from: { offset: textStart(bytes), line: 1 }, final: stoppedBy === 'end' };
  const { dialect, from } = sniffDialect(whole, settings);
  const rows = sampleRows({ ...whole, from }, dialect, SAMPLE_RECORDS);
  const texts = rows
    .slice(0, OUTLINED_ROWS)
    .map((row) => row.cells.map((cell) => (unquoted(cell, dialect.quote) ?? cell).trim()));
  const titleCount = settings.skipLines === undefined && settings.header !== false ? titleRowCount(texts) : 0;
  const named = rows.length > 0 && hasHeader(texts.slice(titleCount), settings, options.declared);
  const header = named ? rows[titleCount] : undefined;
  const body = rows.slice(titleCount + Number(named));
  const titles = rows.slice(0, titleCount);
  return { dialect, titles, header, body, bodyStart: header?.next ?? from, recordCount: body.length };
}

function styleOf({ dialect: { quote }, header, body }: Outline, settings: FormatSettings): CellStyle {
  const rows = [...(header ? [header] : []), ...body.slice(0, OUTLINED_ROWS)].map((row) => row.cells);
  const isPadded = (cells: readonly string[]): boolean =>
    cells.length > 1 &&
    cells.slice(1).every((cell, index) => cell.startsWith(' ') || cells[index].endsWith(' ') || cell === '');
  const padded = rows.filter((cells) => isPadded(cells) && cells.some((cell) => cell !== cell.trim()));
  return {
    quote,
    trim: settings.trim ?? padded.length > rows.length / 2,
    nulls: settings.nulls ?? [],
    allQuoted: rows.every((cells) => cells.every((cell) => unquoted(cell, quote) !== undefined)),
  };
}

function namesOf(
  file: string,
  outline: Outline,
  settings: FormatSettings,
  declared: readonly Column[],
): string[] {
  const { header, body, dialect } = outline;
  if (header === undefined) {
    const counts = body.map((row) => row.cells.length).filter((count) => count > 0);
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
  const names = header.cells.map((cell) => nameIn(unquoted(cell, dialect.quote) ?? cell));
  const isEmptyBelow = (cell: number): boolean =>
    body.every((row) => /^[\s"]*$/.test(row.cells.at(cell) ?? ''));
  while (names.length > 1 && names.at(-1) === '' && isEmptyBelow(names.length - 1)) names.pop();
  return distinctNames(names);
}

function explainGuesses(
  file: string,
  outline: Outline,
  settings: FormatSettings,
  { log }: ReadOptions,
): void {
  if (outline.header && outline.titles.length > 0)
    log.info(
      `${file}: the header is on line ${outline.header.line}. If it is not, set \`format: {skipLines: N}\`.`,
    );
  if (outline.header === undefined && settings.header === undefined)
    log.warn(
      `${file}: the first row looks like data, and is read as data. If it names the columns, set \`format: {header: true}\`.`,
    );
}

export async function csvLayout(
  sample: Sample,
  settings: FormatSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { input } = sample;
  const outline = await studied(sample, (each) => outlineOf(each, settings, options));
  const { dialect, header, body, bodyStart } = outline;
  const description = dialect.delimiter === '\t' ? 'TSV' : 'CSV';
  const empty = header === undefined && body.length === 0;
  if (!empty) explainGuesses(input.name, outline, settings, options);

  const names = namesOf(input.name, outline, settings, options.declared);
  checkColumnCount(input.name, names.length);
  const counts = { least: settings.ragged ? 1 : names.length, most: names.length };
  const style = styleOf(outline, settings);
  const isWhole = ({ cells }: SampledRow): boolean =>
    cells.length >= counts.least && cells.slice(counts.most).every((cell) => /^[\s"]*$/.test(cell));
  const values = names.map((): string[] => []);
  for (const { cells } of body.filter(isWhole)) {
    for (let cell = Math.min(cells.length, names.length) - 1; cell >= 0; cell--) {
      const text = textIn(cells[cell], style);
      if (text !== null && text.trim() !== '') values[cell].push(text);
    }
  }
  const spellings = spellingsOf(values, settings, dialect.delimiter === ',');
  const found = names.map((name, cell) =>
    inferColumn(
      name,
      values[cell].map((text) => kindOfText(text, spellings[cell])),
    ),
  );
  const columns = withDeclared(input.name, found, options, 'refuse');

  const checked = new Set<number>();
  const cellOf = (column: Column): number => {
    const cell = positionOf(found, column.name);
    if (cell < 0) throw new GeoweirError('BAD_FILE', noSuchColumn(input.name, column.name, found));
    if (!checked.has(cell))
      checkReadable(
        input.name,
        column,
        { spelling: spellings[cell], example: values[cell].at(0) },
        options.log,
      );
    checked.add(cell);
    return cell;
  };
  const time = options.timeField === undefined ? -1 : positionOf(columns, options.timeField);
  if (time >= 0) cellOf(columns[time]);

  async function* read(selection: Selection, cursor?: Value): AsyncGenerator<Records> {
    if (empty) return;
    const { zone, log } = options;
    const fields = selection.columns.map((column) => {
      const cell = cellOf(column);
      return csvField(column, cell, spellings[cell], style, zone);
    });
    const [offset, line] =
      cursor === undefined ? [bodyStart.offset, bodyStart.line] : numbersIn(cursor, input.name);
    const kernel = csvKernel(dialect, fields);
    try {
      const decode = decodingFor(input.name, settings.encoding, log);
      const build = checkingCounts(
        kernel,
        dialect,
        counts,
        rowBuilder(kernel, { fields, width: selection.width, decode, zone }),
      );
      kernel.restart(offset, line);
      yield* stretches(input, kernel, (final) => {
        const scanned = {
          line: kernel.line,
          count: kernel.exports.scanCsv(kernel.start, kernel.end, final, kernel.capacity),
        };
        kernel.advancePastScan();
        return scanned.count === 0
          ? undefined
          : recordsOf(kernel, scanned, build, cursorOf(kernel.offset, kernel.line));
      });
    } finally {
      kernel.release();
    }
  }

  return { description, columns: empty ? undefined : columns, read };
}
