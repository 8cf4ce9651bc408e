import { spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { withBroker } from './broker.js';
import { cache, placesFile } from './inputs.js';
import { geoweirCommand, jsonTripsFile, linesIn } from './jobs.js';
import { openClients, RECORDS_PER_MS } from './live-clients.js';

/** As many are sent first, untimed, while a new broker spends half a core on compiling its code. */
const MAX_RECORDS = 3_000_000;
const FIRST_RECORDS = 1000;
const PATIENCE_MS = 120_000;
const TARGET_MS = 300;

async function until(what, isSo) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await isSo()); await sleep(50))
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
}

async function measure(broker, kafka, count, job, clients) {
  const trips = [...linesIn(jsonTripsFile(100_000))];
  let log = '';
  job.stderr.on('data', (text) => (log += text));
  const delaysMs = [];
  let rowsSeen = 0;
  let timedFromMs = Infinity;
  clients.follow(kafka.output, (sentMs, readMs) => {
    rowsSeen++;
    if (sentMs >= timedFromMs) delaysMs.push(readMs - sentMs);
  });

  await clients.send(kafka.input, trips.slice(0, FIRST_RECORDS), FIRST_RECORDS, Date.now());
  await until('the first rows come', () => rowsSeen > 0 || job.exitCode !== null);
  if (rowsSeen === 0) throw new Error(`The job ended:\n${log}`);
  const startMs = Date.now() + 1000;
  timedFromMs = startMs + count / RECORDS_PER_MS;
  await clients.send(kafka.input, trips, 2 * count, startMs);
  const rate = (2 * count) / ((Date.now() - startMs) / 1000);

  // The slowest rows come last, so every one is waited for.
  const address = /Metrics are at (http:\/\/[\d.:]+)/.exec(log)[1];
  const total = async (metric, kind) =>
    (await (await fetch(`${address}/metrics`)).text())
      .split('\n')
      .filter((line) => line.startsWith(`${metric}{`) && line.includes(`kind="${kind}"`))
      .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  await sleep(1000);
  await until(
    'all records are read',
    async () => (await total('geoweir_rows_in_total', 'source')) === FIRST_RECORDS + 2 * count,
  );
  await until('all rows have come', async () => (await total('geoweir_rows_out_total', 'sink')) === rowsSeen);
  let committed = 0;
  await broker.read(kafka.output, () => committed++);
  if (committed !== rowsSeen) throw new Error(`${rowsSeen} rows came, and kcat finds ${committed}.`);
  return { rate, delaysMs: Float64Array.from(delaysMs).sort() };
}

/** From when a record is due to be sent until its joined rows can be read committed, with checkpoints every 100 ms. */
export async function latency({ rows }) {
  const count = Math.min(rows, MAX_RECORDS);
  const { rate, delaysMs } = await withBroker(async (broker) => {
    const kafka = await broker.application(await broker.createTopic('live-trips'));
    const [program, ...args] = geoweirCommand('kafka-latency', { kafka, table: placesFile() })(cache);
    const clients = await openClients(broker.address);
    const job = spawn(program, [...args.filter((word) => word !== '--until-end'), '--http', '127.0.0.1:0'], {
      stdio: ['ignore', 2, 'pipe'],
    });
    const stop = () => job.kill('SIGKILL');
    process.on('exit', stop);
    try {
      return await measure(broker, kafka, count, job, clients);
    } finally {
      stop();
      clients.close();
    }
  });
  const shown = (number) => Math.round(number).toLocaleString('en');
  const at = (share) => `${shown(delaysMs[Math.ceil(share * delaysMs.length) - 1])} ms`;
  const inTime = delaysMs.filter((ms) => ms <= TARGET_MS).length / delaysMs.length;
  console.log(
    `\nLatency, ${shown(count)} trips after as many untimed, at ${shown(rate)} a second, two cores with the broker and its clients`,
  );
  console.log(
    `Of ${shown(delaysMs.length)} joined rows, ${(100 * inTime).toFixed(2)}% could be read within ${TARGET_MS} ms.`,
  );
  console.log(`The median is ${at(0.5)}, the 99th percentile ${at(0.99)} and the longest ${at(1)}.`);
}
