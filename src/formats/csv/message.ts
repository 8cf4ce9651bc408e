import { RowError, SpecError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { positionOf } from '../columns.js';
import type { MessageOptions } from '../format-kind.js';
import type { Selection } from '../format.js';
import { MAX_COLUMNS } from '../limits.js';
import { loaderFor, type MessageScanner } from '../messages.js';
import { strictUtf8 } from '../text/encoding.js';
import { declaredSpelling } from '../text/spelling.js';
import { csvKernel } from './dialect.js';
import { countChecker, csvField } from './fields.js';
import type { CsvSettings } from './settings.js';

/** Scans messages that each hold one row, whose cells are in the order of the declared columns. */
export function csvScanner(
  settings: CsvSettings & { readonly delimiter: string },
  selection: Selection,
  { declared, zone }: MessageOptions,
): MessageScanner {
  const { delimiter, quote = '"', escape, trim = false, nulls = [] } = settings;
  const dialect = { delimiter, quote, escape, newline: '\n', marksNullRows: true } as const;
  const cellOf = ({ name }: Column): number => {
    const cell = positionOf(declared, name);
    if (cell < 0)
      throw new SpecError(`A CSV message has no header, so \`schema\` must name \`${name}\`.`, ['schema']);
    return cell;
  };
  const style = { quote, escape, trim, nulls, allQuoted: false };
  const fields = selection.columns.map((column) =>
    csvField(column, cellOf(column), declaredSpelling(settings), style, zone),
  );
  const kernel = csvKernel(dialect, fields);
  const counts = { min: settings.ragged ? 1 : declared.length, max: MAX_COLUMNS };
  const check = countChecker(kernel, dialect, counts);
  const load = loaderFor(kernel);
  const scan: MessageScanner['scan'] = (bytes, start, end) => {
    const at = load(bytes, start, end);
    const count = kernel.exports.scanCsv(at, at + end - start, true, Math.min(2, kernel.capacity));
    if (count !== 1)
      throw new RowError(count === 0 ? 'the message is empty' : 'the message holds more than one row');
  };
  return { kernel, plan: { fields, width: selection.width, decode: strictUtf8, zone, check }, scan };
}
