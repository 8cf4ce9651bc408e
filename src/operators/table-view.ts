import type { Log } from '../model/log.js';
import type { Row } from '../model/value.js';
import type { Table } from './step.js';

/** Caches what `build` makes of some tables, such as an index, until one of them has new rows. */
export function whenChanged<T, Args extends unknown[] = []>(
  tables: readonly Table[],
  build: (...args: Args) => T,
): (...args: Args) => T {
  let last: { versions: (readonly Row[])[]; built: T } | undefined;
  return (...args) => {
    for (let i = 0; last && i < tables.length; i++)
      if (tables[i].rows() !== last.versions[i]) last = undefined;
    last ??= { versions: tables.map((table) => table.rows()), built: build(...args) };
    return last.built;
  };
}

/**
 * Makes the function that warns of how many of a table's rows have a `fault`. A live table can have a new version
 * each second, so it speaks only when that number changes.
 */
export function faultWarner(table: Table, fault: string): (faulty: number, all: number, log: Log) => void {
  let told = 0;
  return (faulty, all, log) => {
    if (faulty > 0 && faulty !== told)
      log.warn(`In table \`${table.name}\`, ${faulty} of ${all} rows ${fault}`);
    told = faulty;
  };
}
