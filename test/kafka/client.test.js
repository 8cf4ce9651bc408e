import { beforeAll, describe, expect, it } from 'vitest';
import { askRecords } from '../../src/kafka/fetch-request.js';
import { Fetcher } from '../../src/kafka/fetcher.js';
import { GroupMember } from '../../src/kafka/group-member.js';
import { committedOffsets, deleteGroup, memberCount } from '../../src/kafka/groups.js';
import { Outbox } from '../../src/kafka/outbox.js';
import { partitionOfKey } from '../../src/kafka/partitioner.js';
import { BatchSender } from '../../src/kafka/sender.js';
import { offsetAt, partitionCount, requireTopic, trimPartition } from '../../src/kafka/topics.js';
import { Transactor } from '../../src/kafka/transactor.js';
import { NewEntry } from '../../src/state/entry.js';
import { internalDestination, TopicLog } from '../../src/state/topic-log.js';
import { hasJavaKafka, hasKafka, localKafka, sharedBrokers, uniqueName } from './support/broker.js';
import { consume, createTopic, javaTool, linesOf, openCluster, produce, until } from './support/clients.js';
import { handWriter, parcelsOf } from './support/writer.js';

const codecs = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
const linesFor = (codec) => Array.from({ length: 3000 }, (_, i) => `${codec} ${i} é ${'x'.repeat(i % 200)}`);

async function readAll(cluster, topic, from = 0, pick = (records) => records.value().toString()) {
  const place = { topic, partition: 0 };
  const end = await offsetAt(cluster, place, 'end');
  const reader = new Fetcher(cluster).open(place, from);
  const seen = [];
  for (let at = from; at < end;) {
    const { records, nextOffset } = await reader.next();
    while (records.next()) seen.push(pick(records));
    at = nextOffset;
  }
  reader.close();
  return seen;
}

