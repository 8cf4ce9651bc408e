import type { Feature, Layer } from '../../src/sinks/map/view.js';
import { cellText } from '../format.js';
import { CATEGORY_COLOURS } from '../theme.js';

/** A column with more values than this is not offered for colour. */
const MAX_OFFERED_VALUES = 200;

/** The values of a column that have a colour of their own. */
export interface Categories {
  readonly column: number;
  /** The number of each value's colour. */
  readonly colours: ReadonlyMap<string, number>;
  /** Whether some rows have other values. */
  readonly hasOthers: boolean;
}

/** Gives the colours to the commonest values. A value keeps the one that it had `before`, so that a live map holds still. */
export function categoriesOf(
  features: readonly Feature[],
  column: number,
  before: Categories | undefined,
): Categories {
  const counts = new Map<string, number>();
  for (const { cells } of features) {
    const text = cellText(cells[column]);
    if (cells[column] !== null) counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  const had = before?.column === column ? before.colours : new Map<string, number>();
  // A newcomer must be clearly commoner than a value with a colour to take its place.
  const weightOf = ([text, count]: [string, number]): number => (had.has(text) ? 1.5 * count : count);
  const chosen = [...counts]
    .sort((a, b) => weightOf(b) - weightOf(a))
    .slice(0, CATEGORY_COLOURS)
    .map(([text]) => text);
  const taken = chosen.map((text) => had.get(text));
  const free = Array.from({ length: CATEGORY_COLOURS }, (_, index) => index).filter(
    (index) => !taken.includes(index),
  );
  const colours = new Map(chosen.map((text) => [text, had.get(text) ?? free.shift() ?? 0]));
  const hasOthers = features.some(
    ({ cells }) => cells[column] === null || !colours.has(cellText(cells[column])),
  );
  return { column, colours, hasOthers };
}

/** The columns whose values sort the rows into a few kinds. */
export function categoryColumns({ columns }: Layer, features: readonly Feature[]): number[] {
  const most = Math.min(MAX_OFFERED_VALUES, features.length / 2);
  return [...columns.keys()].filter((column) => {
    const values = new Set<unknown>();
    for (const { cells } of features) {
      const cell = cells[column];
      if ((typeof cell === 'number' && !Number.isInteger(cell)) || values.add(cell).size > most) return false;
    }
    return values.size > 1;
  });
}
