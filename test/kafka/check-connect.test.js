import { beforeAll, describe, expect, it } from 'vitest';
import { freePorts } from '../../scripts/kafka/local-kafka.js';
import { listTopics } from '../../src/kafka/topics.js';
import { hasJavaKafka, localKafka, uniqueName } from './support/broker.js';
import { consume, createTopic, javaTool, openCluster, produce } from './support/clients.js';
import { countsByMinute, events, jobOn, passThrough } from './support/job.js';
import { startProxy } from './support/proxy.js';
import { startRegistry } from './support/registry.js';

async function check(job) {
  const { status, stdout, stderr } = await job.command('check', ['--connect']);
  const linesOf = (verdict) =>
    [...stdout.matchAll(new RegExp(`^${verdict} +(.*)`, 'gm'))].map(([, text]) => text);
  return { status, ok: linesOf('ok'), warnings: linesOf('warning'), errors: linesOf('error'), stderr };
}
const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

describe.skipIf(!hasJavaKafka)('check --connect on Kafka', () => {
  let brokers, secure;
  beforeAll(async () => ({ brokers, secure } = await localKafka()));

  it('creates nothing, does not disturb the job while it runs, and finds state that no longer fits', async () => {
    const [topic, out] = [await createTopic(brokers), uniqueName('out')];
    await produce(brokers, topic, events(3));
    const job = jobOn(brokers, countsByMinute(topic, out));
    const passed = {
      status: 0,
      warnings: [],
      ok: ['Kafka', 'source events', `application ${job.name}`, 'sink out'],
    };
    expect(await check(job)).toMatchObject(passed);
    expect(
      (await listTopics(openCluster(brokers))).filter((name) => name === out || name.startsWith(job.name)),
    ).toEqual([]);

    const runner = job.start();
    await runner.ready();
    expect(await check(job)).toMatchObject(passed);
    await produce(brokers, topic, events(1, { fromMs: 600_000 }));
    await runner.until('a window closes', async () => (await consume(brokers, out)).length === 3);
    expect(await runner.metric('geoweir_task_restarts_total')).toBe(0);
    await runner.stop();

    job.edit({ ...job.settings, kafka: { partitions: 5 } });
    expect((await check(job)).errors).toEqual(like(/no longer fits/));
  });

  it('lists every missing ACL at once, and the commands that it gives are enough', async () => {
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    await produce(brokers, topic, events(3));
    const sasl = { mechanism: 'plain', username: 'guest', password: secure.password };
    const job = jobOn(secure.brokers, {
      ...countsByMinute(topic, out),
      kafka: { ssl: { ca: secure.ca }, sasl },
    });
    const allow = (options) =>
      javaTool(brokers, 'AclCommand', options.replace('User:NAME', 'User:guest').split(' '));
    const cure = (lines) => Promise.all(lines.map((line) => allow(/`kafka-acls.sh ([^`]+)`/.exec(line)[1])));

    // With these, the topics can be seen but not used.
    await allow(
      `--add --allow-principal User:NAME --operation Describe --topic ${out} --topic ${job.name} --transactional-id ${job.name} --resource-pattern-type prefixed`,
    );
    const { status, errors, warnings } = await check(job);
    expect(status).toBe(1);
    expect(errors).toEqual(
      like(
        /^source events: This user lacks Read on the topic/,
        /lacks Read on the group/,
        /lacks Write on the transactional ids that start with/,
        /lacks Read, Write on the topics that start with/,
        /lacks Create on the topics that start with/,
        /^sink out: This user lacks Write on the topic/,
      ),
    );
    expect(warnings).toEqual(
      like(/Delete.*cannot be trimmed/, /Alter/, /DescribeConfigs/, /^sink out: .*DescribeConfigs/),
    );
    await cure(errors);
    expect(await check(job)).toMatchObject({ status: 0, errors: [] });
    await job.finish();
    expect(await job.command('reset', ['--yes'])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/lacks Delete.*Nothing was changed/),
    });
  });

  it('lists the faults of topics, their settings and the registry together', async () => {
    const registry = await startRegistry();
    const [topic, text, compacted, avro] = await Promise.all(
      [{}, {}, { 'cleanup.policy': 'compact' }, {}].map((config) => createTopic(brokers, 1, config)),
    );
    await produce(brokers, text, ['not json']);
    registry.add(`${avro}-value`, { type: 'record', name: 'Old', fields: [] });
    registry.conflict = 'NAME_MISMATCH';
    const settings = passThrough(`${topic}x`, { kafka: { topic: compacted, partitions: 4 } });
    settings.sources.lines = { kafka: { topic: text }, schema: { id: 'int' } };
    settings.sources.typed = { kafka: { topic }, format: 'avro' };
    settings.sinks.avro = { kafka: { topic: avro, format: 'avro' } };
    settings.sinks.print = { stdout: {} };
    settings.pipelines.toAvro = { from: 'lines', to: 'avro' };
    settings.pipelines.toPrint = { from: 'typed', to: 'print' };
    const [closed] = await freePorts(1);
    const job = jobOn(`${brokers},127.0.0.1:${closed}`, {
      ...settings,
      kafka: { schemaRegistry: registry.url, internalTopics: { replicationFactor: 3 } },
    });
    await createTopic(brokers, 1, { 'retention.bytes': '1000' }, `${job.name}-geoweir-manifest`);

    const { status, errors, warnings, stderr } = await check(job);
    expect(status, stderr).toBe(1);
    expect(errors).toEqual(
      like(
        /^source typed: job.yaml:\d+:\d+: The registry has no Avro schema under/,
        new RegExp(`^source events: Kafka has no topic .*Did you mean \`${topic}\``),
        /manifest` has retention.bytes=1000/,
        /only 1 broker\(s\) are registered.*kafka.internalTopics/,
        /^sink out: .* is compacted.*Give the sink a `key`/,
        /^sink avro: .*not compatible.*NAME_MISMATCH/,
      ),
    );
    expect(warnings).toEqual(
      like(
        `^Kafka: .*:${closed} cannot be reached`,
        /^source lines: .*would be dead letters/,
        /1 of the 3 replicas/,
        /exists with 1/,
      ),
    );
    expect(registry.schemas).toHaveLength(1);
  });

  it('tells of a cluster that has too few brokers for its transaction log', async () => {
    const proxy = await startProxy(brokers);
    // COORDINATOR_NOT_AVAILABLE, after the correlation id and the throttle time. A request ends with its kind.
    proxy.after = ({ name, body }, response) => {
      if (name === 'FindCoordinator' && body.at(-1) === 1) response.writeInt16BE(15, 8);
    };
    const job = jobOn(proxy.brokers, passThrough(await createTopic(brokers), { stdout: {} }));
    expect(await check(job)).toMatchObject({
      status: 1,
      errors: like(/no coordinator for the transaction.*`transaction.state.log.replication.factor`/),
    });
  });

  it('tells of a wrong password and of a registry that is down, and does not wait for either', async () => {
    const registry = await startRegistry();
    registry.isDown = true;
    const sasl = { mechanism: 'scram-sha-256', username: 'app', password: 'hunter2' };
    const job = jobOn(secure.brokers, {
      ...passThrough('trips', { kafka: { topic: 'out' } }, { format: 'avro', schema: undefined }),
      kafka: { ssl: { ca: secure.ca }, sasl, schemaRegistry: registry.url },
    });
    const result = await check(job);
    expect(result).toMatchObject({
      status: 1,
      ok: [],
      errors: like(/^Kafka: .*did not let in `app`/, /^schema registry: .*status 503/),
    });
    expect(JSON.stringify(result)).not.toContain('hunter2');
  });
});
