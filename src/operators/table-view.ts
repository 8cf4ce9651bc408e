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
