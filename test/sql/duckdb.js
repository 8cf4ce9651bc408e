import { comparable, duckdbScript } from '../../bench/peers/duckdb-answers.js';
import { runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { toJsonLines } from '../support/pipeline.js';

/** DuckDB's answer to each query, in the form of `comparable`. Each table is `{ schema, rows }`. */
export async function askDuckDb(queries, tables) {
  const folder = folderWith({ 'queries.json': JSON.stringify(queries) });
  for (const [name, { rows }] of Object.entries(tables)) folder.write(`${name}.jsonl`, toJsonLines(rows));
  const schemas = Object.fromEntries(Object.entries(tables).map(([name, { schema }]) => [name, schema]));
  return (await runPython(duckdbScript(schemas), folder)).map(comparable);
}

/** Result objects in the same form. */
export function answerOf(objects) {
  const cellsOf = (row) =>
    Object.entries(row).flatMap(([name, value]) => (name.startsWith('_') ? [] : [value]));
  return comparable(objects.map(cellsOf));
}
