// A real Kafka broker on loopback for the benchmarks. kcat loads its inputs and reads its answers.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { join, parse } from 'node:path';
import { crc32 } from 'node:zlib';
import kafkajs from 'kafkajs';
import { whyNoKafka } from '../scripts/kafka/jars.js';
import { startKafka } from '../scripts/kafka/local-kafka.js';
import { jsonTripsFile } from './jobs.js';

/** The broker, kcat and the job all share this many cores. */
export const KAFKA_CORES = 2;

const settings = (...all) => all.flatMap((setting) => ['-X', setting]);

/** Confines this thread, and so what it starts, to the cores that measure.py picks. Gives the way back. */
function confine() {
  const python = (code) => execFileSync('python3', ['-c', `import os; ${code}`], { encoding: 'utf8' });
  const all = JSON.parse(python('print(sorted(os.sched_getaffinity(0)))'));
  const keepTo = (cores) => python(`os.sched_setaffinity(${process.pid}, [${cores}])`);
  keepTo(all.slice(-KAFKA_CORES));
  return () => keepTo(all);
}

/** Gives `onLine` each line of an ASCII stream. */
function eachLine(stream, onLine) {
  let rest = '';
  stream.setEncoding('latin1').on('data', (text) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop();
    for (const line of lines) onLine(line);
  });
}

/** Sums up some records in any order. */
export class Digest {
  count = 0;
  sum = 0;

  add(line) {
    this.count++;
    this.sum = (this.sum + crc32(line)) % 2 ** 48;
  }

  toString() {
    return `${this.count.toLocaleString('en')} records with checksum ${this.sum}`;
  }
}

class Broker {
  #admin;
  #dataFolder;
  #inputs = new Set();
  #applications = 0;

  constructor({ brokers, nodes: [node] }, admin) {
    this.address = brokers;
    this.#admin = admin;
    this.#dataFolder = join(node.folder, `data-${node.id}`);
  }

  /** The arguments of a kcat that spreads lines over all partitions, in order within each. */
  producer(topic) {
    const how = settings('sticky.partitioning.linger.ms=0', 'enable.idempotence=true', 'linger.ms=50');
    return ['-b', this.address, '-m', '30', '-P', '-t', topic, ...how];
  }

  /** The arguments of a kcat that prints committed records. */
  consumer(topic) {
    const how = settings(
      'isolation.level=read_committed',
      'fetch.wait.max.ms=10',
      'queued.min.messages=2000000',
      'queued.max.messages.kbytes=1000000',
    );
    return ['-b', this.address, '-m', '30', '-C', '-q', '-o', 'beginning', '-t', topic, ...how];
  }

  async createTopic(topic, numPartitions = 4) {
    await this.#admin.createTopics({
      topics: [{ topic, numPartitions }],
      waitForLeaders: false,
      timeout: 60_000,
    });
    const args = ['-b', this.address, '-m', '30', '-C', '-e', '-q', '-t', topic];
    // Reading to the end succeeds once every partition has its leader.
    for (let tries = 1; spawnSync('kcat', args, { timeout: 60_000 }).status !== 0; tries++)
      if (tries === 100) throw new Error(`The topic ${topic} cannot be read.`);
    return topic;
  }

  /** The topic that holds this many trips. */
  trips(rows, partitions = 4) {
    return this.topicOf(jsonTripsFile(rows), partitions);
  }

  /** The topic that holds the lines of a file. It is loaded once. */
  async topicOf(file, partitions = 4) {
    const topic = `${parse(file).name}-on-${partitions}`;
    if (this.#inputs.has(topic)) return topic;
    await this.createTopic(topic, partitions);
    execFileSync('kcat', [...this.producer(topic), '-l', file], {
      stdio: ['ignore', 2, 2],
    });
    // Or the first job would pay for writing the topic to disk.
    execFileSync('sync', ['-f', this.#dataFolder]);
    this.#inputs.add(topic);
    return topic;
  }

  /** A name that has no state yet, and an empty output topic. */
  async application(input) {
    const name = `bench${++this.#applications}`;
    return { brokers: this.address, name, input, output: await this.createTopic(`${name}-output`) };
  }

  async read(topic, onLine) {
    const kcat = spawn('kcat', [...this.consumer(topic), '-e'], { stdio: ['ignore', 'pipe', 2] });
    eachLine(kcat.stdout, onLine);
    const [status] = await once(kcat, 'close');
    if (status !== 0) throw new Error(`kcat could not read ${topic}.`);
  }

  /** A topic of hotspot counts, as CSV. With `asUpdates` a group's last record holds; without, each group must come once. */
  async counts(topic, asUpdates = false) {
    const counts = new Map();
    let records = 0;
    await this.read(topic, (line) => {
      const { window_start: hour, place_id: place, pickups } = JSON.parse(line);
      counts.set(`${hour},${place}`, pickups);
      records++;
    });
    if (!asUpdates && records !== counts.size) throw new Error(`${topic} has some groups more than once.`);
    return ['window_start,place_id,pickups', ...counts].join('\n');
  }

  /** The bytes that were written to an application's topics whose names have this ending. */
  bytesWritten({ name }, ending) {
    const pattern = new RegExp(`^${name}-.*${ending}-\\d+$`);
    let bytes = 0;
    for (const partition of readdirSync(this.#dataFolder).filter((each) => pattern.test(each))) {
      // A segment that the job has trimmed stays for a minute under another ending.
      const segments = readdirSync(join(this.#dataFolder, partition)).filter((file) => file.includes('.log'));
      if (!segments.some((file) => parseInt(file) === 0))
        throw new Error(`The start of ${partition} is gone. Use fewer rows.`);
      for (const file of segments) bytes += statSync(join(this.#dataFolder, partition, file)).size;
    }
    return bytes;
  }

  /** Deletes an application's topics, so that writing them to disk does not slow the next. */
  async forget({ name }) {
    const topics = (await this.#admin.listTopics()).filter((topic) => topic.startsWith(`${name}-`));
    await this.#admin.deleteTopics({ topics, timeout: 60_000 });
  }
}

/** Runs `work` with a new broker, and stops it after. */
export async function withBroker(work) {
  const obstacle =
    whyNoKafka() ?? (spawnSync('kcat', ['-V']).error && 'Get kcat with `apt-get install kcat`.');
  if (obstacle) throw new Error(obstacle);
  const release = confine();
  // An exit stops the broker and deletes its data, where death by a signal would not.
  const exit = () => process.exit(130);
  process.on('SIGINT', exit).on('SIGTERM', exit);
  // The broker of the tests does without the optimising compiler, to start sooner. This overrides its command line.
  process.env._JAVA_OPTIONS = '-XX:TieredStopAtLevel=4';
  const kafka = await startKafka().finally(() => delete process.env._JAVA_OPTIONS);
  const client = {
    brokers: [kafka.brokers],
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 60_000,
    requestTimeout: 90_000,
  };
  const admin = new kafkajs.Kafka(client).admin();
  try {
    await admin.connect();
    return await work(new Broker(kafka, admin));
  } finally {
    await admin.disconnect();
    await kafka.stop();
    process.off('SIGINT', exit).off('SIGTERM', exit);
    release();
  }
}
