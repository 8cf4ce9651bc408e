import { fullName, visibleColumns, type Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { DECIMAL, textOf } from '../../query/convert.js';
import { DELETED, type EncoderFactory } from '../format.js';
import { emptyTextBuffer, plainCharacters, type TextBuffer } from '../text/text-buffer.js';

/** What starts a formula in a spreadsheet, perhaps behind spaces that it trims. */
const FORMULA = /^(?:\s*[=+\-@]|[\t\r])/;

// eslint-disable-next-line no-control-regex -- Tabs and line breaks are among these.
const PLAIN = plainCharacters(/[",;\0-\x1f]/);
const PLAIN_FIRST = plainCharacters(/[ =+\-@]/);
const SPACE = 32;
const LINE_FEED = 10;

/** Whether the ends of a text are no cause for quotes or an apostrophe. */
function hasPlainEnds(text: string): boolean {
  return (
    text !== '' && PLAIN_FIRST[text.charCodeAt(0) & 127] === 1 && text.charCodeAt(text.length - 1) !== SPACE
  );
}

/** Writes RFC 4180 with line feeds. Null is an empty cell, and the empty text is `""`. */
export function delimitedEncoder(delimiter: ',' | '\t'): EncoderFactory {
  // Any usual delimiter is quoted, since a spreadsheet may split at another one than ours.
  const needsQuotes = /[",;\t\r\n]|^\s|\s$|^$/;
  const quoted = (text: string): string =>
    needsQuotes.test(text) ? `"${text.replaceAll('"', '""')}"` : text;

  return (schema, { escapeFormulas = true } = {}) => {
    const textCell = (text: string): string =>
      quoted(escapeFormulas && FORMULA.test(text) && !DECIMAL.test(text) ? `'${text}` : text);
    const writeCell = (out: TextBuffer, value: Value, type: Type): void => {
      if (typeof value === 'number') {
        if (type === 'date') out.date(value);
        else out.number(value);
      } else if (typeof value === 'bigint') out.text(String(value));
      else if (value !== null) {
        const text = typeof value === 'string' ? value : textOf(value, type);
        if (!(hasPlainEnds(text) && out.plain(text, PLAIN))) out.text(textCell(text));
      }
    };
    const { columns, deleted } = schema;
    const positions = visibleColumns(schema).filter((position) => position !== deleted);
    const types = positions.map((position) => columns[position].type);
    const names = positions.map((position) => fullName(columns[position]));
    if (deleted !== undefined) names.push(DELETED);
    const separator = delimiter.charCodeAt(0);
    const bareLine = delimiter.repeat(Math.max(0, positions.length - 1));
    return {
      header: () => (names.length === 0 ? '' : `${names.map(textCell).join(delimiter)}\n`),
      rows(rows) {
        const out = emptyTextBuffer();
        for (const row of rows) {
          const start = out.length;
          for (let index = 0; index < positions.length; index++) {
            if (index > 0) out.byte(separator);
            writeCell(out, row[positions[index]], types[index]);
          }
          if (deleted !== undefined) {
            if (positions.length > 0) out.byte(separator);
            writeCell(out, row[deleted] === true, 'boolean');
          }
          // Readers skip a line of bare delimiters, so the first null of such a row is written as a pair of quotes.
          if (out.length - start === bareLine.length) {
            out.length = start;
            out.text(`""${bareLine}`);
          }
          out.byte(LINE_FEED);
        }
        return out.toBuffer();
      },
      footer: () => '',
    };
  };
}
