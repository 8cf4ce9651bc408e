import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { eachLine, withBroker } from './broker.js';
import { cache, placesFile } from './inputs.js';
import { geoweirCommand, jsonTripsFile, linesIn } from './jobs.js';

const RECORDS_PER_MS = 100;
const MOST_RECORDS = 2_000_000;
const WARM_UP_RECORDS = 500_000;
const PATIENCE_MS = 120_000;
const TARGET_MS = 300;

/** The `sent_ms` of records that are not measured. */
const UNTIMED = 0;

async function until(what, isSo) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await isSo()); await sleep(50))
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
}

/** Sends at a steady rate. A record is stamped with when it was due, so that a stalled sender hides no delay. */
async function send(stream, trips, untimed, count) {
  const startMs = Date.now();
  for (let sent = 0; sent < count; await sleep(2)) {
    let text = '';
    for (const due = Math.min(count, (Date.now() - startMs) * RECORDS_PER_MS); sent < due; sent++) {
      const stamp = sent < untimed ? UNTIMED : startMs + Math.floor(sent / RECORDS_PER_MS);
      text += `{"sent_ms":${stamp},${trips[sent % trips.length]}\n`;
    }
    if (!stream.write(text, 'latin1')) await once(stream, 'drain');
  }
  return count / ((Date.now() - startMs) / 1000);
}

async function measure(broker, count, start) {
  const trips = [...linesIn(jsonTripsFile(100_000))].map((line) => line.slice(1));
  const kafka = await broker.application(await broker.createTopic('live-trips'));
  const command = geoweirCommand('kafka-latency', { kafka, table: placesFile() })(cache);
  const job = start(
    [...command.filter((word) => word !== '--until-end'), '--http', '127.0.0.1:0'],
    ['ignore', 2, 'pipe'],
  );
  let log = '';
  job.stderr.on('data', (text) => (log += text));
  const delaysMs = [];
  let rowsSeen = 0;
  // Without line buffering, the last rows of a commit would wait for the next.
  const consumer = start(['stdbuf', '-oL', 'kcat', ...broker.consumer(kafka.output)], ['ignore', 'pipe', 2]);
  eachLine(consumer.stdout, (line) => {
    rowsSeen++;
    const sentMs = parseInt(line.slice('{"sent_ms":'.length));
    if (sentMs !== UNTIMED) delaysMs.push(Date.now() - sentMs);
  });
  const producer = start(['kcat', ...broker.producer(kafka.input, 5)], ['pipe', 2, 2]);

  await send(producer.stdin, trips, Infinity, 1000);
  await until('the first rows come', () => rowsSeen > 0 || job.exitCode !== null);
  if (rowsSeen === 0) throw new Error(`The job ended:\n${log}`);
  const untimed = Math.min(count, WARM_UP_RECORDS);
  const rate = await send(producer.stdin, trips, untimed, untimed + count);
  producer.stdin.end();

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
    async () => (await total('geoweir_rows_in_total', 'source')) === 1000 + untimed + count,
  );
  await until('all rows have come', async () => (await total('geoweir_rows_out_total', 'sink')) === rowsSeen);
  return { rate, delaysMs: Float64Array.from(delaysMs).sort() };
}

/** From when a record is due to be sent until its joined rows can be read committed, with checkpoints every 100 ms. */
export async function latency({ rows }) {
  const count = Math.min(rows, MOST_RECORDS);
  const { rate, delaysMs } = await withBroker(async (broker) => {
    const children = [];
    const start = ([program, ...args], stdio) => children[children.push(spawn(program, args, { stdio })) - 1];
    const stop = () => children.forEach((child) => child.kill('SIGKILL'));
    process.on('exit', stop);
    try {
      return await measure(broker, count, start);
    } finally {
      stop();
    }
  });
  const shown = (number) => Math.round(number).toLocaleString('en');
  const at = (share) => `${shown(delaysMs[Math.ceil(share * delaysMs.length) - 1])} ms`;
  const inTime = delaysMs.filter((ms) => ms <= TARGET_MS).length / delaysMs.length;
  console.log(
    `\nLatency, ${shown(count)} trips at ${shown(rate)} a second, two cores with the broker and its clients`,
  );
  console.log(
    `Of ${shown(delaysMs.length)} joined rows, ${(100 * inTime).toFixed(2)}% could be read within ${TARGET_MS} ms.`,
  );
  console.log(`The median is ${at(0.5)}, the 99th percentile ${at(0.99)} and the longest ${at(1)}.`);
}
