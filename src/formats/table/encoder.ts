import { createRequire } from 'node:module';
import type * as StringWidth from 'string-width';
import { fullName, isNumericType, visibleColumns, type Column, type Schema } from '../../model/schema.js';
import { printable } from '../../model/printable.js';
import type { Row } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { DELETED, type Encoder } from '../format.js';

const load: (name: 'string-width') => typeof StringWidth = createRequire(import.meta.url);

/** A longer cell is written whole, and pushes the rest of its own row aside. */
const MAX_COLUMN_WIDTH = 60;

let measure: typeof StringWidth.default | undefined;

/** The package takes longer to load than a small job takes to run, and plain ASCII does not need it. */
function stringWidth(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : (measure ??= load('string-width').default)(text);
}

interface TableEncoder extends Encoder {
  rows(rows: readonly Row[], before: number): string;
}

/** Aligned columns for people to read. The heading is written again whenever a column has to grow. */
export function textTable(schema: Schema): TableEncoder {
  const positions = visibleColumns(schema);
  const columns: Column[] = positions.map((position) => schema.columns[position]);
  if (schema.deleted !== undefined) {
    positions.push(schema.deleted);
    columns.push({ name: DELETED, type: 'boolean' });
  }
  const names = columns.map((column) => printable(fullName(column)));
  let widths: number[] | undefined;

  const line = (cells: readonly string[], sizes: readonly number[]): string => {
    const padded = cells.map((cell, i) => {
      const padding = ' '.repeat(Math.max(0, sizes[i] - stringWidth(cell)));
      return isNumericType(columns[i].type) ? padding + cell : cell + padding;
    });
    return `${padded.join('  ').trimEnd()}\n`;
  };
  const cellsOf = (row: Row): string[] =>
    positions.map((position, i) =>
      row[position] === null ? '' : printable(textOf(row[position], columns[i].type)),
    );

  return {
    header: () => '',
    footer: () => '',
    rows(rows) {
      if (rows.length === 0) return '';
      const table = rows.map(cellsOf);
      const before = widths;
      const sizes = (widths = names.map((name, i) =>
        table.reduce(
          (size, cells) => Math.max(size, Math.min(stringWidth(cells[i]), MAX_COLUMN_WIDTH)),
          before?.[i] ?? stringWidth(name),
        ),
      ));
      const rule = sizes.map((size) => '-'.repeat(size));
      const fits = before?.every((size, i) => size === sizes[i]);
      const heading = fits ? '' : (before ? '\n' : '') + line(names, sizes) + line(rule, sizes);
      return heading + table.map((cells) => line(cells, sizes)).join('');
    },
  };
}
