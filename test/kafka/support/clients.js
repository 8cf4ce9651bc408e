// Clients that share no code with Geoweir (kcat, and Kafka's own in Java), and a cluster of ours.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { javaArguments } from '../../../scripts/kafka/jars.js';
import { Cluster } from '../../../src/kafka/cluster.js';
import { kafkaSpec } from '../../../src/kafka/spec.js';
import { ensureTopic } from '../../../src/kafka/topics.js';
import { uniqueName } from './broker.js';

export const quietLog = { debug() {}, info() {}, warn() {}, error() {} };

/** Gives the first truthy result of `check`. `what` names it if it never comes. */
export async function until(what, check, limitMs = 120_000) {
  for (const deadline = Date.now() + limitMs; Date.now() < deadline; await sleep(100)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Gave up waiting until ${typeof what === 'function' ? what() : what}`);
}

async function output(program, args, input = '', encoding = 'utf8') {
  const child = spawn(program, args);
  const [out, err] = [[], []];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  child.stdin.on('error', () => undefined).end(input);
  const [status] = await once(child, 'close');
  if (status !== 0) throw new Error(`${program} failed: ${Buffer.concat(err)}`);
  return Buffer.concat(out).toString(encoding);
}

export const kcat = (brokers, args, ...rest) => output('kcat', ['-b', brokers, '-m', '30', ...args], ...rest);

/** `tool` is a class under org.apache.kafka.tools. */
export const javaTool = (brokers, tool, args, input) =>
  output(
    'java',
    javaArguments(`org.apache.kafka.tools.${tool}`, '--bootstrap-server', brokers, ...args),
    input,
  );

export const linesOf = (text) => text.split('\n').slice(0, -1);

/** Writes one record a line with kcat. Objects go as JSON. With no `partition` they are spread at random. */
export function produce(brokers, topic, lines, { partition = -1, flags = [] } = {}) {
  const text = lines.map((line) => `${typeof line === 'string' ? line : JSON.stringify(line)}\n`).join('');
  const spread = ['-X', 'sticky.partitioning.linger.ms=0', '-X', 'enable.idempotence=true'];
  return kcat(brokers, ['-P', '-t', topic, '-p', String(partition), ...spread, ...flags], text);
}

/** The committed records of a topic as kcat reads them, each a line in kcat's `format`. */
export async function consume(brokers, topic, format = '%s', flags = []) {
  const settings = ['isolation.level=read_committed', 'fetch.wait.max.ms=20', 'check.crcs=true'];
  const args = ['-C', '-e', '-q', '-t', topic, ...settings.flatMap((each) => ['-X', each]), ...flags];
  return linesOf(await kcat(brokers, [...args, '-f', `${format}\n`]));
}

export const consumeJson = async (brokers, topic) =>
  (await consume(brokers, topic)).map((line) => JSON.parse(line));

/** Closed when the test ends. */
export function openCluster(brokers, settings = {}, options = {}) {
  const cluster = new Cluster(kafkaSpec.parse({ brokers, ...settings }), {
    clientId: 'test',
    log: quietLog,
    ...options,
  });
  onTestFinished(() => cluster.close());
  return cluster;
}

export async function createTopic(brokers, partitions = 1, config = {}, topic = uniqueName('topic')) {
  const cluster = new Cluster(kafkaSpec.parse({ brokers }), { clientId: 'test', log: quietLog });
  await ensureTopic(cluster, topic, { partitions, config: () => config }).finally(() => cluster.close());
  return topic;
}
