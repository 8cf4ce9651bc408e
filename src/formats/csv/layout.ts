import type { Value } from '../../model/value.js';
import { positionNeeded, withDeclared } from '../columns.js';
import type { Layout, ReadOptions, Records, Selection } from '../format.js';
import { VectorBuilder } from '../vector-builder.js';
import { checkColumnCount } from '../limits.js';
import { studied, type Sample } from '../sample.js';
import { cursorOf, lineCursors, numbersIn, recordsOf, chunks, type Scanned } from '../chunks.js';
import { doubtChecker } from '../text/doubts.js';
import { decodingFor } from '../text/encoding.js';
import { kindOfText } from '../text/inference.js';
import { spellingsOf } from '../text/spelling.js';
import { blankNames, survey } from '../text/survey.js';
import { csvKernel, scanSample } from './dialect.js';
import { adoptedScans } from './far-scan.js';
import { countChecker, countFault, csvField, textIn } from './fields.js';
import { explainGuesses, namesOf, outlineOf, styleOf } from './outline.js';
import type { CsvSettings } from './settings.js';

/** Reads delimited text. A cursor is an offset and its line. */
export async function csvLayout(
  sample: Sample,
  settings: CsvSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { input } = sample;
  const { zone, log } = options;
  const outline = await studied(sample, (each) => outlineOf(each, settings, options));
  const { dialect, bodyText } = outline;
  const empty = outline.header === undefined && outline.body.length === 0;
  if (!empty) explainGuesses(input.name, outline, settings, options);

  const names = namesOf(input.name, outline, settings, options.declared);
  checkColumnCount(input.name, names.length);
  const counts = { min: settings.ragged ? 1 : names.length, max: names.length };
  const style = styleOf(outline, settings);
  const surveyed = survey({
    names,
    scan: (plan, visit) =>
      scanSample(
        bodyText,
        dialect,
        plan,
        (kernel, head) => countFault(kernel, head, dialect, counts) !== undefined || visit(kernel, head),
      ),
    valueIn: (cell) => textIn(cell, style)?.trim() || undefined,
    spellingsOf: (values) => spellingsOf(values, settings, dialect.delimiter === ','),
    kindOf: kindOfText,
  });
  const found = surveyed.map(({ column }) => column);
  const columns = withDeclared(input.name, found, options, 'refuse');
  const checkDoubts = doubtChecker(input.name, surveyed, columns, options);
  const start = bodyText.from;
  const decode = decodingFor(input.name, settings.encoding, log);

  async function* read(selection: Selection, cursor?: Value): AsyncGenerator<Records> {
    if (empty) return;
    const { columns: wanted, width, scanner } = selection;
    const fields = wanted.map((column) => {
      const cell = positionNeeded(input.name, found, column.name);
      checkDoubts(column, cell);
      return csvField(column, cell, surveyed[cell].spelling, style, zone);
    });
    const [offset, line] = cursor === undefined ? [start.offset, start.line] : numbersIn(cursor, input.name);
    const kernel = csvKernel(dialect, fields);
    try {
      const check = countChecker(kernel, dialect, counts);
      const gatherer = new VectorBuilder(kernel, { fields, width, decode, zone, check }, kernel.capacity);
      kernel.restart(offset, line);
      const scanHere = (final: boolean): Scanned | undefined => {
        const { start, end, line, capacity } = kernel;
        const count = kernel.exports.scanCsv(start, end, final, capacity);
        kernel.advancePastScan();
        return count === 0 ? undefined : { count, line };
      };
      const { path, name } = input;
      const order = {
        dialect,
        columns: fields.map(({ conversion, cell }) => ({ conversion, cell })),
        from: { offset, line },
      };
      const scans =
        scanner && path !== undefined
          ? adoptedScans(scanner, { ...order, path }, kernel, name, scanHere)
          : chunks(input, kernel, scanHere);
      for await (const scanned of scans)
        yield recordsOf(kernel, scanned, gatherer, cursorOf(kernel.offset, kernel.line));
    } finally {
      kernel.release();
    }
  }

  const description = dialect.delimiter === '\t' ? 'TSV' : 'CSV';
  const lines = dialect.newline === '\n' ? lineCursors(input, start) : undefined;
  const blank = bodyText.final ? blankNames(surveyed, columns) : undefined;
  return {
    description,
    columns: empty ? undefined : columns,
    blank,
    lines,
    isScannable: lines !== undefined,
    read,
  };
}
