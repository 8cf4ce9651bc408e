import type { Log } from '../model/log.js';
import type { Row } from '../model/value.js';
import type { Table } from './step.js';

/** Gives what `build` makes of the table's current rows, such as an index. It builds once for each version. */
export function tableView<T>(table: Table, build: (rows: readonly Row[]) => T): () => T {
  let built: { rows: readonly Row[]; view: T } | undefined;
  return () => {
    const rows = table.rows();
    if (built?.rows !== rows) built = { rows, view: build(rows) };
    return built.view;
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
