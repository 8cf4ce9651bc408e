import { beforeAll, describe, expect, it } from 'vitest';
import { BatchSender } from '../../src/kafka/sender.js';
import { deleteTopic, offsetAt } from '../../src/kafka/topics.js';
import { Transactor } from '../../src/kafka/transactor.js';
import { hasJavaKafka, localKafka, uniqueName } from './support/broker.js';
import { consume, createTopic, openCluster, produce, until } from './support/clients.js';
import { copyingJob, failureOf, range } from './support/copies.js';
import { countsByMinute, events, jobOn } from './support/job.js';
import { addAcls } from './support/operator.js';
import { startProxy } from './support/proxy.js';
import { parcelsOf } from './support/writer.js';

describe.skipIf(!hasJavaKafka)('a refusal by Kafka', () => {
  let brokers, secure, asGuest;
  beforeAll(async () => {
    ({ brokers, secure } = await localKafka());
    asGuest = {
      ssl: { ca: secure.ca },
      sasl: { mechanism: 'plain', username: 'guest', password: secure.password },
    };
  });

  const allowAll = ({ name }, ...topics) =>
    addAcls(brokers, [
      ['ALLOW', 'ALL', 'GROUP', name],
      ['ALLOW', 'ALL', 'TRANSACTIONAL_ID', `${name}-geoweir-`],
      ...[`${name}-geoweir-`, ...topics].map((topic) => ['ALLOW', 'ALL', 'TOPIC', topic]),
    ]);

  /** Well inside the time-out of a transaction, which would end it anyway. */
  async function expectAborted(place) {
    const cluster = openCluster(brokers);
    const end = await offsetAt(cluster, place, 'end');
    expect(end).toBeGreaterThan(0);
    await until(
      'no transaction is open',
      async () => (await offsetAt(cluster, place, 'stable')) >= end,
      30_000,
    );
  }

  it('names the sink and the ACL that it lacks, in fields too, from whichever thread', async () => {
    const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
    const settings = { ...countsByMinute(topic, out), kafka: asGuest };
    const job = Object.assign(jobOn(secure.brokers, settings), { threads: 2 });
    await allowAll(job, topic, out);
    await addAcls(brokers, [['DENY', 'WRITE', 'TOPIC', out]]);
    await produce(brokers, topic, events(200));
    const result = await job.start().done;
    expect(failureOf(result)).toMatchObject({
      status: 1,
      application: job.name,
      stage: 'counts.aggregate',
      partition: expect.any(Number),
      topic: out,
      code: 'KAFKA_TOPIC_AUTHORIZATION_FAILED',
      msg: expect.stringContaining(`Allow \`Write\` on the topic \`${out}\``),
    });
    const ofTasks = result.logs.filter(({ msg }) => /Task \S+ is /.test(msg));
    expect(ofTasks.some(({ msg }) => msg.startsWith('Worker'))).toBe(true);
    for (const { msg, application, stage, partition } of ofTasks) {
      expect(application).toBe(job.name);
      expect(msg).toContain(`Task ${stage}-${partition} is`);
    }
  });

  it('names the ACL that a trim lacks, and the job goes on', async () => {
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    const job = jobOn(secure.brokers, { ...countsByMinute(topic, out), kafka: asGuest });
    const shuffle = `${job.name}-geoweir-counts.aggregate-shuffle`;
    await allowAll(job, topic, out);
    await addAcls(brokers, [['DENY', 'DELETE', 'TOPIC', shuffle]]);
    await produce(brokers, topic, events(100, { fromMs: Date.UTC(2024, 0) }));
    const [{ logs }] = await job.finish();
    expect(logs.filter(({ level }) => level === 'warn')).toMatchObject([
      { topic: shuffle, code: 'KAFKA_TOPIC_AUTHORIZATION_FAILED', msg: expect.stringContaining('`Delete`') },
    ]);
  });

  it("stops a job whose sink's topic has been deleted", async () => {
    const job = await copyingJob(brokers);
    const runner = await job.runTo(0, 10);
    await deleteTopic(openCluster(brokers), job.out);
    await job.write(10, 20);
    expect(failureOf(await runner.done)).toMatchObject({
      status: 1,
      code: 'KAFKA_TOPIC_GONE',
      msg: `Kafka has no topic \`${job.out}\`. Was it deleted?`,
    });
    await job.finish();
    expect(await job.copied()).toEqual(range(10, 20));
  });

  it("gives the broker's own reason for refusing a record", async () => {
    const topic = await createTopic(brokers, 1, { 'cleanup.policy': 'compact' });
    const sender = await BatchSender.idempotent(openCluster(brokers));
    await expect(sender.send(await parcelsOf(topic, ['no key']))).rejects.toThrow(
      /cannot accept message without key/,
    );
  });

  it('leaves no transaction open when it stops a job, in the task that failed or in another', async () => {
    const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
    const proxy = await startProxy(brokers);
    const job = jobOn(proxy.brokers, countsByMinute(topic, out));
    const checkpoints = `${job.name}-geoweir-events-checkpoints`;
    const runner = job.start();
    await runner.ready();
    await runner.until(
      'both sources have committed',
      async () => (await consume(brokers, checkpoints, '%p')).length === 2,
    );

    // Task 0 is held at its commit. Task 1 writes, and is then told that its write was refused.
    const isOf = (partition, { body }) => body.includes(`-events-${partition}`);
    const held = new Promise((resolve) => {
      proxy.before = (request) =>
        request.name === 'EndTxn' && isOf(0, request) && new Promise(() => resolve());
    });
    await produce(brokers, topic, events(10), { partition: 0 });
    await held;
    proxy.after = (request, response) => {
      if (request.name !== 'Produce' || !isOf(1, request)) return;
      // TOPIC_AUTHORIZATION_FAILED, after the topic's name, its count of partitions and the first one's number.
      response.writeInt16BE(29, response.indexOf(checkpoints) + checkpoints.length + 8);
    };
    await produce(brokers, topic, events(10), { partition: 1 });
    expect(failureOf(await runner.done)).toMatchObject({ status: 1, stage: 'events', partition: 1 });
    for (const partition of [0, 1]) await expectAborted({ topic: checkpoints, partition });
    expect(await consume(brokers, checkpoints, '%p')).toHaveLength(2);
  });

  it('does not have a fenced owner abort the transaction of the next', async () => {
    const topic = await createTopic(brokers);
    const cluster = openCluster(brokers);
    const id = uniqueName('id');
    const fence = () => Transactor.fence(cluster, cluster.links, id, 'unused');
    const old = await fence();
    const failing = old.commit(await parcelsOf(topic, ['old']), [], () =>
      Promise.reject(new Error('a fault')),
    );
    await expect(failing).rejects.toThrow('a fault');
    await (await fence()).commit(await parcelsOf(topic, ['new']), [], () => old.abort());
    await expectAborted({ topic, partition: 0 });
    expect(await consume(brokers, topic)).toEqual(['new']);
  });
});
