// Brokers and services that are not run here, simulated by a proxy in front of Apache Kafka.
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32c } from '@node-rs/crc32';
import { beforeAll, describe, expect, it } from 'vitest';
import { BatchBuilder, contentSize } from '../../src/kafka/batch-builder.js';
import { committedBatches } from '../../src/kafka/committed-batches.js';
import { Fetcher } from '../../src/kafka/fetcher.js';
import { Outbox } from '../../src/kafka/outbox.js';
import { readToEnd } from '../../src/kafka/read-range.js';
import { BatchSender } from '../../src/kafka/sender.js';
import { offsetAt } from '../../src/kafka/topics.js';
import { Transactor } from '../../src/kafka/transactor.js';
import { NewEntry } from '../../src/state/entry.js';
import { TopicLog } from '../../src/state/topic-log.js';
import { hasJavaKafka, localKafka, uniqueName } from './support/broker.js';
import { consume, consumeJson, createTopic, openCluster, produce } from './support/clients.js';
import { copyingJob, failureOf, range } from './support/copies.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn } from './support/job.js';
import { writeControlBatches } from './support/operator.js';
import { fieldsIn, oldVersions, startProxy } from './support/proxy.js';
import { parcelsOf } from './support/writer.js';

let brokers;
beforeAll(async () => hasJavaKafka && ({ brokers } = await localKafka()));

async function valuesIn(cluster, topic) {
  const values = [];
  await readToEnd({ cluster, fetcher: new Fetcher(cluster) }, { topic, partition: 0 }, 0, (record) =>
    values.push(String(record.value())),
  );
  return values;
}

/** Counts records in two runs, so that every task restores. */
async function expectCountsThrough(proxy) {
  const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
  const job = jobOn(proxy.brokers, countsByMinute(topic, out));
  const records = events(400, { fromMs: Date.UTC(2024, 0) });
  await produce(brokers, topic, records.slice(0, 200));
  const runner = job.start();
  await runner.until('a window closes', async () => (await consume(brokers, out)).length > 0);
  const stopped = await runner.stop();
  await produce(brokers, topic, records.slice(200));
  const [finished] = await job.finish();
  expect(countLines(await consumeJson(brokers, out))).toEqual(expectedCounts(records));
  expect([...stopped.logs, ...finished.logs].filter(({ level }) => level === 'warn')).toEqual([]);
  return job;
}

