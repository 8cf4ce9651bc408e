import { spawn, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { freePorts } from '../../scripts/kafka/local-kafka.js';
import { folderWith, root } from '../support/cli.js';
import { hasJavaKafka, hasKafka, isAvailable, sharedBrokers, whyNo } from './support/broker.js';
import { createTopic, javaTool, produce } from './support/clients.js';
import { countsByMinute, events, jobOn, passThrough } from './support/job.js';

const hasPrometheus = isAvailable(whyNo('prometheus') ?? whyNo('promtool', 'prometheus'));

/** Scrapes `target` with the settings and the rules of deploy/, and gives a way to query. */
async function startPrometheus(target) {
  const config = parse(readFileSync(join(root, 'deploy/prometheus.yml'), 'utf8'));
  config.global.scrape_interval = '1s';
  config.rule_files = config.rule_files.map((name) => join(root, 'deploy', name));
  config.scrape_configs = [{ job_name: 'geoweir', static_configs: [{ targets: [target] }] }];
  const { path } = folderWith({ 'prometheus.yml': config });
  const address = `127.0.0.1:${(await freePorts(1))[0]}`;
  const flags = [
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
  ];
  const server = spawn('prometheus', flags, { cwd: path, stdio: 'ignore' });
  onTestFinished(() => server.kill('SIGKILL'));
  return async (query) => {
    const response = await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`).catch(
      () => undefined,
    );
    return response?.ok ? (await response.json()).data.result.map(({ value }) => Number(value[1])) : [];
  };
}

describe.skipIf(!hasKafka)('running on Kafka', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  it.skipIf(!hasPrometheus || !hasJavaKafka)(
    "Prometheus and Kafka's own tools see how a job is doing",
    async () => {
      const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
      await produce(brokers, topic, [...events(200), { id: 0, at: 0 }, 'not JSON'], { partition: 0 });
      await produce(brokers, topic, events(100), { partition: 1 });
      const job = jobOn(brokers, countsByMinute(topic, out, { time: { idleAfter: '1 h' } }));
      const runner = job.start();
      const query = await startPrometheus(await runner.address());
      const wanted = {
        'geoweir_rows_in_total{kind="source"}': 302,
        'geoweir_rows_out_total{kind="sink"}': 3,
        'sum(geoweir_rows_late_total)': 1,
        'sum(geoweir_rows_rejected_total)': 1,
        'sum(geoweir_lag_offsets)': 0,
        'count(geoweir_watermark_delay_seconds > 1e9)': 4,
        'geoweir_tasks_held_back{by_stage="events",by_partition="1"}': 2,
        'geoweir_tasks{phase="running"}': 4,
        'sum(geoweir_state_entries)': 9,
        'count(geoweir_checkpoint_duration_seconds_count > 0)': 1,
        'count(geoweir_rebalances_total > 0)': 1,
        geoweir_checkpoint_failures_total: 0,
        geoweir_kafka_up: 1,
      };
      const scraped = async () =>
        Object.fromEntries(
          await Promise.all(Object.keys(wanted).map(async (each) => [each, (await query(each))[0]])),
        );
      await expect.poll(scraped, { timeout: 120_000, interval: 500 }).toEqual(wanted);

      const lint = spawnSync('promtool', ['check', 'metrics'], {
        input: (await runner.get('/metrics')).text,
        encoding: 'utf8',
      });
      expect(lint).toMatchObject({ status: 0, stdout: '', stderr: '' });
      const group = await javaTool(brokers, 'consumer.group.ConsumerGroupCommand', [
        '--describe',
        '--group',
        job.name,
      ]);
      expect(group).toMatch(new RegExp(`${topic} +0 +202 +202 +0 +geoweir-`));
    },
  );

  it('work is handed over at a checkpoint, with no wait for a time-out and no row printed twice', async () => {
    const topic = await createTopic(brokers, 4);
    const settings = passThrough(topic, { stdout: { format: 'csv' } });
    const job = jobOn(brokers, {
      ...settings,
      kafka: { sessionTimeout: '10 min' },
      checkpoint: { every: '1 h' },
    });
    const records = events(300);
    const printed = (...runners) =>
      runners.flatMap(({ seen }) => seen.stdout.match(/^\d+$/gm) ?? []).map(Number);

    const first = job.start();
    await produce(brokers, topic, records.slice(0, 100));
    await first.until('it has printed', () => printed(first).length === 100);
    const second = job.start();
    await second.until('it has a share', () => second.partitions.length === 2);
    await produce(brokers, topic, records.slice(100, 200));
    await first.until('both have printed', () => printed(first, second).length >= 200);
    expect(await first.stop()).toMatchObject({ status: 0 });
    await produce(brokers, topic, records.slice(200));
    await second.until('it has taken over', () => printed(first, second).length >= 300);
    await second.stop();
    expect(printed(first, second).sort((a, b) => a - b)).toEqual(records.map(({ id }) => id));
  });
});
