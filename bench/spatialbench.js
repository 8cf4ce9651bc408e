// `node bench/spatialbench.js` runs SpatialBench's twelve queries in Geoweir, SedonaDB and DuckDB, and compares the answers.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { cache } from './inputs.js';
import { measureOnce, medians, root } from './measure.js';
import { pythonWith } from './python.js';
import { checkSameRows, dialects, queriesIn } from './spatialbench/queries.js';
import { simulatedZones } from './spatialbench/zones.js';

const usage = `node bench/spatialbench.js [q1 ... q12] [sedonadb] [duckdb] [OPTION...]

  --scale N    SpatialBench's scale factor, where 1 is 6,000,000 trips (0.02)
  --cores N    Cores for each engine (1)
  --rounds N   Runs of each query (1)
  --limit N    Seconds after which a run fails (20)
  --json FILE  Writes the results there too`;

const TABLES = ['trip', 'customer', 'building', 'zone'];
const PEERS = ['sedonadb', 'duckdb'];
const ZONES_AT_SCALE_1 = 150_000;

const text = (value) => ({ type: 'string', default: value });
const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    scale: text('0.02'),
    cores: text('1'),
    rounds: text('1'),
    limit: text('20'),
    json: text(),
    help: { type: 'boolean' },
  },
});
const names = Object.keys(queriesIn(dialects.geoweir));
const [scale, cores, rounds, limit] = ['scale', 'cores', 'rounds', 'limit'].map((name) =>
  Number(options[name]),
);
if (
  options.help ||
  positionals.some((name) => ![...names, ...PEERS].includes(name)) ||
  !(scale * cores * rounds * limit > 0)
) {
  console.log(usage);
  process.exit(options.help ? 0 : 2);
}
const chosen = (all) =>
  all.some((name) => positionals.includes(name)) ? all.filter((name) => positionals.includes(name)) : all;

const python = pythonWith(
  ...['spatialbench-cli==0.2.0', 'duckdb==1.5.5', 'duckdb-extension-spatial==1.5.5'],
  ...['sedonadb==0.5.0', 'geoarrow-pyarrow==0.3.0', 'pyarrow==26.0.1'],
);
const folder = join(cache, `spatialbench-${scale}`);
const peer = (what, ...more) => [
  python,
  join(import.meta.dirname, 'spatialbench/peer.py'),
  what,
  folder,
  ...more.map(String),
];

function writeTables() {
  console.error(`Writing ${folder}`);
  mkdirSync(folder, { recursive: true });
  const run = ([program, ...args]) => execFileSync(program, args, { encoding: 'utf8', maxBuffer: 1 << 28 });
  const generator = join(dirname(python), 'spatialbench-cli');
  const generate = (tables, factor) =>
    run([generator, '--scale-factor', String(factor), '--tables', tables, '--output-dir', folder]);
  generate('trip,customer', scale);
  // Their number follows the logarithm of the scale, which leaves few or none below 1.
  generate('building', Math.max(scale, 1));
  const centres = JSON.parse(run(peer('centres', Math.ceil(ZONES_AT_SCALE_1 * Math.min(scale, 1)))));
  writeFileSync(join(folder, 'zone.json'), JSON.stringify(simulatedZones(centres)));
  run(peer('zones'));
}

function commandOf(engine, query) {
  if (engine !== 'geoweir') return peer(engine, cores, query);
  const tables = TABLES.filter((name) => new RegExp(`(from|join) ${name}\\b`).test(query));
  const named = tables.flatMap((name) => ['--table', `${name}=${join(folder, `${name}.parquet`)}`]);
  return [process.execPath, join(root, 'bin/geoweir.js'), 'sql', query, ...named, '--format', 'json'];
}

function measure(engine, name) {
  const command = [
    'timeout',
    '--verbose',
    '-s',
    'KILL',
    String(limit),
    ...commandOf(engine, queriesIn(dialects[engine])[name]),
  ];
  const { seconds, cpuSeconds, peakMB, stdout } = medians(
    Array.from({ length: rounds }, () => measureOnce(command, { cores })),
  );
  return { seconds, cpuSeconds, peakMB, rows: JSON.parse(stdout).map(Object.values) };
}

if (!existsSync(join(folder, 'zone.parquet'))) writeTables();
const engines = ['geoweir', ...chosen(PEERS)];
const line = (first, cells) => console.log(first.padEnd(6) + cells.map((cell) => cell.padStart(24)).join(''));
console.log(
  `SpatialBench at scale ${scale}, with simulated zones, on ${cores} ${cores === 1 ? 'core' : 'cores'}`,
);
line('', ['rows', ...engines.map((engine) => `${engine} s, CPU s, MB`)]);
const results = [];
for (const name of chosen(names)) {
  let ours;
  const cells = engines.map((engine) => {
    try {
      const { rows, ...cost } = measure(engine, name);
      if (engine === 'geoweir') ours = rows;
      else if (ours) checkSameRows(ours, rows);
      results.push({ query: name, engine, ...cost });
      return `${cost.seconds.toFixed(2)}, ${cost.cpuSeconds.toFixed(2)}, ${cost.peakMB.toFixed(0)}`;
    } catch (error) {
      const isLate = error.message.includes('sending signal KILL');
      results.push({ query: name, engine, error: isLate ? `over ${limit} s` : error.message });
      if (!isLate) console.error(`${name} in ${engine}: ${error.message}`);
      if (!isLate || engine === 'geoweir') process.exitCode = 1;
      return isLate ? `over ${limit} s` : 'failed';
    }
  });
  const isChecked = results.some((each) => each.query === name && each.engine !== 'geoweir' && !each.error);
  if (!isChecked) process.exitCode = 1;
  line(name, [`${ours?.length ?? '-'}${isChecked ? '' : ', not checked'}`, ...cells]);
}
if (options.json) writeFileSync(options.json, `${JSON.stringify({ scale, cores, results }, null, 2)}\n`);
