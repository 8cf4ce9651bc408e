import { folderWith } from './cli.js';
import { runTopology } from './run-topology.js';

export const toJsonLines = (objects) => objects.map((object) => `${JSON.stringify(object)}\n`).join('');

/** A topology with one pipeline, from `in.jsonl` to the sink `out`. */
export function onePipeline(steps, source = {}, rest = {}) {
  return {
    version: 1,
    name: 'test',
    sources: { input: { file: 'in.jsonl', ...source } },
    pipelines: { main: { from: 'input', steps, to: 'out' } },
    sinks: { out: { stdout: { format: 'jsonl' } } },
    ...rest,
  };
}

/** Runs `steps` over objects in this process. `table` is the objects of the table `places`, with WKT in `geom`. */
export async function runSteps(
  objects,
  steps,
  { source, table, tableSchema = { geom: 'geometry' }, folder = folderWith(), ...options } = {},
) {
  folder.write('in.jsonl', typeof objects === 'string' ? objects : toJsonLines(objects));
  if (table) folder.write('places.jsonl', toJsonLines(table));
  const tables = table && { places: { file: 'places.jsonl', schema: tableSchema } };
  const ran = await runTopology(onePipeline(steps, source, { tables }), folder.path, options);
  return { ...ran, rows: ran.results.out };
}

/** The rows in an order that depends only on their content. */
export const sorted = (rows) => rows.toSorted((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));

/** What is left when updates are applied in order. */
export function applyUpdates(rows, keyOf) {
  const current = new Map();
  for (const row of rows) {
    if (!row._deleted) current.set(keyOf(row), row);
    else if (!current.delete(keyOf(row)))
      throw new Error(`A row that was never given is withdrawn: ${JSON.stringify(row)}`);
  }
  return [...current.values()];
}
