// `npm run bench:peers` races Geoweir against its peers. docs/benchmarks.md has the method.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { KAFKA_CORES, withBroker } from './broker.js';
import { everydayJobs } from './everyday/jobs.js';
import { runEveryday, writeEverydayInputs } from './everyday/suite.js';
import { tripsFile } from './inputs.js';
import { jobs, jsonTripsFile } from './jobs.js';
import { contest, printContest } from './peers/contest.js';
import { engines } from './peers/engines.js';

const [, ...peers] = Object.keys(engines);
const everydayNames = Object.keys(everydayJobs);
const allJobs = [...Object.keys(jobs), ...everydayNames];
const usage = `npm run bench:peers -- [JOB...] [PEER...] [OPTION...]

Jobs:  ${Object.keys(jobs).join(', ')}
       everyday, which is all of these, beside DuckDB on one core: ${everydayNames.join(', ')}
Peers: ${peers.join(', ')}
With none named, all run. Geoweir runs every job that a chosen peer does.

  --rows N         Trips in the input (5000000, and 2000000 for the everyday jobs)
  --keys N         Keys in kafka-keys, each of which is in two records (12000000)
  --cores N,N      Cores for the jobs from CSV (1,2). Those on Kafka share ${KAFKA_CORES} with the broker
  --rounds N       Runs of each engine (3)
  --slow-rounds N  Runs of the peers on a JVM, where that should be fewer
  --no-start-up    Leaves out the runs on a tiny input, and so the steady rates
  --limit N        Seconds after which a run fails (900)
  --json FILE      Writes the results there too, after each table
  --install        Only installs the peers and writes the inputs`;

function readOptions() {
  const text = (value) => ({ type: 'string', default: value });
  const flag = { type: 'boolean', default: false };
  const { values, positionals: words } = parseArgs({
    allowPositionals: true,
    options: {
      ...{ rows: text(), keys: text('12000000'), cores: text('1,2'), rounds: text('3'), limit: text('900') },
      ...{ 'slow-rounds': text(), json: text(), 'no-start-up': flag, install: flag, help: flag },
    },
  });
  const count = (name, value = values[name]) => {
    if (!/^[1-9]\d*$/.test(value)) throw new Error(`--${name} must be a whole number above 0.`);
    return Number(value);
  };
  const positionals = words.flatMap((word) => (word === 'everyday' ? everydayNames : [word]));
  const unknown = positionals.find((name) => !allJobs.includes(name) && !peers.includes(name));
  if (unknown !== undefined) throw new Error(`There is no job or peer \`${unknown}\`.`);
  const chosen = (all) =>
    all.some((name) => positionals.includes(name)) ? all.filter((name) => positionals.includes(name)) : all;
  const rivalsIn = (job) => chosen(peers).filter((name) => engines[name].jobs.includes(job));
  const lineUps = chosen(allJobs).flatMap((job) =>
    rivalsIn(job).length > 0 ? [{ job, rivals: rivalsIn(job) }] : [],
  );
  const everyday = chosen(allJobs).filter(
    (job) => everydayNames.includes(job) && chosen(peers).includes('duckdb'),
  );
  if (lineUps.length + everyday.length === 0) throw new Error('None of those peers runs any of those jobs.');
  const coreCounts = values.cores.split(',').map((value) => count('cores', value));
  if (lineUps.length > 0 && Math.max(...coreCounts) > availableParallelism())
    throw new Error(`--cores can be at most ${availableParallelism()} here.`);
  return {
    ...values,
    lineUps,
    coreCounts,
    everyday,
    rows: count('rows', values.rows ?? '5000000'),
    everydayRows: count('rows', values.rows ?? '2000000'),
    keys: count('keys'),
    rounds: count('rounds'),
    slowRounds: count('slow-rounds', values['slow-rounds'] ?? values.rounds),
    limitSeconds: count('limit'),
    startUp: !values['no-start-up'],
  };
}

const rowsOf = (job, options) => jobs[job].rowsOf?.(options) ?? options.rows;

async function race(options, entrants) {
  const machine = { processor: cpus()[0]?.model, cores: availableParallelism(), node: process.version };
  const contests = [];
  const everyday = { rows: options.everydayRows, results: [] };
  const record = (results) => {
    if (results.some(({ error }) => error)) process.exitCode = 1;
    if (options.json)
      writeFileSync(options.json, `${JSON.stringify({ machine, everyday, contests }, null, 2)}\n`);
  };
  if (options.everyday.length > 0) {
    everyday.results = runEveryday(options.everyday, { ...options, rows: everyday.rows });
    record(everyday.results);
  }
  if (options.lineUps.length === 0) return;
  const hold = async ({ job, rivals }, cores, broker) => {
    const lineUp = ['geoweir', ...rivals].map((name) => entrants.get(name));
    const held = await contest(lineUp, { ...options, rows: rowsOf(job, options), job, cores, broker });
    printContest(held);
    contests.push(held);
    record(held.results);
  };
  const onKafka = options.lineUps.filter(({ job }) => jobs[job].onKafka);
  for (const lineUp of options.lineUps.filter((each) => !onKafka.includes(each)))
    for (const cores of options.coreCounts) await hold(lineUp, cores);
  if (onKafka.length > 0) {
    await withBroker(async (broker) => {
      for (const lineUp of onKafka) await hold(lineUp, KAFKA_CORES, broker);
    });
  }
  console.log(
    "A ratio (×) is the peer's cost over Geoweir's. `M rows/s` is the steady rate, without start-up.",
  );
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n\n${usage}`);
  process.exit(2);
}
if (options.help) console.log(usage);
else {
  const names = new Set(['geoweir', ...options.lineUps.flatMap(({ rivals }) => rivals)]);
  const entrants = new Map(
    [...names].map((name) => [name, { ...engines[name], name, command: engines[name].install() }]),
  );
  for (const { job } of options.lineUps) {
    jobs[job].table();
    (jobs[job].records ?? (jobs[job].onKafka ? jsonTripsFile : tripsFile))(rowsOf(job, options));
  }
  writeEverydayInputs(options.everyday, options.everydayRows);
  if (!options.install) await race(options, entrants);
}