describe.skipIf(!hasJavaKafka)('a broker with other versions', () => {
  it('runs a job with Metadata v5 and Fetch v6', async () => {
    const proxy = await startProxy(brokers, { versions: oldVersions });
    await expectCountsThrough(proxy);
    expect([...proxy.used]).toEqual(expect.arrayContaining(['Metadata v5', 'Fetch v6', 'Produce v5']));
  });

  it.each(range(4, 15))('is written and read in the best version up to %i that both have', async (most) => {
    const upTo = (brokers) => [0, Math.min(most, brokers)];
    const proxy = await startProxy(brokers, {
      versions: { Metadata: upTo(13), Fetch: upTo(18), Produce: upTo(13) },
    });
    const topic = await createTopic(brokers, 2);
    const cluster = openCluster(proxy.brokers);
    const values = ['short', 'long'.repeat(5000)];
    await (await BatchSender.idempotent(cluster)).send(await parcelsOf(topic, values));
    expect(await valuesIn(cluster, topic)).toEqual(values);
    expect([...proxy.used].filter((used) => /^(Fetch|Metadata|Produce)/.test(used)).sort()).toEqual([
      `Fetch v${Math.min(most, 13)}`,
      `Metadata v${Math.min(most, 12)}`,
      `Produce v${Math.min(most, 8)}`,
    ]);
  });

  it('is told all that it lacks, at once', async () => {
    const versions = { Fetch: [0, 3], AddPartitionsToTxn: null, EndTxn: [2, 5] };
    const job = await copyingJob(brokers, { through: (await startProxy(brokers, { versions })).brokers });
    expect(failureOf(await job.command('run'))).toMatchObject({
      status: 1,
      code: 'KAFKA_UNSUPPORTED_VERSION',
      msg: expect.stringContaining(
        'Fetch v4 to v13 to read (it has v0 to v3); AddPartitionsToTxn v0 to v1 for transactions; ' +
          'EndTxn v0 to v1 for transactions (it has v2 to v5).',
      ),
    });
  });

  it('runs a job without DeleteRecords, and the log says once that a topic grows', async () => {
    const proxy = await startProxy(brokers, { versions: { DeleteRecords: null } });
    const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
    await produce(brokers, topic, events(100, { fromMs: Date.UTC(2024, 0) }));
    const [{ logs }] = await jobOn(proxy.brokers, countsByMinute(topic, out)).finish();
    expect(logs.filter(({ level }) => level === 'warn')).toMatchObject([
      {
        code: 'KAFKA_UNSUPPORTED_VERSION',
        msg: expect.stringMatching(/DeleteRecords.*-shuffle` keeps growing/),
      },
    ]);
  });
});

describe.skipIf(!hasJavaKafka)(
  'a broker that writes a control batch to each partition that joins a transaction',
  () => {
    function startRedpandaProxy() {
      const cluster = openCluster(brokers);
      return startProxy(brokers, {
        async before({ name, body }) {
          if (name !== 'AddPartitionsToTxn') return;
          const fields = fieldsIn(body);
          fields.string();
          fields.pass(10);
          await writeControlBatches(
            cluster,
            fields.array(() => ({ topic: fields.string(), partitions: fields.array(fields.int32) })),
          );
        },
      });
    }

    it('runs a job', async () => {
      const job = await expectCountsThrough(await startRedpandaProxy());
      const [first] = await consume(brokers, `${job.name}-geoweir-events-checkpoints`, '%o', ['-p', '0']);
      expect(Number(first)).toBeGreaterThan(0);
    });

    it('still lets nothing be committed on top of a record that was not restored', async () => {
      const place = { topic: await createTopic(brokers), partition: 0 };
      const cluster = openCluster((await startRedpandaProxy()).brokers);
      const transactor = await Transactor.fence(cluster, cluster.links, uniqueName('id'), 'unused');
      const output = { session: { cluster, fetcher: new Fetcher(cluster) }, outbox: new Outbox() };
      const log = new TopicLog({ place, output, transactor, offsets: () => [], onSnapshot() {} });
      await log.read();
      await writeControlBatches(openCluster(brokers), [{ topic: place.topic, partitions: [0] }]);
      await produce(brokers, place.topic, ['between two control batches']);
      await expect(log.append(new NewEntry(1, true, new Map()))).rejects.toMatchObject({
        type: 'STALE_READ',
      });
      expect(await offsetAt(cluster, place, 'stable')).toBe(3);
    });
  },
);

it("Redpanda's fence batch does not end an aborted transaction, though its key has zeros where a marker's type is", () => {
  const batchAt = (offset, key, isControl) => {
    const builder = new BatchBuilder({ compression: 'none' }, 100);
    builder.add(key, key.length, null, -1, [], contentSize(key.length, -1, []));
    const batch = builder.seal(
      { producerId: 7, producerEpoch: 0, baseSequence: 0, isTransactional: true },
      0,
    );
    batch[7] = offset;
    if (isControl) batch[22] |= 0x20;
    batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
    return batch;
  };
  // The batch's type, and then the producer's id, little-endian.
  const fence = Buffer.from([10, 7, 0, 0, 0, 0, 0, 0, 0]);
  const log = [
    batchAt(0, fence, true),
    batchAt(1, Buffer.from('aborted'), false),
    batchAt(2, Buffer.from([0, 0, 0, 0]), true),
    batchAt(3, Buffer.from('committed'), false),
  ];
  const aborted = [{ producerId: 7, firstOffset: 0 }];
  expect(committedBatches({ topic: 't', partition: 0 }, 0, Buffer.concat(log), aborted).batches).toEqual([
    log[3],
  ]);
});

it.skipIf(!hasJavaKafka)(
  "tiered storage is read where a fetch's wait limits a remote read, however slow that is",
  async () => {
    const REMOTE_READ_MS = 1500;
    const topic = await createTopic(brokers);
    await produce(brokers, topic, ['tiered']);
    const asked = [];
    const proxy = await startProxy(brokers, {
      versions: { Fetch: [0, 6] },
      async after({ name, body }, response) {
        if (name !== 'Fetch') return response;
        const [maxWaitMs, minBytes] = [body.readInt32BE(4), body.readInt32BE(8)];
        asked.push({ maxWaitMs, minBytes });
        if (maxWaitMs >= REMOTE_READ_MS) return response;
        await sleep(maxWaitMs);
        // One topic and one partition, as far as its list of aborted transactions. Then no records.
        const fields = fieldsIn(response, 12);
        fields.string();
        fields.pass(38);
        return Buffer.concat([response.subarray(0, fields.pass(0)), Buffer.alloc(4)]);
      },
    });
    expect(await valuesIn(openCluster(proxy.brokers), topic)).toEqual(['tiered']);
    // With no least size, a read from local storage does not wait.
    expect(asked.slice(0, 3)).toEqual([500, 1000, 2000].map((maxWaitMs) => ({ maxWaitMs, minBytes: 0 })));
  },
);
