import { fullName, visibleColumns, type Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { DECIMAL, textOf } from '../../query/convert.js';
import { DELETED, type EncoderFactory } from '../format.js';

/** What starts a formula in a spreadsheet, perhaps behind spaces that it trims. */
const FORMULA = /^(?:\s*[=+\-@]|[\t\r])/;

/** Writes RFC 4180 with line feeds. Null is an empty cell, and the empty text is `""`. */
export function delimitedEncoder(delimiter: string): EncoderFactory {
  // Any usual delimiter is quoted, since a spreadsheet may split at another one than ours.
  const needsQuotes = /[",;\t\r\n]|^\s|\s$|^$/;
  const quoted = (text: string): string =>
    needsQuotes.test(text) ? `"${text.replaceAll('"', '""')}"` : text;

  return (schema, { escapeFormulas = true } = {}) => {
    const textCell = (text: string): string =>
      quoted(escapeFormulas && FORMULA.test(text) && !DECIMAL.test(text) ? `'${text}` : text);
    const cell = (value: Value, type: Type): string => {
      if (value === null) return '';
      return typeof value === 'number' || typeof value === 'bigint'
        ? textOf(value, type)
        : textCell(textOf(value, type));
    };
    const { columns, deleted } = schema;
    const positions = visibleColumns(schema).filter((position) => position !== deleted);
    const types = positions.map((position) => columns[position].type);
    const names = positions.map((position) => fullName(columns[position]));
    if (deleted !== undefined) names.push(DELETED);
    return {
      header: () => (names.length === 0 ? '' : `${names.map(textCell).join(delimiter)}\n`),
      rows(rows) {
        let text = '';
        for (const row of rows) {
          let line = '';
          for (let index = 0; index < positions.length; index++)
            line += (index > 0 ? delimiter : '') + cell(row[positions[index]], types[index]);
          if (deleted !== undefined)
            line += (positions.length > 0 ? delimiter : '') + String(row[deleted] === true);
          // Readers skip a line of bare delimiters, so the first null of such a row is written as a pair of quotes.
          text += line.length < Math.max(1, positions.length) ? `""${line}\n` : `${line}\n`;
        }
        return text;
      },
      footer: () => '',
    };
  };
}
