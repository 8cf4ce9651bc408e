// `node scripts/kafka/measure.js [PARTITIONS]` measures an idle process, a takeover and a stalled sink.
// docs/deploy.md has the method.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePorts, startKafka } from './local-kafka.js';

const partitions = Number(process.argv[2] ?? 6);
const command = join(import.meta.dirname, '../../bin/geoweir.js');
const folder = mkdtempSync(join(tmpdir(), 'geoweir-measure-'));
const children = [];
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true });
});

function geoweir(...words) {
  const env = { ...process.env, GEOWEIR_LOG_LEVEL: 'error' };
  const child = spawn(process.execPath, [command, ...words], { env, stdio: ['ignore', 'ignore', 2] });
  children.push(child);
  return child;
}

/** Adds simulated records of 100,000 cabs, all in one hour, to the topic `events`. */
async function load(count) {
  const file = join(folder, 'events.csv');
  const lines = Array.from({ length: count }, (_, id) => `${id % 100_000},${id},${'x'.repeat(200)}\n`);
  writeFileSync(file, `cab,at,note\n${lines.join('')}`);
  const url = `kafka://${kafka.brokers}/events?partitions=${partitions}&key=cab`;
  const [status] = await once(geoweir('load', file, '--to', url), 'exit');
  if (status !== 0) throw new Error('The records could not be loaded.');
}

/** Starts a process, with default settings, that reads `events`. */
async function run(name, steps, sink) {
  const file = join(folder, `${name}.yaml`);
  const events = {
    kafka: { topic: 'events' },
    schema: { cab: 'long', at: 'date', note: 'string' },
    time: { field: 'at', maxDelay: '1 h' },
  };
  const parts = {
    sources: { events },
    pipelines: { all: { from: 'events', steps, to: 'sink' } },
    sinks: { sink },
  };
  writeFileSync(file, JSON.stringify({ version: 1, name, kafka: { brokers: kafka.brokers }, ...parts }));
  const [port] = await freePorts(1);
  const child = geoweir('run', file, '--http', String(port));
  /** The sum of the samples whose lines start with `start`. */
  const metric = async (start) => {
    if (child.exitCode !== null) throw new Error('The job has ended.');
    const text = await fetch(`http://127.0.0.1:${port}/metrics`).then(
      (response) => response.text(),
      () => '',
    );
    const samples = text.split('\n').filter((line) => line.startsWith(start));
    return samples.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  };
  const reaches = async (start, value) => {
    while ((await metric(start)) !== value) await sleep(50);
  };
  return { child, metric, reaches };
}

const countByCab = () => {
  const aggregate = { window: { tumbling: '1 h' }, by: { cab: 'cab' }, fields: { n: 'count(*)' } };
  return run('counts', [{ aggregate }], { kafka: { topic: 'counts' } });
};

async function measureIdleAndTakeover() {
  const running = 'geoweir_tasks{phase="running"';
  let owner = await countByCab();
  await owner.reaches('geoweir_state_entries', 100_000);
  const tasks = await owner.metric(running);
  await sleep(20_000);
  const before = await owner.metric('process_cpu_seconds_total');
  await sleep(60_000);
  const cpuSeconds = (await owner.metric('process_cpu_seconds_total')) - before;
  console.log(`Idle, with ${tasks} tasks: ${((100 * cpuSeconds) / 60).toFixed(1)}% of a core`);

  for (let round = 0; round < 3; round++) {
    const next = await countByCab();
    while ((await next.metric(running)) === 0) await sleep(50);
    await sleep(2000);
    const startMs = performance.now();
    owner.child.kill('SIGTERM');
    await next.reaches(running, tasks);
    console.log(`Takeover: ${((performance.now() - startMs) / 1000).toFixed(1)} s`);
    owner = next;
  }
  owner.child.kill('SIGKILL');
}

async function measureStall() {
  const server = createServer((_, response) => response.writeHead(503).end()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const job = await run('stalled', [], { webhook: { url: `http://127.0.0.1:${server.address().port}/` } });
  for (let round = 0; round < 4; round++) {
    await load(250_000);
    await sleep(8000);
    const [lag, bytes] = [
      await job.metric('geoweir_lag_offsets'),
      await job.metric('process_resident_memory_bytes'),
    ];
    console.log(`Stalled, ${lag.toLocaleString('en')} records behind: ${Math.round(bytes / 1e6)} MB`);
  }
}

const kafka = await startKafka();
await load(500_000);
await measureIdleAndTakeover();
await measureStall();
await kafka.stop();
process.exit(0);
