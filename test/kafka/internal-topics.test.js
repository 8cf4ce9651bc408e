import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startKafka } from '../../scripts/kafka/local-kafka.js';
import { createTopic as askForTopic } from '../../src/kafka/topic-creation.js';
import { deleteTopic, listTopics, offsetAt, topicConfig, trimPartition } from '../../src/kafka/topics.js';
import { hasJavaKafka, hasKafka, sharedBrokers, uniqueName } from './support/broker.js';
import { consumeJson, createTopic, javaTool, openCluster, produce, until } from './support/clients.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn, passThrough } from './support/job.js';

const WEEK_MS = '604800000';
const failure = (text) => ({ status: 1, stderr: expect.stringMatching(text) });
const topicsOf = async ({ brokers, name }) =>
  (await listTopics(openCluster(brokers))).filter((topic) => topic.startsWith(name));

async function countingJob(brokers, kafka = {}) {
  const [topic, out] = [await createTopic(brokers), uniqueName('out')];
  await produce(brokers, topic, events(30));
  return Object.assign(jobOn(brokers, { ...countsByMinute(topic, out), kafka }), { topic, out });
}

describe.skipIf(!hasKafka)('internal topics', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  it('have the settings of the topology, over the usual ones', async () => {
    const config = { 'compression.type': 'lz4', 'segment.bytes': null, 'segment.ms': 3_600_000 };
    const job = await countingJob(brokers, {
      replicationFactor: 3,
      internalTopics: { replicationFactor: 1, config },
    });
    await createTopic(brokers, 1, {}, job.out);
    expect((await job.finish())[0].stderr).not.toContain('internal topic');
    const topics = await topicsOf(job);
    expect(topics).toHaveLength(4);
    for (const topic of topics) {
      const found = await topicConfig(openCluster(brokers), topic, [...Object.keys(config), 'retention.ms']);
      expect(Object.fromEntries(found)).toEqual({
        'compression.type': 'lz4',
        'segment.bytes': String(2 ** 30),
        'segment.ms': '3600000',
        'retention.ms': '-1',
      });
    }
  });

  it('that were made by hand with a retention limit stop a new application, until the topology accepts it', async () => {
    const job = await countingJob(brokers);
    const [manifest, checkpoints] = ['manifest', 'events-checkpoints'].map(
      (end) => `${job.name}-geoweir-${end}`,
    );
    await createTopic(brokers, 1, { 'retention.ms': WEEK_MS }, manifest);
    await createTopic(brokers, 1, { 'cleanup.policy': 'compact' }, checkpoints);
    const refused = await job.command('run', ['--until-end']);
    expect(refused).toMatchObject(failure(`--topic ${manifest} --add-config retention.ms=-1`));
    expect(refused.stderr).toContain(`${checkpoints}\` has cleanup.policy=compact`);

    await deleteTopic(openCluster(brokers), checkpoints);
    job.edit({ ...job.settings, kafka: { internalTopics: { config: { 'retention.ms': WEEK_MS } } } });
    const [{ stderr }] = await job.finish();
    expect(stderr).toContain(`has retention.ms=${WEEK_MS}: Kafka will delete state`);
    expect(stderr.match(/With this `retention.ms`/g)).toHaveLength(1);
    // One that has state is only warned.
    job.edit({ ...job.settings, kafka: {} });
    expect((await job.finish())[0].stderr).toContain('--add-config retention.ms=-1');
  });

  it('whose retention is left to the broker only warn a process that starts just after the first', async () => {
    const job = await countingJob(brokers, { internalTopics: { config: { 'retention.ms': null } } });
    await createTopic(brokers, 1, { 'retention.ms': WEEK_MS }, `${job.name}-geoweir-manifest`);
    expect((await job.finish())[0].stderr).toMatch(/retention.ms=604800000.*Lift the limit/);
  });

  it.each([
    [
      'lost its records',
      /has lost records/,
      async (cluster, place) => trimPartition(cluster, place, await offsetAt(cluster, place, 'end')),
    ],
    ['was deleted', /was deleted, though/, (cluster, { topic }) => deleteTopic(cluster, topic)],
  ])('can be reset when the manifest %s, and those of another application stay', async (_, cause, lose) => {
    const job = await countingJob(brokers);
    await job.finish();
    const foreign = await createTopic(brokers, 1, {}, `${job.name}-geoweir-other-geoweir-events-checkpoints`);
    await lose(openCluster(brokers), { topic: `${job.name}-geoweir-manifest`, partition: 0 });
    expect(await job.command('run', ['--until-end'])).toMatchObject(
      failure(new RegExp(`${cause.source}.*geoweir reset`)),
    );

    expect(await job.command('reset', ['--yes'])).toMatchObject({ status: 0 });
    expect(await topicsOf(job)).toEqual([foreign]);
    await job.finish();
    const once = expectedCounts(events(30));
    expect(countLines(await consumeJson(brokers, job.out))).toEqual([...once, ...once].sort());
  });

  it("that are refused give the broker's own reason, as does a policy's refusal of a sink", async () => {
    const job = await countingJob(brokers, { internalTopics: { config: { 'segmant.ms': 1 } } });
    expect(await job.command('run')).toMatchObject(
      failure(/Unknown topic config name: segmant.ms.*kafka.internalTopics/),
    );
    job.edit({ ...job.settings, kafka: { replicationFactor: 9 } });
    expect(await job.command('run')).toMatchObject(
      failure(/factor of 9 cannot be reached because only \d broker/),
    );
    job.edit(passThrough(job.topic, { kafka: { topic: job.out, partitions: 1_000_000 } }));
    expect(await job.command('run')).toMatchObject(
      failure(/Excessively large number of partitions.*POLICY_VIOLATION/),
    );
  });
});

