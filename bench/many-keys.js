// More keys than memory holds, from a file: once with kills on the way, and once straight through. It needs Linux.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Digest } from './broker.js';
import { linesIn } from './jobs.js';
import { keyReportsCsv, keyTotals } from './key-reports.js';
import { geoweir } from './measure.js';

const SAMPLE_MS = 20;
const TICKS_PER_SECOND = 100;

/** Runs a command until it ends, or until `mustDie` holds and it is killed. */
async function watched([command, ...words], mustDie) {
  const startMs = performance.now();
  const child = spawn(command, words, { stdio: ['ignore', 'ignore', 'pipe'] });
  const cost = { cpuSeconds: 0, anonymousMB: 0 };
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  const sampling = setInterval(() => {
    const read = (name) => readFileSync(`/proc/${child.pid}/${name}`, 'latin1');
    const kibibytes = Number(/RssAnon:\s*(\d+)/.exec(read('status'))?.[1] ?? 0);
    const [user, system] = read('stat').split(') ')[1].split(' ').slice(11, 13).map(Number);
    cost.anonymousMB = Math.max(cost.anonymousMB, (kibibytes * 1024) / 1e6);
    cost.cpuSeconds = (user + system) / TICKS_PER_SECOND;
    if (mustDie()) child.kill('SIGKILL');
  }, SAMPLE_MS);
  child.on('exit', () => clearInterval(sampling));
  const [status, signal] = await once(child, 'close');
  if (status !== 0 && signal !== 'SIGKILL') throw new Error(`The job failed:\n${stderr}`);
  return { ...cost, seconds: (performance.now() - startMs) / 1000, wasKilled: status !== 0 };
}

function digestOf(lines) {
  const digest = new Digest();
  for (const line of lines) digest.add(line);
  return `${digest}`;
}

/** With a smaller number of `keys`, the limit on memory is smaller too. */
export async function manyKeys({ keys }) {
  const input = keyReportsCsv(2 * keys);
  const memory = `${Math.round(Math.min(300, Math.max(120, keys / 10_000)))} MB`;
  console.log(`\n${keys.toLocaleString('en')} text keys, each twice, under \`maxMemory: ${memory}\``);

  /** Each of `deaths` is given the sizes of the log and the output, and says when a process is to be killed. */
  const runThrough = async (title, deaths) => {
    const scratch = mkdtempSync(join(tmpdir(), 'geoweir-bench-'));
    const [log, output] = [join(scratch, 'state/checkpoints.log'), join(scratch, 'out.jsonl')];
    const command = geoweir('many-keys.yaml', { REPORTS: input, MEMORY: memory, OUTPUT: output })(scratch);
    const sizeOf = (path) => (existsSync(path) ? statSync(path).size : 0);
    const most = { log: 0, output: 0 };
    try {
      const lives = [];
      for (const dies of [...deaths, () => false]) {
        lives.push(
          await watched(command, () => {
            most.log = Math.max(most.log, sizeOf(log));
            most.output = Math.max(most.output, sizeOf(output));
            return dies(most);
          }),
        );
      }
      const [answer, expected] = [linesIn(output), keyTotals(2 * keys)].map(digestOf);
      if (answer !== expected) throw new Error(`The job wrote ${answer}, not ${expected}.`);
      const sum = (name) => lives.reduce((total, life) => total + life[name], 0);
      const peak = Math.max(...lives.map(({ anonymousMB }) => anonymousMB));
      console.log(
        `${title}: ${sum('seconds').toFixed(1)} s, ${sum('cpuSeconds').toFixed(1)} s of CPU, ${sum('wasKilled')} kills, ` +
          `at most ${peak.toFixed(0)} MB of anonymous memory. The answer is right.`,
      );
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  };

  // A key takes about 45 bytes in the log, and 65 in the output.
  await runThrough('Killed while it reads and while it writes', [
    ({ log }) => log > 15 * keys,
    ({ log }) => log > 35 * keys,
    ({ output }) => output > 30 * keys,
  ]);
  await runThrough('Straight through', []);
}
