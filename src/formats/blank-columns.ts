import { GeoweirError } from '../model/errors.js';
import { isNumericType, type Type } from '../model/schema.js';
import { positionOf } from './columns.js';
import type { Layout } from './format.js';

/**
 * How many later files are opened to find a type. A column may be null in all of them, and a job must start quickly.
 */
const MAX_FILES_TRIED = 24;

/** Picks the files to try: the first few, and then others at even steps up to the last. */
function spread<T>(all: readonly T[]): readonly T[] {
  if (all.length <= MAX_FILES_TRIED) return all;
  const half = MAX_FILES_TRIED / 2;
  const step = (all.length - half) / half;
  const later = Array.from({ length: half }, (_, index) => all[half - 1 + Math.round((index + 1) * step)]);
  return [...all.slice(0, half), ...later];
}

/** A type that takes the later file's numbers as they are is more likely meant than made up. */
const holds = (own: Type, later: Type): boolean =>
  (own === 'long' && later === 'int') || (own === 'double' && isNumericType(later));

/** Gives each column that is all null in the first of several files the type that it has in a later one. */
export async function withBlanksTyped<File>(
  first: Layout,
  later: readonly File[],
  look: (file: File) => Promise<Layout>,
): Promise<Pick<Layout, 'columns' | 'blank'>> {
  const columns = first.columns && [...first.columns];
  const blank = new Set(first.blank);
  for (const file of spread(later)) {
    if (!columns || blank.size === 0) break;
    // A bad file is reported when its turn comes.
    const layout = await look(file).catch((error: unknown) => {
      if (!(error instanceof GeoweirError)) throw error;
    });
    const others = layout?.columns ?? [];
    for (const name of blank) {
      const position = positionOf(others, name);
      if (position < 0) continue;
      const other = others[position];
      if (other.readsAs === 'any' || layout?.blank?.includes(other.name)) continue;
      const own = positionOf(columns, name);
      if (!holds(columns[own].type, other.type)) columns[own] = { ...other, name };
      blank.delete(name);
    }
  }
  return { columns, blank: [...blank] };
}
