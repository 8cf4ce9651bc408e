import type { Log } from '../model/log.js';
import { matchColumns, type Column } from '../model/schema.js';

const MAX_KEY_WARNINGS = 20;

/** Gives the function to call with a key of a record. It warns once of each that the sampled `columns` lack. */
export function unknownKeyWarner(
  input: string,
  columns: readonly Column[],
  log: Log,
  advice = 'declare it in `schema`',
): (name: string) => void {
  const warned = new Set<string>();
  return (name) => {
    if (warned.has(name) || warned.size >= MAX_KEY_WARNINGS || matchColumns(columns, name).length > 0) return;
    warned.add(name);
    log.warn(
      `${input}: the key ${JSON.stringify(name.slice(0, 100))} is not in the first records, so it is not read. ` +
        `To read it, ${advice}.`,
    );
  };
}
