// A topology on a real broker, run by real processes.
import { expect } from 'vitest';
import { folderWith, geoweir, start } from '../../support/cli.js';
import { uniqueName } from './broker.js';
import { until } from './clients.js';

/** `settings` is a topology, less its version, its name and its brokers. `files` lie beside it. */
export function jobOn(brokers, settings, files = {}) {
  const name = uniqueName('app');
  const folder = folderWith(files);
  const options = { cwd: folder.path, env: { GEOWEIR_LOG_LEVEL: 'debug' } };
  const job = {
    name,
    brokers,
    folder,
    /** Of each process. Most tests follow which process has which partition, and so use one. */
    threads: 1,
    edit(next) {
      job.settings = { version: 1, ...next, name, kafka: { brokers, ...next.kafka } };
      folder.write('job.yaml', job.settings);
    },
    command: (command, flags = [], input = '') =>
      geoweir([command, 'job.yaml', ...flags], { ...options, input }),
    start: (...flags) =>
      new Runner(
        start(['run', 'job.yaml', '--http', '0', '--threads', String(job.threads), ...flags], options),
      ),
    /** Runs `count` processes at once with --until-end, and expects each to succeed. */
    async finish(count = 1) {
      const results = await Promise.all(
        Array.from({ length: count }, () => job.command('run', ['--until-end'])),
      );
      for (const { status, stderr } of results) expect(status, stderr).toBe(0);
      return results;
    },
  };
  job.edit(settings);
  return job;
}

/** One process that runs on. */
export class Runner {
  constructor(started) {
    Object.assign(this, started);
  }

  get isAlive() {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** The partition numbers that its threads last said they have. */
  get partitions() {
    const lines = this.seen.stderr.matchAll(
      /"(Worker \d+: )?(?:This consumer has (?:no )?partitions([\d, ]*)|[^"]*for dead)/g,
    );
    const byThread = new Map([...lines].map(([, thread, numbers]) => [thread, numbers?.match(/\d+/g) ?? []]));
    return [...byThread.values()].flat().map(Number);
  }

  /** Waits for `check`, and fails at once, with the log, if the process ends first. */
  until(what, check) {
    return until(
      () => `${what}. The log:\n${this.seen.stderr.slice(-3000)}`,
      async () => {
        const { isAlive } = this;
        const result = await check();
        if (!result && !isAlive)
          throw new Error(`The process ended before ${what}:\n${this.seen.stderr.slice(-3000)}`);
        return result;
      },
    );
  }

  says(pattern, from = 0) {
    return this.until(`it says ${pattern}`, () => pattern.exec(this.seen.stderr.slice(from)));
  }

  async address() {
    return (await this.says(/Metrics are at http:\/\/([\d.:]+)/))[1];
  }

  async get(path) {
    const response = await fetch(`http://${await this.address()}${path}`);
    return { status: response.status, text: await response.text() };
  }

  ready() {
    return this.until('it is ready', async () => (await this.get('/readyz')).status === 200);
  }

  /** The sum of the samples of a metric that have all of `labels`. */
  async metric(name, labels = {}) {
    const wanted = Object.entries(labels).map(([key, value]) => `${key}="${value}"`);
    return (await this.get('/metrics')).text
      .split('\n')
      .filter((line) => line.startsWith(`${name}{`) && wanted.every((label) => line.includes(label)))
      .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  stop(signal = 'SIGTERM') {
    this.child.kill(signal);
    return this.done;
  }
}

/** Records `{ id, at, zone }` in `topic`, counted by zone and minute into the topic `out`. */
export function countsByMinute(topic, out, { time = {}, kafka = {}, steps = [] } = {}) {
  return {
    sources: {
      events: {
        kafka: { topic, ...kafka },
        schema: { id: 'long', at: 'date', zone: 'string' },
        time: { field: 'at', maxDelay: '10 s', ...time },
      },
    },
    pipelines: {
      counts: {
        from: 'events',
        steps: [
          { aggregate: { window: { tumbling: '1 min' }, by: { zone: 'zone' }, fields: { n: 'count(*)' } } },
          ...steps,
        ],
        to: 'out',
      },
    },
    sinks: { out: { kafka: { topic: out } } },
    checkpoint: { every: '100 ms' },
  };
}

/** Every record of `topic`, passed to `sink`. */
export function passThrough(topic, sink, source = {}) {
  return {
    sources: { events: { schema: { id: 'long' }, ...source, kafka: { topic, ...source.kafka } } },
    pipelines: { all: { from: 'events', to: 'out' } },
    sinks: { out: sink },
    checkpoint: { every: '100 ms' },
  };
}

/** `count` records, one every `stepMs` from `fromMs` after 1970, over three zones. */
export const events = (count, { fromMs = 0, stepMs = 1000 } = {}) =>
  Array.from({ length: count }, (_, i) => ({ id: i, at: fromMs + i * stepMs, zone: 'abc'[i % 3] }));

/** Lines such as `0 a 20`: the minute, the zone and the count. */
export const countLines = (rows) =>
  rows.map(({ window_start: start, zone, n }) => `${Date.parse(start) / 60_000} ${zone} ${n}`).sort();

/** What `countsByMinute` must give for these records, as `countLines` writes it. */
export function expectedCounts(records) {
  const counts = new Map();
  for (const { at, zone } of records) {
    const key = `${Math.floor(at / 60_000)} ${zone}`;
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  return [...counts].map(([key, n]) => `${key} ${n}`).sort();
}
