// `node bench/mqtt.js`: how fast a job drains a session of Mosquitto, by the version of MQTT and the in-flight limit.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { generate } from 'mqtt-packet';

const COUNT = Math.min(60_000, Number(process.argv[2] ?? 30_000));
const command = join(import.meta.dirname, '../bin/geoweir.js');

async function until(look) {
  while (!look()) await sleep(10);
}

async function measure(version, limit) {
  const cwd = mkdtempSync(join(tmpdir(), 'geoweir-mqtt-'));
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  const settings = [
    `listener ${port} 127.0.0.1`,
    'allow_anonymous true',
    'max_queued_messages 0',
    `max_inflight_messages ${limit}`,
  ];
  writeFileSync(
    join(cwd, 'broker.conf'),
    [...settings, 'log_type information', 'log_type subscribe', ''].join('\n'),
  );
  const topology = {
    version: 1,
    name: 'mqtt',
    sources: {
      feed: { mqtt: { url: `mqtt://127.0.0.1:${port}`, topic: 'fleet', version }, schema: { id: 'long' } },
    },
    pipelines: { all: { from: 'feed', to: 'out' } },
    sinks: { out: { file: 'out.jsonl' } },
  };
  writeFileSync(join(cwd, 'job.yaml'), JSON.stringify(topology));
  const broker = spawn('mosquitto', ['-c', 'broker.conf'], {
    cwd,
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  let log = '';
  broker.stderr.on('data', (text) => (log += text));
  await until(() => log.includes(' running'));
  const job = spawn(process.execPath, [command, 'run', 'job.yaml'], { cwd, stdio: 'ignore' });
  try {
    await until(() => log.includes(' 1 fleet'));
    const lines = Array.from({ length: COUNT }, (_, id) => `{"id":${id}}`);
    const packets = lines.map((payload, id) =>
      generate({ cmd: 'publish', topic: 'fleet', payload, qos: 1, messageId: id + 1 }),
    );
    const startMs = performance.now();
    const publisher = connect(port, '127.0.0.1').resume();
    publisher.write(Buffer.concat([generate({ cmd: 'connect', clientId: '', clean: true }), ...packets]));
    const path = join(cwd, 'out.jsonl');
    const written = () => (existsSync(path) ? readFileSync(path, 'utf8') : '');
    await until(() => written().endsWith(`${lines.at(-1)}\n`));
    const perSecond = Math.round((1000 * COUNT) / (performance.now() - startMs));
    publisher.destroy();
    assert.equal(written(), `${lines.join('\n')}\n`);
    console.log(`MQTT ${version}, max_inflight_messages ${limit}: ${perSecond} messages a second`);
  } finally {
    for (const child of [job, broker]) await Promise.all([once(child, 'close'), child.kill()]);
    rmSync(cwd, { recursive: true });
  }
}

await measure('3.1.1', 20);
await measure('3.1.1', 1000);
await measure(5, 20);
