import type { Input, Layout } from '../formats/format.js';
import { GeoweirError, UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { isNumericType, type Column } from '../model/schema.js';
import { withArticle } from '../query/convert.js';

const MAX_NAMES_SHOWN = 10;

/** Whether a column of one file may lose something, or become dead letters, when read as the type that another gave. */
function isNarrowed(own: Column, wanted: Column): boolean {
  if (own.type === wanted.type) return own.wide === true && !wanted.inferred;
  // An inferred type comes from a few values, and those that do not fit explain themselves.
  if (own.inferred === true && !own.wide) return false;
  if (wanted.inferred === true || wanted.type === 'null' || wanted.type === 'geometry') return false;
  return own.type !== 'int' || !isNumericType(wanted.type);
}

/** Looks at the files after the one that gave the columns. Warns once of each column that they add or type otherwise. */
export function laterFiles(
  look: (input: Input) => Promise<Layout>,
  first: string,
  columns: readonly Column[],
  log: Log,
): (input: Input) => Promise<Layout> {
  const known = new Set(columns.map(({ name }) => name.toLowerCase()));
  const unwarned = new Map(columns.map((column) => [column.name.toLowerCase(), column]));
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
      const names = added.slice(0, MAX_NAMES_SHOWN).map((name) => `\`${name}\``);
      const more = added.length > names.length ? ' and more' : '';
      log.warn(
        `${input.name}: The columns are those of ${first}, so this is not read: ${names.join(', ')}${more}.`,
      );
    }
    for (const own of layout.columns ?? []) {
      const wanted = unwarned.get(own.name.toLowerCase());
      if (!wanted || layout.blank?.includes(own.name) || !isNarrowed(own, wanted)) continue;
      unwarned.delete(own.name.toLowerCase());
      log.warn(
        `${input.name}: \`${own.name}\` is ${own.wide ? 'a wider number' : withArticle(own.type)} here, but is read as ` +
          `${withArticle(wanted.type)}, as in ${first}. To choose its type, declare it in \`schema\`.`,
      );
    }
    return layout;
  };
}
