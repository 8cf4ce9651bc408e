// `node bench/geomesa.js [hbase] [accumulo] [--rows N] [--rounds N]` reads simulated features from a real server of
// each kind. docs/benchmarks.md has the method.
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startAccumulo } from '../scripts/accumulo/local-accumulo.js';
import { startHBase } from '../scripts/hbase/local-hbase.js';
import { seededRandom } from '../scripts/simulate/random.js';
import { loadEngine, log } from './engine.js';
import { median } from './measure.js';

const SERVERS = { hbase: startHBase, accumulo: startAccumulo };
const MODULES = ['topology/load', 'topology/planner', 'runtime/copy', 'runtime/services'];
const [CATALOG, TYPE] = ['bench', 'events'];
const SCHEMA = { name: 'string', size: 'int', speed: 'double', dtg: 'date', geom: 'point' };

/** Features lie evenly over this area and these days. The query has a fifth of the one and a twentieth of the other. */
const AREA = { minX: -125, minY: 25, maxX: -65, maxY: 50 };
const [START_MS, DAYS, DAY_MS] = [Date.UTC(2024, 0, 1), 20, 86_400_000];
const BOX = { minX: -101.3, minY: 31.7, maxX: -76.3, maxY: 43.7 };
const DAY_START_MS = START_MS + 8 * DAY_MS;
const MAX_FETCHED_SHARE = 0.03;

const timestamp = (ms) => `timestamp '${new Date(ms).toISOString()}'`;
const BOX_AND_DAY =
  `st_intersects(geom, st_makeBBOX(${Object.values(BOX).join(', ')})) ` +
  `and dtg >= ${timestamp(DAY_START_MS)} and dtg < ${timestamp(DAY_START_MS + DAY_MS)}`;

/** Writes the features as CSV, and counts those in the box and the day. */
function writeFeatures(path, rows) {
  const { uniform } = seededRandom(1);
  const between = (min, max) => Number((min + uniform() * (max - min)).toFixed(6));
  const file = openSync(path, 'w');
  let lines = [Object.keys(SCHEMA).join()];
  let matches = 0;
  for (let row = 0; row < rows; row++) {
    const [x, y] = [between(AREA.minX, AREA.maxX), between(AREA.minY, AREA.maxY)];
    const time = START_MS + Math.floor(uniform() * DAYS * DAY_MS);
    const isInBox = x >= BOX.minX && x <= BOX.maxX && y >= BOX.minY && y <= BOX.maxY;
    if (isInBox && time >= DAY_START_MS && time < DAY_START_MS + DAY_MS) matches++;
    const dtg = new Date(time).toISOString();
    lines.push(`vehicle-${row % 5000},${row % 100},${between(0, 40)},${dtg},POINT (${x} ${y})`);
    if (lines.length < 10_000 && row < rows - 1) continue;
    writeSync(file, `${lines.join('\n')}\n`);
    lines = [];
  }
  closeSync(file);
  return matches;
}

/** Plans and runs a job in this process. Gives the counts of its source and of its sink. */
async function run(engine, folder, source, steps, sink) {
  const text = JSON.stringify({
    version: 1,
    name: 'bench',
    sources: { input: source },
    pipelines: { main: { from: 'input', steps, to: 'out' } },
    sinks: { out: sink },
  });
  const topology = engine.parseTopology(join(folder, 'job.yaml'), text, {
    set: new Map(),
    environment: {},
    log,
  });
  const plan = await engine.planTopology(topology, { log, offline: false });
  const services = engine.createServices(plan, log);
  const { totals } = await engine.runCopy(plan, { services, signal: new AbortController().signal });
  return Object.fromEntries([...totals].map(([{ id }, counts]) => [id, counts]));
}

function checkEqual(what, found, wanted) {
  if (found !== wanted) throw new Error(`${what} gave ${found}, and not ${wanted}.`);
}

/** The median seconds of each way to count the rows. They take turns, after one round that warms all up. */
async function race(counters, rows, rounds) {
  const times = new Map(Object.keys(counters).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, all] of times) {
      const startMs = performance.now();
      checkEqual(name, await counters[name](), rows);
      if (round > 0) all.push((performance.now() - startMs) / 1000);
    }
  }
  return [...times].map(([name, all]) => [name, median(all)]);
}

async function measure(engine, folder, server, { rows, rounds, matches }) {
  const geomesa = { url: server.urlOf(CATALOG, TYPE) };
  const file = { file: 'features.csv', schema: SCHEMA };
  const startMs = performance.now();
  checkEqual('The write', (await run(engine, folder, file, [], { geomesa })).out.out, rows);
  console.log(`Written to three indexes in ${((performance.now() - startMs) / 1000).toFixed(1)} s.`);
  const [ids, z3] = ['id_v4', 'z3_geom_dtg_v7'].map((index) => `${CATALOG}_${TYPE}_${index}`);
  for (const table of [ids, z3]) await server.ask('flush', table);

  const summed = async (fields, where) => {
    const steps = [{ aggregate: { fields: { n: 'count(*)', ...fields } } }];
    return (await run(engine, folder, { geomesa, where }, steps, { file: 'answer.jsonl' })).input;
  };
  const query = await summed({}, BOX_AND_DAY);
  checkEqual('The box and the day', query.out, matches);
  const percent = (count) => `${((100 * count) / rows).toFixed(2)}%`;
  console.log(`A box and a day hold ${percent(matches)} of the features, and fetch ${percent(query.in)}.`);
  if (query.in >= MAX_FETCHED_SHARE * rows) process.exitCode = 1;

  const everyAttribute = {
    a: 'max(name)',
    b: 'sum(size)',
    c: 'sum(speed)',
    d: 'max(dtg)',
    e: 'max(st_x(geom))',
  };
  const client = await server.client();
  const counters = {
    'Java client, cells only': async () => Number(await client.ask('count', ids)),
    'Geoweir, count(*)': async () => (await summed({})).out,
    'Geoweir, every attribute': async () => (await summed(everyAttribute)).out,
  };
  const results = await race(counters, rows, rounds).finally(() => client.stop());
  for (const [name, seconds] of results) {
    const rate = Math.round(rows / seconds).toLocaleString('en');
    const ratio = (results[0][1] / seconds).toFixed(2);
    console.log(
      `${name.padEnd(28)}${seconds.toFixed(2).padStart(8)} s${rate.padStart(12)} rows/s${ratio.padStart(8)} times`,
    );
  }
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rows: { type: 'string', default: '1000000' }, rounds: { type: 'string', default: '3' } },
});
const unknown = positionals.find((name) => !Object.hasOwn(SERVERS, name));
if (unknown !== undefined) {
  console.error(`There is no server \`${unknown}\`. Choose from ${Object.keys(SERVERS).join(', ')}.`);
  process.exit(2);
}
const [rows, rounds] = [Number(values.rows), Number(values.rounds)];
const engine = await loadEngine('geomesa', MODULES);
const folder = mkdtempSync(join(tmpdir(), 'geoweir-bench-'));
try {
  const matches = writeFeatures(join(folder, 'features.csv'), rows);
  for (const name of positionals.length > 0 ? positionals : Object.keys(SERVERS)) {
    console.log(`\n${rows.toLocaleString('en')} simulated features in ${name}`);
    const server = await SERVERS[name]({ isQuick: false });
    await measure(engine, folder, server, { rows, rounds, matches }).finally(() => server.stop());
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
