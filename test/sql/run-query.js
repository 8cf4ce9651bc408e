import { of } from 'rxjs';
import { fromRows, sql, table, toRows } from '../../src/index.js';

/** Runs a query through the exported operator. `input` and each table are `{ rows, ...settings }`. */
export function runQuery(query, { rows: given, ...settings }, tables = {}) {
  const made = Object.entries(tables).map(([name, { rows, ...more }]) => [name, table(rows, more)]);
  const [rows, dead, errors] = [[], [], []];
  of(given)
    .pipe(
      fromRows(settings),
      sql(query, Object.fromEntries(made)),
      toRows({ onDeadLetter: (letter) => dead.push(letter) }),
    )
    .subscribe({ next: (row) => rows.push({ ...row }), error: (error) => errors.push(error) });
  if (errors.length > 0) throw errors[0];
  return { rows, dead, cells: rows.map(Object.values) };
}

export const inAnyOrder = (rows) => rows.map((row) => JSON.stringify(row)).sort();
