import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { auctionEvents } from '../scripts/simulate/auction-events.js';
import { cache, cached } from './inputs.js';
import { geoweir, printResults, race } from './measure.js';
import { queries, schemas, sideRows, sources } from './nexmark/queries.js';
import { comparable, duckdbScript } from './peers/duckdb-answers.js';
import { pythonWith } from './python.js';

/** Every answer is held in memory to be compared, and many are as long as the input. */
const MAX_EVENTS = 500_000;

/** Writes the simulated events, a file of each kind, and gives their folder. */
function eventFiles(count) {
  const folder = `nexmark-${count}`;
  mkdirSync(join(cache, folder), { recursive: true });
  cached(`${folder}/side.jsonl`, () => sideRows.map((row) => JSON.stringify(row)));
  for (const wanted of ['person', 'auction', 'bid']) {
    cached(`${folder}/${wanted}.jsonl`, function* () {
      for (const [kind, event] of auctionEvents(count)) if (kind === wanted) yield JSON.stringify(event);
    });
  }
  return join(cache, folder);
}

function topologyOf({ name, from, sql }) {
  const read = (id) => ({
    file: `${sources[id].events}.jsonl`,
    schema: schemas[sources[id].events],
    time: sources[id].time,
  });
  return {
    version: 1,
    name,
    sources: Object.fromEntries(from.map((id) => [id, read(id)])),
    tables: /\bside\b/.test(sql) ? { side: { file: 'side.jsonl', schema: schemas.side } } : {},
    pipelines: { main: { from: from[0], steps: [{ sql }], to: 'out' } },
    sinks: { out: { stdout: { format: 'jsonl' } } },
  };
}

function cellsIn(text) {
  const plain = (value) => (/^\d{4}-\d\d-\d\dT.*Z$/.test(value) ? new Date(value) : value);
  return text.split('\n').flatMap((line) => (line ? [Object.values(JSON.parse(line)).map(plain)] : []));
}

/** NEXMark's 23 questions over files of simulated events, each checked against DuckDB's answer. */
export function nexmark({ rows, rounds }) {
  const count = Math.min(rows, MAX_EVENTS);
  const folder = eventFiles(count);
  const python = pythonWith('duckdb==1.5.5');
  const results = {};
  for (const query of queries) {
    const file = join(folder, `${query.name}.yaml`);
    writeFileSync(file, JSON.stringify(topologyOf(query)));
    writeFileSync(join(folder, 'queries.json'), JSON.stringify([query.duck]));
    const { stdout, ...costs } = race({ query: geoweir(file, {}) }, { rounds }).query;
    const [expected] = JSON.parse(
      execFileSync(python, ['-c', duckdbScript(schemas)], { cwd: folder, maxBuffer: 1 << 29 }),
    );
    if (comparable(cellsIn(stdout)).join() !== comparable(expected).join())
      throw new Error(`${query.name} does not give DuckDB's answer.`);
    results[`${query.name} ${query.title}`] = costs;
  }
  printResults(`NEXMark, ${count.toLocaleString('en')} simulated events, one core`, results, count);
}
