// A broker of this file's own, with short limits, which can be stopped.
import { randomBytes } from 'node:crypto';
import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startKafka } from '../../scripts/kafka/local-kafka.js';
import { Fetcher } from '../../src/kafka/fetcher.js';
import { Outbox } from '../../src/kafka/outbox.js';
import { offsetAt } from '../../src/kafka/topics.js';
import { TransactionLimits } from '../../src/kafka/transaction-limits.js';
import { Transactor } from '../../src/kafka/transactor.js';
import { WireWriter } from '../../src/kafka/wire.js';
import { metadataOf, NewEntry } from '../../src/state/entry.js';
import { TopicLog } from '../../src/state/topic-log.js';
import { hasJavaKafka, uniqueName } from './support/broker.js';
import { consume, createTopic, openCluster, produce, until } from './support/clients.js';
import { copyingJob, failureOf, range } from './support/copies.js';
import { jobOn, passThrough } from './support/job.js';
import { setProducerQuota } from './support/operator.js';
import { parcelsOf } from './support/writer.js';

describe.skipIf(!hasJavaKafka)('a broker with short limits', () => {
  let kafka, brokers;
  beforeAll(async () => {
    kafka = await startKafka({
      properties: {
        'transaction.max.timeout.ms': 8000,
        'transaction.abort.timed.out.transaction.cleanup.interval.ms': 200,
        'transactional.id.expiration.ms': 1500,
        'transaction.remove.expired.transaction.cleanup.interval.ms': 200,
        'producer.id.expiration.ms': 1500,
        'producer.id.expiration.check.interval.ms': 200,
        // So that a quota lets only a small burst through.
        'quota.window.num': 2,
      },
    });
    ({ brokers } = kafka);
  });
  afterAll(() => kafka?.stop());

  async function untilForgotten(transactionalId) {
    const cluster = openCluster(brokers);
    const api = { apiKey: 66, apiVersion: 0, apiName: 'ListTransactions' };
    // No filters.
    const request = new WireWriter(true).array([]).array([]).tags().finish();
    const list = (link) =>
      link.ask('a list', (client) => client.exchange(api, request, (bytes) => ({ throttleMs: 0, bytes })));
    await until(
      `${transactionalId} expires`,
      async () => !(await cluster.anyBroker(list)).bytes.includes(transactionalId),
    );
  }

  it('takes, at 256 kB/s, more than fits in one time-out, with no transaction timed out', async () => {
    const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
    const records = range(0, 4000).map((id) => ({ id, text: randomBytes(500).toString('hex') }));
    await produce(brokers, topic, records);
    const sink = { kafka: { topic: out, compression: 'none' } };
    const job = jobOn(brokers, {
      ...passThrough(topic, sink, { schema: { id: 'long', text: 'string' } }),
      checkpoint: { every: '1 s' },
    });
    await setProducerQuota(openCluster(brokers), job.name, 256_000);
    const runner = job.start();
    await runner.until(
      'all are copied',
      async () => (await consume(brokers, out, '%o')).length >= records.length,
    );
    expect(
      await runner.metric('geoweir_kafka_throttled_seconds_total', { request: 'Produce' }),
    ).toBeGreaterThan(0);
    const { logs } = await runner.stop('SIGKILL');
    expect(logs.filter(({ level }) => level === 'warn')).toMatchObject([
      { code: 'KAFKA_THROTTLED', msg: expect.stringContaining('`producer_byte_rate`') },
    ]);
    expect((await consume(brokers, out)).sort()).toEqual(
      records.map((record) => JSON.stringify(record)).sort(),
    );
  });

  it('is said to have timed a transaction out, and the next gets longer', async () => {
    const place = { topic: await createTopic(brokers), partition: 0 };
    const cluster = openCluster(brokers);
    cluster.transactionLimits.timeoutMs = 1000;
    const transactor = await Transactor.fence(cluster, cluster.links, uniqueName('id'), 'unused');
    const untilAborted = () =>
      until('it is aborted', async () => (await offsetAt(cluster, place, 'stable')) > 0);
    await expect(
      transactor.commit(await parcelsOf(place.topic, ['slow']), [], untilAborted),
    ).rejects.toMatchObject({
      type: 'TRANSACTION_TIMED_OUT',
      remedy: 'restart',
    });
    expect(cluster.transactionLimits.timeoutMs).toBe(2000);
  });

  it('takes more from a job on stdin after it has forgotten its transactional id', async () => {
    const out = await createTopic(brokers);
    const job = jobOn(brokers, {
      sources: { events: { stdin: {}, format: 'jsonl', schema: { id: 'long' } } },
      pipelines: { all: { from: 'events', to: 'out' } },
      sinks: { out: { kafka: { topic: out } } },
      checkpoint: { every: '100 ms' },
    });
    const runner = job.start();
    runner.child.stdin.write('{"id":1}\n');
    await runner.until('one is written', async () => (await consume(brokers, out)).length === 1);
    await untilForgotten(job.name);
    runner.child.stdin.end('{"id":2}\n');
    const { status, stderr } = await runner.done;
    expect(status, stderr).toBe(0);
    expect(await consume(brokers, out)).toEqual(['{"id":1}', '{"id":2}']);
  });

  it('lets no zombie commit after it has forgotten the id, if another owner has committed since', async () => {
    const place = { topic: await createTopic(brokers), partition: 0 };
    const cluster = openCluster(brokers);
    const id = uniqueName('id');
    const own = async () => {
      const transactor = await Transactor.fence(cluster, cluster.links, id, 'unused');
      const output = { session: { cluster, fetcher: new Fetcher(cluster) }, outbox: new Outbox() };
      const log = new TopicLog({ place, output, transactor, offsets: () => [], onSnapshot() {} });
      return { log, restored: await log.read() };
    };
    const entry = (sequence, by) => new NewEntry(sequence, true, new Map([['by', by]]));
    const zombie = await own();
    await zombie.log.append(entry(1, 'zombie'));
    await (await own()).log.append(entry(2, 'heir'));
    await untilForgotten(id);
    await expect(zombie.log.append(entry(2, 'zombie'))).rejects.toMatchObject({ type: 'STALE_READ' });
    expect((await own()).restored.map((each) => [each.sequence, metadataOf(each).get('by')])).toEqual([
      [2, 'heir'],
    ]);
  });

  it('stops the jobs whose logs it has lost the end of, though new records have taken the offsets', async () => {
    const [node] = kafka.nodes;
    const segmentOf = (topic) => join(node.folder, `data-${node.id}`, `${topic}-0`, `${'0'.repeat(20)}.log`);
    const jobs = await Promise.all([1, 2, 3, 4].map(() => copyingJob(brokers)));
    const [live, stopped, forgetful, whole] = jobs;
    const runners = await Promise.all(jobs.map((job) => job.runTo(0, 50)));
    await runners[2].stop();
    const kept = [live.topic, stopped.topic, forgetful.checkpoints]
      .map(segmentOf)
      .map((file) => [file, statSync(file).size]);
    runners[2] = forgetful.start();
    await Promise.all(
      jobs.map((job, index) => job.write(50, 100).then(() => job.hasCopied(runners[index], 100))),
    );
    await Promise.all(runners.slice(1).map((runner) => runner.stop()));

    runners[0].child.kill('SIGSTOP');
    await node.stop('SIGKILL');
    for (const [file, size] of kept) truncateSync(file, size);
    await node.start();
    await Promise.all(jobs.map((job) => job.write(100, 200)));
    runners[0].child.kill('SIGCONT');

    const rerun = (job) => job.command('run', ['--until-end']);
    const ends = await Promise.all([runners[0].done, rerun(stopped), rerun(forgetful), rerun(whole)]);
    const rewound = {
      status: 1,
      code: 'INPUT_REWOUND',
      msg: expect.stringMatching(/offset 100, .* cut back to 50/),
    };
    expect(ends.map(failureOf)).toMatchObject([
      rewound,
      rewound,
      { status: 1, code: 'STATE_DAMAGED', msg: expect.stringContaining('has lost checkpoints') },
      { status: 0 },
    ]);
    for (const job of jobs) expect(await job.copied()).toEqual(range(0, job === whole ? 200 : 100));
  });
});

describe('the limits of transactions', () => {
  it('grow step by step to 16 MB while writes are quick, and a small one changes nothing', () => {
    const limits = new TransactionLimits();
    const sizes = range(0, 4).map(() => {
      limits.noteWritten(limits.sizeBytes, 10);
      limits.noteWritten(100, 10);
      return limits.sizeBytes / 2 ** 20;
    });
    expect(sizes).toEqual([2, 8, 16, 16]);
  });

  it('shrink to what was written in five seconds', () => {
    const limits = new TransactionLimits();
    limits.noteWritten(1_000_000, 20_000);
    expect(limits.sizeBytes).toBe(250_000);
  });

  it('give more time after a time-out, but never what the broker has refused', () => {
    const limits = new TransactionLimits();
    limits.noteTimedOut(120_000);
    expect(limits.timeoutMs).toBe(240_000);
    for (const refusedMs of [240_000, 120_000, 120_000]) expect(limits.noteRefused(refusedMs)).toBe(true);
    limits.noteTimedOut(60_000);
    expect(limits.timeoutMs).toBe(60_000);
    expect(limits.noteRefused(1000)).toBe(false);
  });
});