describe.skipIf(!hasKafka)('the Kafka client', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  it('reads what kcat writes in each codec', async () => {
    const topic = await createTopic(brokers);
    for (const codec of codecs) await produce(brokers, topic, linesFor(codec), { flags: ['-z', codec] });
    expect(await readAll(openCluster(brokers), topic)).toEqual(codecs.flatMap(linesFor));
  });

  it.skipIf(!hasJavaKafka)('reads what the Java producer writes in each codec', async () => {
    const topic = await createTopic(brokers);
    for (const codec of codecs.slice(1)) {
      const flags = [
        '--topic',
        topic,
        '--compression-codec',
        codec,
        '--command-property',
        'batch.size=500000',
      ];
      await javaTool(brokers, 'ConsoleProducer', flags, linesFor(codec).join('\n').replaceAll('é', 'e'));
    }
    const written = codecs.slice(1).flatMap(linesFor);
    expect(await readAll(openCluster(brokers), topic)).toEqual(written.map((line) => line.replace('é', 'e')));
  });

  it.skipIf(!hasJavaKafka)('writes what kcat and the Java consumer read, in each codec', async () => {
    const topic = await createTopic(brokers);
    const cluster = openCluster(brokers);
    const writer = await Transactor.fence(cluster, cluster.links, uniqueName('id'), 'unused');
    for (const codec of codecs) await writer.commit(await parcelsOf(topic, linesFor(codec), codec), []);
    const written = codecs.flatMap(linesFor);
    const flags = [
      '--topic',
      topic,
      '--partition',
      '0',
      '--offset',
      '0',
      '--max-messages',
      `${written.length}`,
    ];
    const java = await javaTool(brokers, 'consumer.ConsoleConsumer', [
      ...flags,
      '--isolation-level',
      'read_committed',
    ]);
    expect(linesOf(java)).toEqual(written);
    expect(await consume(brokers, topic)).toEqual(written);
  });

  it.skipIf(!hasJavaKafka)('sends each key to the partition that the Java producer picks', async () => {
    const topic = await createTopic(brokers, 7);
    const keys = Array.from({ length: 300 }, (_, i) => `${i * 7919}`.repeat(1 + (i % 5)));
    const flags = ['--topic', topic, '--reader-property', 'parse.key=true'];
    await javaTool(brokers, 'ConsoleProducer', flags, keys.map((key) => `${key}\tx\n`).join(''));
    const ours = keys.map((key) => `${key} ${partitionOfKey(Buffer.from(key), 7)}`);
    expect((await consume(brokers, topic, '%k %p')).sort()).toEqual(ours.sort());
  });

  it('cuts a large write into batches that the topic takes, and keeps their order', async () => {
    const topic = await createTopic(brokers);
    const cluster = openCluster(brokers);
    const lines = Array.from({ length: 200_000 }, (_, i) => `record number ${i}`);
    await (await BatchSender.idempotent(cluster)).send(await parcelsOf(topic, lines));
    expect((await consume(brokers, topic)).join()).toBe(lines.join());
    expect((await readAll(cluster, topic, 7)).join()).toBe(lines.slice(7).join());
  });

  it('never shows an aborted record, from any starting offset, when writers interleave', async () => {
    const topic = await createTopic(brokers);
    const cluster = openCluster(brokers);
    const [a, b, c] = await Promise.all([1, 2, 3].map(() => handWriter(cluster, topic)));
    await a.write('bad 1', { key: Buffer.alloc(4), value: 'bad, with the key of a marker' }, 'bad 2');
    await b.write('bad 3');
    await c.write('good 1');
    await b.write('bad 4');
    await a.write('bad 5');
    await b.abort();
    await b.write('good 2');
    await a.write('bad 6');
    await a.abort();
    await c.commit();
    await b.commit();
    await a.write('good 3');
    await a.commit();
    await b.write('bad 7');
    await b.abort();
    await until(
      'all markers are written',
      async () => (await offsetAt(cluster, { topic, partition: 0 }, 'stable')) === 17,
    );

    const witness = await consume(brokers, topic, '%o %s');
    expect(witness.map((line) => line.replace(/^\d+ /, ''))).toEqual(['good 1', 'good 2', 'good 3']);
    for (let from = 0; from < 17; from++) {
      const seen = await readAll(cluster, topic, from, (records) => `${records.offset} ${records.value()}`);
      expect(seen).toEqual(witness.filter((line) => parseInt(line) >= from));
    }
  });

  it('reads across the holes and empty batches of a compacted topic', async () => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': '100', 'min.cleanable.dirty.ratio': '0' };
    const topic = await createTopic(brokers, 1, config);
    const flags = ['-K:'];
    await produce(brokers, topic, ['kept:1', 'a:old', 'b:old'], { flags });
    await produce(brokers, topic, ['a:older', 'b:older'], { flags });
    await produce(brokers, topic, ['a:new', 'b:new'], { flags });
    await until('the cleaner has run', async () => {
      await produce(brokers, topic, ['roll:'], { flags });
      return !(await consume(brokers, topic)).some((value) => value.startsWith('old'));
    });
    expect((await readAll(openCluster(brokers), topic)).filter(Boolean)).toEqual(['1', 'new', 'new']);
  });

  it('aborts what the last holder of an id left open, and bars that holder', async () => {
    const topic = await createTopic(brokers);
    const cluster = openCluster(brokers);
    const old = await handWriter(cluster, topic);
    await old.write('half done');
    const group = uniqueName('group');
    const writer = await Transactor.fence(cluster, cluster.links, old.transactionalId, group);
    await expect(old.commit()).rejects.toMatchObject({ remedy: 'restart' });
    const offsets = [{ topic, partition: 0, offset: 5, metadata: 'note' }];
    await writer.commit(await parcelsOf(topic, ['whole']), offsets);
    await until(
      'the offsets show',
      async () => (await committedOffsets(cluster, group, offsets))[0].offset === 5,
    );
    expect(await consume(brokers, topic)).toEqual(['whole']);
  });

  it('commits nothing on top of checkpoints that it has not read', async () => {
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    const cluster = openCluster(brokers);
    const output = { session: { cluster, fetcher: new Fetcher(cluster) }, outbox: new Outbox() };
    const transactor = await Transactor.fence(cluster, cluster.links, uniqueName('id'), 'unused');
    const log = new TopicLog({
      place: { topic, partition: 0 },
      output,
      transactor,
      offsets: () => [],
      onSnapshot() {},
    });
    expect(await log.read()).toEqual([]);
    await produce(brokers, topic, ['what a stale leader did not show']);
    output.outbox.add(internalDestination(out, 1), 0, null, 'a repeat');
    const entry = new NewEntry(1, true, new Map());
    await expect(log.append(entry)).rejects.toMatchObject({ type: 'STALE_READ', remedy: 'restart' });
    expect(await offsetAt(cluster, { topic: out, partition: 0 }, 'stable')).toBe(0);
  });

  it('restores from the snapshot when its last owner trims the log during the read', async () => {
    const place = { topic: await createTopic(brokers), partition: 0 };
    const cluster = openCluster(brokers);
    const fetcher = new Fetcher(cluster);
    const transactor = await Transactor.fence(cluster, cluster.links, uniqueName('id'), 'unused');
    let snapshotAt;
    const logOn = (session) =>
      new TopicLog({
        place,
        output: { session, outbox: new Outbox() },
        transactor,
        offsets: () => [],
        onSnapshot: (offset) => (snapshotAt = offset),
      });
    const entries = [1, 2].map((sequence) => new NewEntry(sequence, true, new Map()));
    for (const entry of entries) await logOn({ cluster, fetcher }).append(entry);

    const openAfterTrim = (...where) => {
      const opened = trimPartition(cluster, place, snapshotAt).then(() => fetcher.open(...where));
      return { next: async () => (await opened).next(), close: async () => (await opened).close() };
    };
    expect(await logOn({ cluster, fetcher: { open: openAfterTrim } }).read()).toMatchObject([
      { sequence: 2, snapshot: true, length: entries[1].length },
    ]);
  });

  it('says so when a restore waits for a transaction that fencing has not ended', async () => {
    const place = { topic: await createTopic(brokers), partition: 0 };
    const cluster = openCluster(brokers);
    const stray = await handWriter(cluster, place.topic);
    await stray.write('left open');
    const reading = new TopicLog({
      place,
      output: { session: { cluster, fetcher: new Fetcher(cluster) } },
    }).read();
    expect(await until('it is noticed', () => cluster.outage.cause)).toContain(
      'left a transaction open at offset 0',
    );
    await stray.abort();
    expect(await reading).toEqual([]);
    expect(cluster.outage.cause).toBeUndefined();
  });

  it('keeps no large response alive for the few records of a quiet partition', async () => {
    const topic = await createTopic(brokers, 2);
    const cluster = openCluster(brokers);
    const records = ['x'.repeat(500_000), { partition: 1, value: 'quiet' }];
    await (await BatchSender.idempotent(cluster)).send(await parcelsOf(topic, records));
    const place = { topic, partition: 1, fetchOffset: 0 };
    const leader = await cluster.leaderOf(place);
    const answers = await askRecords(cluster.links.to(leader), [{ ...place, partition: 0 }, place], 0);
    expect(answers[1].bytes.includes('quiet')).toBe(true);
    expect(answers[1].bytes.buffer.byteLength).toBeLessThan(100_000);
  });

  it('fails on an offset that is gone, and does not jump', async () => {
    const topic = await createTopic(brokers);
    const cluster = openCluster(brokers);
    await produce(brokers, topic, ['1', '2', '3']);
    await trimPartition(cluster, { topic, partition: 0 }, 2);
    await expect(readAll(cluster, topic, 1)).rejects.toMatchObject({ type: 'OFFSET_OUT_OF_RANGE' });
  });

  it('names the nearest topic when one is missing', async () => {
    const topic = await createTopic(brokers);
    await expect(requireTopic(openCluster(brokers), `${topic}s`)).rejects.toThrow(
      `Did you mean \`${topic}\`?`,
    );
  });

  it('gives no partitions to the first of the members that are expected, only to take them away again', async () => {
    const cluster = openCluster(brokers);
    const groupId = uniqueName('group');
    const topics = new Map([[await createTopic(brokers, 6), 6]]);
    const shares = [];
    const onAssigned = async (numbers) => shares.push(numbers.length);
    const join = () =>
      void new GroupMember(cluster, { groupId, layout: 'a', topics, onAssigned, expectedMembers: 2 }).run();
    join();
    while ((await memberCount(cluster, groupId)) === 0);
    join();
    await until('both have joined', () => shares.length >= 2);
    expect(shares).toEqual([3, 3]);
  });

  it('moves only the partitions that it must as members come and go', async () => {
    const cluster = openCluster(brokers);
    const groupId = uniqueName('group');
    const topics = new Map([[await createTopic(brokers, 6), 6]]);
    const join = () => {
      const state = { numbers: [] };
      const onAssigned = async (numbers) => (state.numbers = numbers);
      state.member = new GroupMember(cluster, {
        groupId,
        layout: 'a',
        topics,
        onAssigned,
      });
      void state.member.run();
      return state;
    };
    const [a, b] = [join(), join()];
    await until('two share the work', () => a.numbers.length === 3 && b.numbers.length === 3);
    const before = a.numbers;
    const c = join();
    await until('three share it', () => [a, b, c].every(({ numbers }) => numbers.length === 2));
    expect(before).toEqual(expect.arrayContaining(a.numbers));
    expect(await memberCount(cluster, groupId)).toBe(3);
    await Promise.all([b.member.leave(), c.member.leave()]);
    await until('one has it all', () => a.numbers.length === 6);
    await a.member.leave();
    await deleteGroup(cluster, groupId);
    expect(await memberCount(cluster, groupId)).toBe(0);
  });
});

