// Guesses from the first rows of a CSV file which are titles, and whether one is a header.
import type { Column } from '../../model/schema.js';
import { kindOfText } from '../text/inference.js';
import { usualCount } from './dialect.js';
import type { CsvSettings } from './settings.js';

/** The trimmed text of each cell. */
type Cells = readonly string[];

const MAX_TITLE_ROWS = 20;
const COMPARED_ROWS = 50;

function isData(text: string): boolean {
  return text !== '' && kindOfText(text, { dateOrder: 'dayFirst' }).type !== 'string';
}

function filled(row: Cells): number {
  return row.filter((text) => text !== '').length;
}

function reach(row: Cells): number {
  return row.findLastIndex((text) => text !== '') + 1;
}

/** How many of the first rows are titles or notes: rows far emptier than a row of names that follows them. */
export function titleRowCount(rows: readonly Cells[]): number {
  const first = rows.slice(0, COMPARED_ROWS);
  const width = usualCount(first.map((row) => row.length).filter((count) => count > 1));
  const used = Math.max(0, ...first.filter((row) => row.length === width).map(reach));
  const isTitle = (row: Cells): boolean => row.length < used || filled(row) <= Math.max(1, used / 3);
  const count = first.findIndex((row) => !isTitle(row));
  if (used < 2 || count <= 0 || count > MAX_TITLE_ROWS) return 0;
  const names = first[count];
  return filled(names) >= used - 1 && !names.some(isData) ? count : 0;
}

/** Whether the first row names the columns. It does unless it holds data wherever the next rows do. */
export function hasHeader(
  rows: readonly Cells[],
  settings: CsvSettings,
  declared: readonly Column[],
): boolean {
  if (settings.header !== undefined) return settings.header;
  const [first] = rows;
  const names = new Set(declared.map((column) => column.name.toLowerCase()));
  if (first.some((text) => names.has(text.toLowerCase())) || !first.some(isData)) return true;
  const next = rows.slice(1, COMPARED_ROWS);
  return first.some((text, cell) => {
    const below = next.map((row) => row.at(cell) ?? '').filter((each) => each !== '');
    const mostlyData = below.filter(isData).length > 0.9 * below.length;
    return text !== '' && !isData(text) && mostlyData && below.length >= next.length / 2;
  });
}

/** Whether a row that was taken for names could as well be data with a gap, such as `7,n/a,2.5`. */
export function isMostlyData(row: Cells): boolean {
  return row.filter(isData).length >= row.length / 2;
}

/** A header cell as a name: invisible marks go, and any run of spaces or line breaks becomes one space. */
export function nameIn(text: string): string {
  return text
    .replace(/[\ufeff\u200b]/g, '')
    .replace(/\s+/g, ' ')
    .trim();
}
