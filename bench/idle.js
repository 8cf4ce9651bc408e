import { spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePorts } from '../scripts/kafka/local-kafka.js';
import { withBroker } from './broker.js';
import { cache } from './inputs.js';
import { kafkaVariables } from './jobs.js';
import { geoweir, median } from './measure.js';

const PARTITIONS = 6;
const ROUND_MS = 8000;
const PATIENCE_MS = 120_000;

/** The share of a core that the job takes in each round, by its own metrics. */
async function measure(job, address, rounds) {
  const isReady = async () => (await fetch(`${address}/readyz`).catch(() => undefined))?.ok;
  for (const deadline = Date.now() + PATIENCE_MS; !(await isReady()); await sleep(100))
    if (job.exitCode !== null || Date.now() > deadline) throw new Error('The job did not become ready.');
  const cpuSeconds = async () => {
    const metrics = await (await fetch(`${address}/metrics`)).text();
    return Number(/^process_cpu_seconds_total\S* (\S+)$/m.exec(metrics)[1]);
  };
  // The first seconds also pay for collecting the garbage of starting up.
  await sleep(2 * ROUND_MS);
  const shares = [];
  while (shares.length < rounds) {
    const before = await cpuSeconds();
    await sleep(ROUND_MS);
    shares.push((1000 * ((await cpuSeconds()) - before)) / ROUND_MS);
  }
  return shares;
}

/** The CPU time of a process on Kafka that has nothing to read. */
export async function idle({ rounds }) {
  const shares = await withBroker(async (broker) => {
    const kafka = await broker.application(await broker.createTopic('no-events', PARTITIONS));
    const address = `127.0.0.1:${(await freePorts(1))[0]}`;
    const [program, ...args] = geoweir('kafka-idle.yaml', kafkaVariables(kafka), '--http', address)(cache);
    const job = spawn(program, args, { stdio: ['ignore', 2, 2] });
    const stop = () => job.kill('SIGKILL');
    process.on('exit', stop);
    return measure(job, `http://${address}`, rounds).finally(stop);
  });
  console.log(`\nAn idle process with ${2 * PARTITIONS} tasks and checkpoints every 100 ms, on two cores`);
  console.log(`It takes ${(100 * median(shares)).toFixed(1)}% of a core. The target is under 2%.`);
}
