import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { BatchSender } from '../../src/kafka/sender.js';
import { deleteTopic } from '../../src/kafka/topics.js';
import { hasJavaKafka, localKafka } from './support/broker.js';
import { consume, consumeJson, createTopic, openCluster, produce } from './support/clients.js';
import { copyingJob, failureOf, range } from './support/copies.js';
import { countsByMinute, events, jobOn } from './support/job.js';
import { remakeTopic } from './support/operator.js';
import { oldVersions, replaceBytes, startProxy } from './support/proxy.js';
import { parcelsOf } from './support/writer.js';

describe.skipIf(!hasJavaKafka)('a topic that is deleted and made again', () => {
  let brokers;
  beforeAll(async () => ({ brokers } = await localKafka()));

  it('stops a job whose source it is, though it has grown past the checkpoint', async () => {
    const job = await copyingJob(brokers);
    const runner = await job.runTo(0, 100);
    runner.child.kill('SIGSTOP');
    await remakeTopic(brokers, job.topic);
    await job.write(1000, 1150);
    runner.child.kill('SIGCONT');
    const failure = {
      status: 1,
      code: 'INPUT_REWOUND',
      application: job.name,
      stage: 'events',
      topic: job.topic,
      msg: expect.stringMatching(/was made again: it has another id.*geoweir reset/),
    };
    expect(failureOf(await runner.done)).toMatchObject(failure);
    expect(failureOf(await job.command('run', ['--until-end']))).toMatchObject(failure);
    expect(await job.copied()).toEqual(range(0, 100));

    expect(await job.command('reset', ['--yes'])).toMatchObject({ status: 0 });
    await job.finish();
    expect(await job.copied()).toEqual([...range(0, 100), ...range(1000, 1150)]);
  });

  it.each([
    ['has ids', {}],
    ['has none', oldVersions],
  ])('stops a job whose checkpoints it held, on a broker that %s', async (_, versions) => {
    const job = await copyingJob(brokers, { through: (await startProxy(brokers, { versions })).brokers });
    const runner = await job.runTo(0, 100);
    await remakeTopic(brokers, job.checkpoints);
    await job.write(100, 110);
    const failure = {
      status: 1,
      code: 'STATE_DAMAGED',
      msg: expect.stringMatching(`${job.checkpoints}.*made again.*geoweir reset`),
    };
    expect(failureOf(await runner.done)).toMatchObject(failure);
    expect(failureOf(await job.command('run', ['--until-end']))).toMatchObject(failure);
    expect(await job.copied()).toEqual(range(0, 100));
  });

  it('stops a job on files whose checkpoints it held', async () => {
    const out = await createTopic(brokers);
    const settings = {
      sources: { events: { file: 'events.csv' } },
      pipelines: { all: { from: 'events', to: 'out' } },
      sinks: { out: { kafka: { topic: out } } },
    };
    const job = jobOn(brokers, settings, { 'events.csv': 'id\n1\n2\n' });
    expect(await job.command('run')).toMatchObject({ status: 0 });
    await remakeTopic(brokers, `${job.name}-geoweir-all.files.local-checkpoints`);
    expect(failureOf(await job.command('run'))).toMatchObject({ status: 1, code: 'STATE_DAMAGED' });
    expect(await consume(brokers, out)).toHaveLength(2);
  });

  it.each(['counts.aggregate-shuffle', 'manifest'])('stops a job whose %s it was', async (suffix) => {
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    const job = jobOn(brokers, countsByMinute(topic, out));
    await produce(brokers, topic, events(100));
    const runner = job.start();
    await runner.until('a window closes', async () => (await consume(brokers, out)).length > 0);
    const internal = `${job.name}-geoweir-${suffix}`;
    await remakeTopic(brokers, internal);
    const failure = { status: 1, code: 'STATE_DAMAGED', msg: expect.stringContaining(internal) };
    expect(failureOf(await runner.done)).toMatchObject(failure);
    expect(failureOf(await job.command('run'))).toMatchObject(failure);
  });

  it('is written on, with a warning, if it is a sink', async () => {
    const job = await copyingJob(brokers);
    const runner = await job.runTo(0, 10);
    await remakeTopic(brokers, job.out);
    await job.write(10, 20);
    await job.hasCopied(runner, 10);
    expect(await job.copied()).toEqual(range(10, 20));
    await runner.says(new RegExp(`${job.out}\` was deleted and made again`));
  });

  it.each([
    ['has ids', {}],
    ['has none', oldVersions],
  ])('replaces a table, however long it has grown, on a broker that %s', async (_, versions) => {
    const [trips, places, out] = await Promise.all([1, 2, 3].map(() => createTopic(brokers)));
    const load = (...names) =>
      produce(
        brokers,
        places,
        names.map((name) => `${name}|{"geom":"POINT (0 0)"}`),
        { flags: ['-K', '|'] },
      );
    await load('old');
    const job = jobOn((await startProxy(brokers, { versions })).brokers, {
      sources: { trips: { kafka: { topic: trips }, schema: { geom: 'point' } } },
      tables: { places: { kafka: { topic: places, metadata: { key: 'name' } }, schema: { geom: 'point' } } },
      pipelines: {
        main: {
          from: 'trips',
          steps: [{ join: { table: 'places', within: '1 m' } }, { select: ['places.name'] }],
          to: 'out',
        },
      },
      sinks: { out: { kafka: { topic: out } } },
      checkpoint: { every: '100 ms' },
    });
    const runner = job.start();
    await runner.ready();
    const joined = async (count) => {
      await produce(brokers, trips, [{ geom: 'POINT (0 0)' }]);
      await runner.until('the trip is joined', async () => (await consume(brokers, out)).length >= count);
      return (await consumeJson(brokers, out)).map(({ name }) => name);
    };

    // With ids, the process need not see the topic go. Without, it has nothing else to go by.
    const hasIds = versions !== oldVersions;
    if (hasIds) runner.child.kill('SIGSTOP');
    await deleteTopic(openCluster(brokers), places);
    if (!hasIds) {
      await runner.says(/keeps the rows that it has/);
      expect(await joined(1)).toEqual(['old']);
    }
    await createTopic(brokers, 1, {}, places);
    await load('a', 'b');
    runner.child.kill('SIGCONT');
    await runner.says(/can be read again/);
    expect(await joined(hasIds ? 2 : 3)).toEqual([...(hasIds ? [] : ['old']), 'a', 'b']);
  });

  it('is noticed from the first run on by an application whose state has no ids', async () => {
    // What a release that knew no ids or epochs left in Kafka, after it had copied 100 records.
    const released = JSON.parse(readFileSync(new URL('released/without-ids.json', import.meta.url), 'utf8'));
    const job = await copyingJob(brokers);
    const endless = { 'retention.ms': '-1' };
    const manifest = await createTopic(brokers, 1, endless, `${job.name}-geoweir-manifest`);
    await createTopic(brokers, 1, endless, job.checkpoints);
    await produce(
      brokers,
      manifest,
      released.manifest.map((note) => note.replace('SOURCE', job.topic)),
    );
    const records = released.checkpoints.map(([key, value]) => ({
      key: Buffer.from(key, 'base64'),
      value: Buffer.from(value, 'base64'),
    }));
    await (
      await BatchSender.idempotent(openCluster(brokers))
    ).send(await parcelsOf(job.checkpoints, records));

    await job.write(0, 150);
    const runner = job.start();
    await job.hasCopied(runner, 50);
    expect((await runner.stop()).summary).toMatchObject({ read: 150 });
    expect(await job.copied()).toEqual(range(100, 150));
    await remakeTopic(brokers, job.topic);
    await job.write(0, 200);
    expect(failureOf(await job.command('run'))).toMatchObject({ status: 1, code: 'INPUT_REWOUND' });
  });
});

it.skipIf(!hasJavaKafka)(
  'another cluster at the same address stops a job, though it has a copy of every topic',
  async () => {
    const { brokers } = await localKafka();
    const { clusterId } = await openCluster(brokers).metadata();
    const other = 'B'.repeat(clusterId.length);
    const proxy = await startProxy(brokers);
    const job = await copyingJob(brokers, { through: proxy.brokers });
    const runner = await job.runTo(0, 10);
    proxy.after = ({ name }, response) => {
      if (name === 'Metadata') replaceBytes(response, Buffer.from(clusterId), Buffer.from(other));
    };
    const failure = {
      status: 1,
      code: 'KAFKA_CLUSTER_CHANGED',
      msg: expect.stringMatching(`${clusterId}.*${other}`),
    };
    expect(failureOf(await runner.done)).toMatchObject(failure);
    expect(failureOf(await job.command('run'))).toMatchObject(failure);
  },
);