describe.skipIf(!hasJavaKafka)('over TLS', () => {
  const connect = async (change) => {
    const { brokers, ca, username, password } = (await localKafka()).secure;
    const { ssl = { ca }, ...sasl } = change;
    const settings = { ssl, sasl: { mechanism: 'SCRAM-SHA-512', username, password, ...sasl } };
    return openCluster(brokers, settings, { patienceMs: 500 });
  };

  it.each(['plain', 'scram-sha-256', 'scram-sha-512'])('it signs in with %s', async (mechanism) => {
    const topic = await createTopic((await localKafka()).brokers);
    const cluster = await connect({ mechanism });
    await (await BatchSender.idempotent(cluster)).send(await parcelsOf(topic, ['hello']));
    expect(await readAll(cluster, topic)).toEqual(['hello']);
  });

  it.each(['plain', 'scram-sha-512'])('a wrong %s password is a clear error', async (mechanism) => {
    const error = await partitionCount(await connect({ mechanism, password: 'hunter2' }), 'any').catch(
      (e) => e,
    );
    expect(error).toMatchObject({ remedy: 'stop', message: expect.stringContaining('did not let in `app`') });
    expect(error.message).not.toContain('hunter2');
  });

  it('a certificate that is not trusted is a clear error, and so is no TLS', async () => {
    await expect(partitionCount(await connect({ ssl: true }), 'any')).rejects.toThrow(
      /TLS to Kafka .*self.signed/,
    );
    await expect(partitionCount(await connect({ ssl: false }), 'any')).rejects.toThrow('check `kafka.ssl`');
  });
});
