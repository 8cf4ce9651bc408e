import { stringify } from 'yaml';
import { fullName, isGeometryType, visibleColumns, type Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import { textOf } from '../query/convert.js';
import { toPlain } from '../query/plain-values.js';
import { unmatched, type ExpectedRow } from './expected-rows.js';

const MAX_SHOWN = 20;

/**
 * Says how rows differ from those expected, or gives no lines if they do not. Rows are written as a test would
 * have them. An unexpected row shows the columns that the expected ones name, or else all that hold a value.
 */
export function difference(
  schema: Schema,
  expected: readonly ExpectedRow[],
  actual: readonly Row[],
): string[] {
  const { missing, extra } = unmatched(expected, actual);
  if (missing.length + extra.length === 0) return [];
  const nameOf = (position: number): string => fullName(schema.columns[position]);
  const named = [...new Set(expected.flat().map(({ position }) => position))];
  const showActual = (row: Row, positions: readonly number[]): string =>
    flow(positions.map((position) => [nameOf(position), shownValue(schema, row, position)]));

  const summary = `expected ${count(expected.length)} and got ${actual.length}; ${expected.length - missing.length} fit.`;
  const entries = missing.map((wanted) => {
    const line = `- ${flow(wanted.map(({ position, written }) => [nameOf(position), written]))}`;
    const row = takeNearest(wanted, extra);
    if (!row) return [line];
    const wrong = wanted.filter((cell) => !cell.fits(row)).map(({ position }) => nameOf(position));
    const positions = wanted.map(({ position }) => position);
    return [line, `+ ${showActual(row, positions)}  # differs in ${wrong.join(', ')}`];
  });
  for (const row of extra) {
    const filled = visibleColumns(schema).filter((position) => row[position] !== null);
    entries.push([`+ ${showActual(row, named.length > 0 ? named : filled)}`]);
  }
  const more = entries.length - MAX_SHOWN;
  return [summary, ...entries.slice(0, MAX_SHOWN).flat(), ...(more > 0 ? [`and ${more} more`] : [])];
}

/** Removes and returns the row that fits the most of the cells, if that is any. */
function takeNearest(wanted: ExpectedRow, rows: Row[]): Row | undefined {
  const scores = rows.map((row) => wanted.filter((cell) => cell.fits(row)).length);
  const best = scores.reduce((a, b) => Math.max(a, b), 0);
  return best > 0 ? rows.splice(scores.indexOf(best), 1)[0] : undefined;
}

function shownValue({ columns }: Schema, row: Row, position: number): unknown {
  const [value, { type }] = [row[position], columns[position]];
  const isText = type === 'date' || type === 'bytes' || isGeometryType(type);
  return value !== null && isText ? textOf(value, type) : toPlain(value);
}

function flow(entries: [string, unknown][]): string {
  const options = {
    collectionStyle: 'flow',
    lineWidth: 0,
    blockQuote: false,
    doubleQuotedAsJSON: true,
  } as const;
  return stringify(new Map(entries), { ...options, singleQuote: null })
    .trim()
    .replace(/\s*\n\s*/g, ' ');
}

function count(rows: number): string {
  return `${rows} row${rows === 1 ? '' : 's'}`;
}
