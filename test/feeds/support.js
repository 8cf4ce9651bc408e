// Local servers for the live sources, and a job that runs in this process until a test stops it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { generate, parser } from 'mqtt-packet';
import { onTestFinished } from 'vitest';
import { deadLetterSchema } from '../../src/model/dead-letter.js';
import { runLocal } from '../../src/runtime/local/run-local.js';
import { createServices, whyNotReady } from '../../src/runtime/services.js';
import { isAvailable } from '../kafka/support/broker.js';
import { folderWith, until } from '../support/cli.js';
import { memoryCheckpoints, memoryLog, memorySink, plan } from '../support/run-topology.js';

const MOSQUITTO = ['/usr/sbin', '/usr/local/sbin', '/opt/homebrew/sbin']
  .map((folder) => `${folder}/mosquitto`)
  .find(existsSync);

export const hasMosquitto = isAvailable(MOSQUITTO ? undefined : 'mosquitto is not installed');

/** Starts a server on a free port, and gives the port. It is closed, with its connections, when the test ends. */
export async function listening(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** Answers the nth request with the nth step, and any later one with the last. A step that is not a function is a body. */
export async function scriptedHttp(...steps) {
  const requests = [];
  const server = createHttpServer((request, response) => {
    const step = steps[Math.min(requests.push({ url: request.url, ...request.headers }), steps.length) - 1];
    if (typeof step === 'function') step(response, request);
    else response.end(typeof step === 'string' || step instanceof Uint8Array ? step : JSON.stringify(step));
  });
  return { requests, steps, url: `http://127.0.0.1:${await listening(server)}` };
}

/** Gives the nth connection to the nth step, and leaves any later one open and silent. */
export function scriptedTcp(...steps) {
  let count = 0;
  return listening(createServer((socket) => steps[count++]?.(socket)));
}

/**
 * Copies `source` to the array `rows`. Pass a job as `after` to resume from its checkpoints. `beforeAppend` and
 * `afterAppend` are awaited around each checkpoint's commit point, and may throw as a crash.
 */
export async function startJob(source, { after, settings = {}, beforeAppend, afterAppend } = {}) {
  const { rows = [], dead = [], kept = memoryCheckpoints() } = after ?? {};
  const log = memoryLog();
  const topology = {
    sources: { feed: source },
    pipelines: { all: { from: 'feed', to: 'out' } },
    sinks: { out: { stdout: { format: 'jsonl' } } },
    checkpoint: { every: '20 ms' },
    ...settings,
  };
  const planned = await plan(topology, '/', { log });
  const deadLetters = {
    kind: 'sink',
    id: 'deadLetters',
    description: '',
    digest: '',
    schema: deadLetterSchema,
    inputs: [],
  };
  const swapped = {
    ...planned,
    sinks: planned.sinks.map((node) => ({ ...node, sink: memorySink(node.schema, rows) })),
    deadLetters: { ...deadLetters, sink: memorySink(deadLetterSchema, dead) },
  };
  const services = createServices(swapped, log);
  const stopping = new AbortController();
  const job = { rows, dead, kept, log: log.lines };
  const append = async (entry) => {
    await beforeAppend?.(job);
    await kept.append(entry);
    await afterAppend?.(job);
  };
  const done = runLocal(swapped, { services, checkpoints: { ...kept, append }, signal: stopping.signal });
  const stop = () => (stopping.abort(), done);
  done.catch(() => {});
  onTestFinished(() => stop().catch(() => {}));
  return Object.assign(job, {
    done,
    stop,
    notReady: () => whyNotReady(services),
    /** Fails at once if the job does. */
    until: (look) => Promise.race([until(look), done.then(() => new Promise(() => {}))]),
    async metric(name) {
      const { values } = await services.metrics.registry.getSingleMetric(name).get();
      return values.reduce((sum, { value }) => sum + value, 0);
    },
  });
}

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A real broker that keeps its sessions on disk. `lines` are added to its configuration. */
export async function startMosquitto(lines = [], files = {}) {
  const folder = folderWith(files);
  let child;
  const broker = {
    folder,
    async start() {
      const configuration = [
        `user ${userInfo().username}`,
        'persistence true',
        `persistence_location ${folder.path}/`,
        'max_queued_messages 0',
        `listener ${broker.port} 127.0.0.1`,
        'allow_anonymous true',
        ...lines,
      ];
      folder.write('mosquitto.conf', `${configuration.join('\n')}\n`);
      child = spawn(MOSQUITTO, ['-c', 'mosquitto.conf'], { cwd: folder.path });
      broker.log = '';
      child.stderr.on('data', (text) => (broker.log += text));
      await until(() => / running/.test(broker.log) || child.exitCode !== null);
      return child.exitCode === null;
    },
    async stop() {
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.kill();
      await once(child, 'close');
    },
    /** Resolves when the broker has acknowledged every message. */
    async publish(topic, messages, { retain = false } = {}) {
      const socket = connect(broker.port, '127.0.0.1');
      const reader = parser();
      let acknowledged = 0;
      reader.on('packet', ({ cmd }) => (acknowledged += Number(cmd === 'puback')));
      socket.on('data', (chunk) => reader.parse(chunk));
      const packets = messages.map((message, index) => {
        const payload =
          typeof message === 'string' || message instanceof Buffer ? message : JSON.stringify(message);
        return { cmd: 'publish', topic, payload, qos: 1, retain, messageId: index + 1 };
      });
      socket.write(
        Buffer.concat(
          [{ cmd: 'connect', clientId: '', clean: true }, ...packets].map((packet) => generate(packet)),
        ),
      );
      await until(() => acknowledged === messages.length);
      socket.destroy();
    },
  };
  onTestFinished(() => broker.stop());
  // Another test may take the port between the look and the start.
  for (let tries = 0; tries < 5; tries++) {
    broker.port = await freePort();
    if (await broker.start()) return Object.assign(broker, { url: `mqtt://127.0.0.1:${broker.port}` });
  }
  throw new Error(`Mosquitto did not start:\n${broker.log}`);
}

export const numbered = (from, to) => Array.from({ length: to - from }, (_, index) => ({ id: from + index }));
