import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

export const root = resolve(import.meta.dirname, '..');

/** Runs a whole process once on `cores` cores. `command` may be a function of an empty scratch folder. */
export function measureOnce(command, { cores = 1 } = {}) {
  const scratch = mkdtempSync(join(tmpdir(), 'geoweir-bench-'));
  try {
    const words = typeof command === 'function' ? command(scratch) : command;
    const output = join(scratch, 'stdout');
    const script = join(import.meta.dirname, 'measure.py');
    const run = spawnSync('python3', [script, String(cores), output, ...words], {
      encoding: 'utf8',
      maxBuffer: 1 << 28,
    });
    if (run.status !== 0) throw new Error(`${words.join(' ')} failed:\n${run.error ?? run.stderr}`);
    return { ...JSON.parse(run.stdout), stdout: readFileSync(output, 'utf8'), stderr: run.stderr };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The first run, with the medians of all in place of its costs. */
export const medians = (runs) => ({
  ...runs[0],
  ...Object.fromEntries(
    ['seconds', 'cpuSeconds', 'peakMB'].map((key) => [key, median(runs.map((run) => run[key]))]),
  ),
});

const inOrder = (text) => text.split('\n').sort().join('\n');

/**
 * Runs named commands in turn, `rounds` times over so that noise falls on all alike, and gives each one's medians.
 * A command must print the same lines each time.
 */
export function race(commands, { cores = 1, rounds = 3 } = {}) {
  const runs = new Map(Object.keys(commands).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, all] of runs) {
      all.push(measureOnce(commands[name], { cores }));
      if (inOrder(all.at(-1).stdout) !== inOrder(all[0].stdout)) throw new Error(`${name} gave two answers.`);
    }
  }
  return Object.fromEntries([...runs].map(([name, all]) => [name, medians(all)]));
}

/** The command that runs a topology of bench/topologies from a fresh state directory. */
export function geoweir(topology, variables, ...more) {
  const sets = Object.entries(variables).flatMap(([name, value]) => ['--set', `${name}=${value}`]);
  const file = resolve(import.meta.dirname, 'topologies', topology);
  return (scratch) => [
    process.execPath,
    join(root, 'bin/geoweir.js'),
    'run',
    file,
    '--state-dir',
    join(scratch, 'state'),
    ...sets,
    ...more,
  ];
}

/** Prints a line for each result. `rows` is a count, or a function of the result's name. */
export function printResults(title, results, rows) {
  const cells = (name, ...figures) => name.padEnd(36) + figures.map((figure) => figure.padStart(12)).join('');
  console.log(`\n${title}\n${cells('', 'seconds', 'CPU seconds', 'rows/s', 'peak MB')}`);
  for (const [name, { seconds, cpuSeconds, peakMB }] of Object.entries(results)) {
    const rate = Math.round((typeof rows === 'function' ? rows(name) : rows) / seconds).toLocaleString('en');
    console.log(cells(name, seconds.toFixed(2), cpuSeconds.toFixed(2), rate, peakMB.toFixed(0)));
  }
}