describe.skipIf(!hasJavaKafka)('two brokers that delete no topics, of which one is down', () => {
  let kafka, brokers;
  beforeAll(async () => {
    kafka = await startKafka({
      size: 2,
      properties: (usual, { id }) => ({
        'delete.topic.enable': false,
        // Only the first is a controller, so that the cluster works without the second.
        'controller.quorum.voters': usual['controller.quorum.voters'].split(',')[0],
        ...(id === 2 && { 'process.roles': 'broker', listeners: usual.listeners.split(',')[0] }),
        'min.insync.replicas': 1,
        'transaction.state.log.min.isr': 1,
        'transaction.state.log.replication.factor': 1,
        'offsets.topic.replication.factor': 1,
      }),
    });
    [brokers] = kafka.brokers.split(',');
  });
  afterAll(() => kafka?.stop());

  it('give each topic two replicas, and a reset says that it cannot be done and changes nothing', async () => {
    const cluster = openCluster(brokers);
    const brokersUp = (count) =>
      until(
        `${count} are up`,
        async () => (await cluster.retrying(() => cluster.metadata([], 'fresh'))).brokers.size === count,
      );
    await brokersUp(2);
    await kafka.nodes[1].stop('SIGTERM');
    await brokersUp(1);

    const job = await countingJob(brokers);
    await job.finish();
    const topics = [...(await topicsOf(job)), job.out];
    expect(topics).toHaveLength(5);
    for (const topic of topics)
      expect((await cluster.describe(topic)).replicas[0].toSorted()).toEqual([1, 2]);

    // With ZooKeeper, a controller refuses replicas on a broker that is down. This one is made to, for any number.
    const { links } = cluster;
    const refusing = (link) => ({
      api: (name) => link.api(name),
      ask: (subject, ...rest) =>
        subject.startsWith('to create') ? { errorCode: 38, reason: '' } : link.ask(subject, ...rest),
    });
    const withZooKeeper = {
      settings: cluster.settings,
      retrying: (work) => work(),
      metadata: () => cluster.metadata(),
      links: { to: (address) => refusing(links.to(address)) },
    };
    await expect(askForTopic(withZooKeeper, 'new', {})).rejects.toMatchObject({
      remedy: 'retry',
      message: expect.stringContaining('only 1 of 2 brokers are up'),
    });

    expect(await job.command('reset', ['--yes'])).toMatchObject(
      failure(/delete.topic.enable=false.*Nothing was changed/),
    );
    expect((await job.finish())[0].stderr).toContain('has run to its end');
    expect(await javaTool(brokers, 'consumer.group.ConsumerGroupCommand', ['--list'])).toContain(job.name);

    job.edit({ ...job.settings, kafka: { replicationFactor: 3 } });
    expect((await job.finish())[0].stderr).toContain('has 2 of the 3 replicas that it should');
  });
});
