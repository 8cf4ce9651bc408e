// Names a file's columns, finds them by name, and merges in the ones that the user has declared.
import { GeoweirError, SpecError } from '../model/errors.js';
import { matchColumns, type Column } from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import type { ReadOptions } from './format.js';

/** The position of the one column that `name` means, or -1. */
export function positionOf(columns: readonly Column[], name: string): number {
  const matches = matchColumns(columns, name);
  return matches.length === 1 ? matches[0] : -1;
}

/** Gives each column a name of its own: `column3` where it has none, and `name_2` for a repeat. */
export function distinctNames(written: readonly string[]): string[] {
  const reserved = new Set(written);
  const given = new Set<string>();
  const repeats = new Map<string, number>();
  return written.map((text, index) => {
    const base = text === '' ? `column${index + 1}` : text;
    let name = base;
    while (given.has(name) || (name !== text && reserved.has(name))) {
      const repeat = (repeats.get(base) ?? 1) + 1;
      repeats.set(base, repeat);
      name = `${base}_${repeat}`;
    }
    given.add(name);
    return name;
  });
}

export function noSuchColumn(file: string, name: string, columns: readonly Column[]): string {
  const names = columns.map((column) => column.name);
  return `${file} has no column \`${name}\`. ${suggest(name, names)}`;
}

/** The position of a column in a later file of a source. The plan was made from the first file, so it must be there. */
export function positionNeeded(file: string, columns: readonly Column[], name: string): number {
  const position = positionOf(columns, name);
  if (position >= 0) return position;
  throw new GeoweirError(
    'BAD_FILE',
    `${file} has no column \`${name}\`, which the first file had. Mend its header, read it as a source of its own, ` +
      'or leave that column out of the results.',
  );
}

/**
 * Applies the declared types, and the time field's, to the columns found in a file. A declared column that the file
 * lacks is an error, unless `missing` is `add`.
 */
export function withDeclared(
  file: string,
  found: readonly Column[],
  { declared, timeField }: Pick<ReadOptions, 'declared' | 'timeField'>,
  missing: 'refuse' | 'add',
): Column[] {
  const columns = [...found];
  const time = timeField === undefined ? -1 : positionOf(found, timeField);
  if (time >= 0) columns[time] = { name: found[time].name, type: 'date' };
  for (const column of declared) {
    const position = positionOf(found, column.name);
    const taken =
      position >= 0 &&
      found[position].name !== column.name &&
      declared.some(({ name }) => name === found[position].name);
    if (position >= 0 && !taken) columns[position] = withParts(column, found[position]);
    else if (missing === 'add') columns.push(column);
    else throw new SpecError(noSuchColumn(file, column.name, found), ['schema', column.name]);
  }
  return columns;
}

/** Declaring a map or a list keeps what the file shows of its parts. */
function withParts(declared: Column, found: Column): Column {
  if (declared.type !== found.type || (found.type !== 'map' && found.type !== 'list')) return declared;
  return { ...declared, members: found.members, item: found.item };
}

/** `name`, with as many `_` after it as it takes to differ from all of `taken`. */
export function freeName(name: string, taken: readonly string[]): string {
  return taken.some((each) => each.toLowerCase() === name) ? freeName(`${name}_`, taken) : name;
}
