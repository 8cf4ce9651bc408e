// Real Apache Kafka brokers (KRaft) on loopback, with no Docker.
import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { javaArgumentsWith } from './jars.js';

const run = promisify(execFile);
const HOST = '127.0.0.1';
const START_LIMIT_MS = 150_000;

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => new Promise((done) => server.close(done))));
  return ports;
}

function isOpen(port) {
  return new Promise((resolve) => {
    const socket = connect(port, HOST, () => resolve(true) ?? socket.destroy());
    socket.on('error', () => resolve(false));
  });
}

async function makeCredentials(folder) {
  const [key, certificate, keyStore] = ['key.pem', 'ca.pem', 'broker.pem'].map((name) => join(folder, name));
  await run('openssl', [
    ...['req', '-x509', '-nodes', '-newkey', 'rsa:2048', '-days', '30', '-subj', `/CN=${HOST}`],
    ...['-addext', `subjectAltName=IP:${HOST}`, '-keyout', key, '-out', certificate],
  ]);
  writeFileSync(keyStore, readFileSync(key, 'utf8') + readFileSync(certificate, 'utf8'));
  return { ca: certificate, keyStore, username: 'app', password: randomBytes(12).toString('hex') };
}

function propertiesText(node, nodes, credentials, extra) {
  const listeners = [`PLAINTEXT://${HOST}:${node.port}`, `CONTROLLER://${HOST}:${node.controllerPort}`];
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': node.id,
    'controller.quorum.voters': nodes.map((each) => `${each.id}@${HOST}:${each.controllerPort}`).join(),
    'controller.listener.names': 'CONTROLLER',
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL',
    'log.dirs': join(node.folder, `data-${node.id}`).replaceAll('\\', '/'),
    'default.replication.factor': nodes.length,
    'min.insync.replicas': Math.min(2, nodes.length),
    'offsets.topic.replication.factor': nodes.length,
    'offsets.topic.num.partitions': nodes.length,
    'transaction.state.log.replication.factor': nodes.length,
    'transaction.state.log.min.isr': Math.min(2, nodes.length),
    'transaction.state.log.num.partitions': nodes.length,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    'auto.create.topics.enable': false,
    // Retention goes by record timestamp, so replayed history would be deleted at once.
    'log.retention.ms': -1,
    'log.cleaner.backoff.ms': 1000,
    'log.cleaner.dedupe.buffer.size': 8 << 20,
    'log.index.size.max.bytes': 1 << 20,
    'socket.send.buffer.bytes': -1,
    'socket.receive.buffer.bytes': -1,
  };
  if (credentials) {
    const jaas = (mechanism) => `listener.name.sasl_ssl.${mechanism}.sasl.jaas.config`;
    const security = 'org.apache.kafka.common.security';
    listeners.push(`SASL_SSL://${HOST}:${node.securePort}`);
    Object.assign(settings, {
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': `User:ANONYMOUS;User:${credentials.username}`,
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': credentials.keyStore,
      'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
      [jaas('scram-sha-256')]: `${security}.scram.ScramLoginModule required;`,
      [jaas('scram-sha-512')]: `${security}.scram.ScramLoginModule required;`,
      [jaas('plain')]:
        `${security}.plain.PlainLoginModule required user_${credentials.username}="${credentials.password}" ` +
        `user_guest="${credentials.password}";`,
    });
  }
  settings.listeners = listeners.join();
  return Object.entries({ ...settings, ...(typeof extra === 'function' ? extra(settings, node) : extra) })
    .map(([name, value]) => `${name}=${value}\n`)
    .join('');
}

class LocalBroker {
  #process;

  constructor(folder, id, [port, controllerPort, securePort], javaExtras) {
    Object.assign(this, { folder, id, port, controllerPort, securePort, javaExtras });
    this.config = join(folder, `server-${id}.properties`);
    this.log = join(folder, `server-${id}.log`);
  }

  get isRunning() {
    return this.#process?.exitCode === null && this.#process.signalCode === null;
  }

  /** Starts the broker on the data that it has, and resolves when its port is open. */
  async start() {
    const output = openSync(this.log, 'a');
    this.#process = spawn('java', javaArgumentsWith(this.javaExtras, 'kafka.Kafka', this.config), {
      stdio: ['ignore', output, output],
    });
    closeSync(output);
    const deadline = Date.now() + START_LIMIT_MS;
    while (!(await isOpen(this.port))) {
      if (!this.isRunning || Date.now() > deadline)
        throw new Error(`Kafka did not start:\n${readFileSync(this.log, 'utf8').slice(-3000)}`);
      await sleep(100);
    }
  }

  /** SIGTERM hands the broker's partitions over first. SIGKILL is a crash. */
  async stop(signal = 'SIGKILL') {
    if (!this.isRunning) return;
    this.#process.kill(signal);
    await once(this.#process, 'exit');
  }
}

/**
 * Starts a cluster whose data lasts until `stop`. The first broker listens on `port`, or on a free one.
 * With `secure`, each broker has a second listener with TLS, PLAIN and SCRAM. A second PLAIN user,
 * `guest`, has the same password and may do only what ACLs allow.
 *
 * `properties` are added to each broker's, or replace them. It may be a function of the usual ones and the node.
 * `classPath` lists more folders or jars, and `javaOptions` more options for the JVM.
 */
export async function startKafka({
  size = 1,
  port,
  secure = false,
  properties = {},
  classPath = [],
  javaOptions = [],
} = {}) {
  if (port && (await isOpen(port))) throw new Error(`Port ${port} is in use.`);
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-kafka-'));
  const ports = await freePorts(3 * size);
  ports[0] = port ?? ports[0];
  const javaExtras = [...classPath, ...javaOptions];
  const nodes = Array.from(
    { length: size },
    (_, i) => new LocalBroker(folder, i + 1, ports.slice(3 * i), javaExtras),
  );
  const remove = () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  const abandon = () => {
    for (const node of nodes) void node.stop();
    remove();
  };
  const stop = async () => {
    process.off('exit', abandon);
    await Promise.all(nodes.map((node) => node.stop()));
    remove();
  };
  process.on('exit', abandon);

  try {
    const credentials = secure ? await makeCredentials(folder) : undefined;
    const users = (secure ? [256, 512] : []).flatMap((bits) => [
      '--add-scram',
      `SCRAM-SHA-${bits}=[name=${credentials.username},password=${credentials.password}]`,
    ]);
    const clusterId = `A${randomBytes(16).toString('base64url').slice(1)}`;
    await Promise.all(
      nodes.map(async (node) => {
        writeFileSync(node.config, propertiesText(node, nodes, credentials, properties));
        const format = ['format', '-t', clusterId, '-c', node.config, ...users];
        await run('java', javaArgumentsWith(javaExtras, 'kafka.tools.StorageTool', ...format));
        await node.start();
      }),
    );
    const addresses = (key) => nodes.map((node) => `${HOST}:${node[key]}`).join();
    return {
      brokers: addresses('port'),
      secure: credentials && { ...credentials, brokers: addresses('securePort') },
      nodes,
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
