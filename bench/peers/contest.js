// One job on one input and one set of cores, run by each engine in turn.
import { checkSameAnswer } from '../answers.js';
import { Digest } from '../broker.js';
import { tripsFile } from '../inputs.js';
import { jobs, jsonTripsFile, TINY_ROWS } from '../jobs.js';
import { measureOnce, median } from '../measure.js';

/** Runs an engine once, and gives what it cost and its answer. */
async function runOnce(entrant, rows, { job, cores, broker, limitSeconds }) {
  const { table, onKafka, expected, records = jsonTripsFile } = jobs[job];
  const kafka = onKafka ? await broker.application(await broker.topicOf(records(rows))) : undefined;
  const run = { rows, cores, kafka, table: table(), trips: onKafka ? undefined : tripsFile(rows) };
  const command = (scratch) =>
    [
      'timeout',
      '--foreground',
      '--verbose',
      '-s',
      'KILL',
      limitSeconds,
      ...entrant.command(job, run, scratch),
    ].map(String);
  const { seconds, cpuSeconds, peakMB, stdout } = measureOnce(command, { cores });
  let answer = stdout;
  if (expected) {
    answer = new Digest();
    await broker.read(kafka.output, (line) => answer.add(line));
  } else if (kafka) answer = await broker.counts(kafka.output, entrant.name === 'kafka-streams');
  if (kafka) await broker.forget(kafka);
  return { cost: { seconds, cpuSeconds, peakMB }, answer };
}

/** Gives the function that throws at a wrong answer. It must be what is `expected`, or else the first one given. */
function judge({ job, rows }) {
  const { expected, tolerance } = jobs[job];
  if (!expected) {
    let first;
    return (title, answer) =>
      first === undefined
        ? (first = answer)
        : checkSameAnswer(title, first, answer, title === 'Geoweir' ? 0 : tolerance);
  }
  const input = new Digest();
  for (const line of expected(rows)) input.add(line);
  return (title, answer) => {
    if (`${answer}` !== `${input}`) throw new Error(`${title} wrote ${answer}, not ${input}.`);
    console.log(`${title} wrote the ${input}.`);
  };
}

function summary({ name, title, runs, starts, error }, rows) {
  if (error) return { name, title, error };
  const middle = (all, key) => median(all.map((run) => run[key]));
  const [seconds, cpuSeconds, peakMB] = ['seconds', 'cpuSeconds', 'peakMB'].map((key) => middle(runs, key));
  const startSeconds = middle(starts, 'seconds');
  // The difference of two times that are nearly equal is mostly noise.
  const steadyRowsPerSecond =
    seconds > 1.25 * startSeconds ? (rows - TINY_ROWS) / (seconds - startSeconds) : undefined;
  return { name, title, seconds, cpuSeconds, peakMB, startSeconds, steadyRowsPerSecond, runs };
}

/** Geoweir is the first of `entrants`. A peer that fails or answers wrongly gets an `error`, and the others go on. */
export async function contest(entrants, options) {
  const { job, rows, cores, rounds, slowRounds, startUp } = options;
  const check = judge(options);
  const all = entrants.map((entrant) => ({ ...entrant, runs: [], starts: [] }));
  for (let round = 0; round < rounds; round++) {
    for (const entrant of all) {
      if (entrant.error || (entrant.isSlow && round >= slowRounds)) continue;
      try {
        if (startUp) entrant.starts.push((await runOnce(entrant, TINY_ROWS, options)).cost);
        const { cost, answer } = await runOnce(entrant, rows, options);
        check(entrant.title, answer);
        entrant.runs.push(cost);
      } catch (error) {
        entrant.error = error.message;
        console.error(`${entrant.title}: ${error.message}`);
        if (entrant === all[0]) return { job, rows, cores, results: [summary(entrant, rows)] };
      }
    }
  }
  const results = all.map((entrant) => summary(entrant, rows));
  const [ours] = results;
  for (const result of results.filter(({ error }) => !error)) {
    result.ratios = {
      time: result.seconds / ours.seconds,
      cpu: result.cpuSeconds / ours.cpuSeconds,
      memory: result.peakMB / ours.peakMB,
      steady: ours.steadyRowsPerSecond / result.steadyRowsPerSecond,
    };
  }
  return { job, rows, cores, results };
}

const fixed = (number, digits) => (Number.isFinite(number) ? number.toFixed(digits) : '-');
const columns = {
  runs: (result) => String(result.runs.length),
  seconds: (result) => fixed(result.seconds, 2),
  '× time': (result) => fixed(result.ratios.time, 2),
  'CPU s': (result) => fixed(result.cpuSeconds, 2),
  '× CPU': (result) => fixed(result.ratios.cpu, 2),
  'peak MB': (result) => fixed(result.peakMB, 0),
  '× memory': (result) => fixed(result.ratios.memory, 2),
  'start s': (result) => fixed(result.startSeconds, 2),
  'M rows/s': (result) => fixed(result.steadyRowsPerSecond / 1e6, 2),
  '× steady': (result) => fixed(result.ratios.steady, 2),
};

export function printContest({ job, rows, cores, results }) {
  const line = (name, cells) => name.padEnd(26) + cells.map((cell) => cell.padStart(9)).join('');
  console.log(
    `\n${jobs[job].title}: ${rows.toLocaleString('en')} rows, ${cores} ${cores === 1 ? 'core' : 'cores'}`,
  );
  console.log(line('', Object.keys(columns)));
  for (const result of results)
    console.log(
      line(result.title, result.error ? ['failed'] : Object.values(columns).map((cell) => cell(result))),
    );
  console.log();
}
