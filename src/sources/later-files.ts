import type { Input, Layout } from '../formats/format.js';
import { GeoweirError, UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { Column } from '../model/schema.js';

const MOST_NAMES_SHOWN = 10;

/** Looks at the files after the one that gave the columns, and warns once of each column that they add. */
export function laterFiles(
  look: (input: Input) => Promise<Layout>,
  first: string,
  columns: readonly Column[],
  log: Log,
): (input: Input) => Promise<Layout> {
  const known = new Set(columns.map(({ name }) => name.toLowerCase()));
  return async (input) => {
    const layout = await look(input).catch((cause: unknown) => {
      // The run has begun, so this is the file's fault and no longer the topology's.
      throw cause instanceof UsageError ? new GeoweirError('BAD_FILE', cause.message, { cause }) : cause;
    });
    const added = (layout.columns ?? [])
      .map(({ name }) => name)
      .filter((name) => !known.has(name.toLowerCase()));
    for (const name of added) known.add(name.toLowerCase());
    if (added.length > 0) {
      const names = added.slice(0, MOST_NAMES_SHOWN).map((name) => `\`${name}\``);
      const more = added.length > names.length ? ' and more' : '';
      log.warn(
        `${input.name}: The columns are those of ${first}, so this is not read: ${names.join(', ')}${more}.`,
      );
    }
    return layout;
  };
}
