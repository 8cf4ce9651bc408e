// Runs the everyday jobs in Geoweir and DuckDB, each as a whole process on one core, from a file to a file.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { geoweir, measureOnce, medians } from '../measure.js';
import { duck, inputs } from './inputs.js';
import { everydayJobs } from './jobs.js';

export function topologyOf({ input = 'trips', table, sql, hasPoint, hasTime }, rows, output) {
  const source = {
    file: inputs[input](rows),
    ...(hasPoint && { fields: { geom: 'st_point(pickup_longitude, pickup_latitude)' } }),
    ...(hasTime && { time: { field: 'pickup_datetime', maxDelay: '1 min' } }),
  };
  const shapes = hasPoint && { schema: { geom: 'geometry' } };
  return {
    version: 1,
    name: 'bench-everyday',
    sources: { trips: source },
    ...(table && { tables: { [table]: { file: inputs[table](rows), ...shapes } } }),
    pipelines: { main: { from: 'trips', steps: [{ sql }], to: 'out' } },
    sinks: { out: { file: output } },
  };
}

function checkResults({ tolerance, isSorted }, ours, theirs) {
  const [program, ...args] = duck(
    'compare',
    ours,
    theirs,
    `${tolerance ?? (isSorted ? 'sorted' : 'unsorted')}`,
  );
  const { status, stderr } = spawnSync(program, args, { encoding: 'utf8' });
  if (status !== 0) throw new Error(`The answers differ. ${stderr.trim()}`);
}

/** The cost of one run of each engine, whose answers agree. */
function runBoth(job, { rows, limitSeconds }) {
  const { input = 'trips', table, output = 'csv' } = job;
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-everyday-'));
  const [topology, ours, theirs] = ['job.yaml', `ours.${output}`, `theirs.${output}`].map((name) =>
    join(folder, name),
  );
  const measure = (command) => {
    const limited = (scratch) => [
      'timeout',
      '--verbose',
      '-s',
      'KILL',
      `${limitSeconds}`,
      ...command(scratch),
    ];
    const { seconds, cpuSeconds, peakMB } = measureOnce(limited);
    return { seconds, cpuSeconds, peakMB };
  };
  try {
    writeFileSync(topology, JSON.stringify(topologyOf(job, rows, ours)));
    const tables = [`input=${inputs[input](rows)}`, ...(table ? [`${table}=${inputs[table](rows)}`] : [])];
    const costs = {
      geoweir: measure(geoweir(topology, {}, '--threads', '1')),
      duckdb: measure(() => duck('run', job.duckdb ?? job.sql, theirs, ...tables)),
    };
    checkResults(job, ours, theirs);
    return costs;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function writeEverydayInputs(names, rows) {
  for (const { input = 'trips', table } of names.map((name) => everydayJobs[name]))
    for (const file of table ? [input, table] : [input]) inputs[file](rows);
}

const printLine = (name, cells) =>
  console.log(name.padEnd(18) + cells.map((cell) => cell.padStart(12)).join(''));

function printSummary(title, results, ratioOf) {
  const mean = Math.exp(results.reduce((sum, result) => sum + Math.log(ratioOf(result)), 0) / results.length);
  const [worst] = results.toSorted((a, b) => ratioOf(b) - ratioOf(a));
  console.log(
    `${title} over DuckDB's: geometric mean ${mean.toFixed(2)}, worst ${ratioOf(worst).toFixed(2)} (${worst.job}).`,
  );
}

/** Prints a line for each job, and returns the results. A job that fails or answers wrongly has an `error`. */
export function runEveryday(names, options) {
  console.log(`\nEveryday jobs: ${options.rows.toLocaleString('en')} simulated trips, 1 core`);
  printLine('', ['CPU s', 'DuckDB', 'ratio', 'peak MB', 'DuckDB', 'ratio']);
  const results = names.map((job) => {
    try {
      const runs = Array.from({ length: options.rounds }, () => runBoth(everydayJobs[job], options));
      const [ours, theirs] = ['geoweir', 'duckdb'].map((engine) => medians(runs.map((run) => run[engine])));
      const ratios = { cpu: ours.cpuSeconds / theirs.cpuSeconds, memory: ours.peakMB / theirs.peakMB };
      printLine(job, [
        ...[ours.cpuSeconds, theirs.cpuSeconds, ratios.cpu].map((figure) => figure.toFixed(2)),
        ...[ours.peakMB.toFixed(0), theirs.peakMB.toFixed(0), ratios.memory.toFixed(2)],
      ]);
      return { job, geoweir: ours, duckdb: theirs, ratios };
    } catch (error) {
      printLine(job, ['failed']);
      console.error(error.message);
      return { job, error: error.message };
    }
  });
  const failed = results.filter(({ error }) => error).length;
  if (failed > 0) console.log(`There is no mean, as ${failed} of ${results.length} jobs failed.`);
  else {
    printSummary("Geoweir's CPU time", results, ({ ratios }) => ratios.cpu);
    printSummary("Geoweir's memory", results, ({ ratios }) => ratios.memory);
  }
  return results;
}
