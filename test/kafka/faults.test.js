import { once } from 'node:events';
import { createServer } from 'node:net';
import { beforeAll, describe, expect, it } from 'vitest';
import { deleteTopic, growTopic, listTopics, offsetAt, trimPartition } from '../../src/kafka/topics.js';
import { hasJavaKafka, hasKafka, localKafka, sharedBrokers } from './support/broker.js';
import { consume, consumeJson, createTopic, javaTool, openCluster, produce } from './support/clients.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn, passThrough } from './support/job.js';

const print = { stdout: { format: 'csv' } };
const awaitRead = (runner, count) =>
  runner.until(
    `${count} are read`,
    async () => (await runner.metric('geoweir_rows_in_total', { kind: 'source' })) === count,
  );

it('a broker that is down is tried again, while the log and /readyz say so', async () => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const brokers = `127.0.0.1:${server.address().port}`;
  const runner = jobOn(brokers, passThrough('events', print)).start();
  await runner.says(new RegExp(`Kafka at ${brokers} cannot be reached.*Trying again`));
  expect(await runner.get('/readyz')).toEqual({
    status: 503,
    text: expect.stringContaining('cannot be reached'),
  });
  expect((await runner.get('/healthz')).status).toBe(200);
  expect(await runner.stop()).toMatchObject({ status: 0 });
  server.close();
});

it.skipIf(!hasJavaKafka)(
  'a job runs over TLS with SCRAM, and a wrong password ends it with no trace of either',
  async () => {
    const { brokers, secure } = await localKafka();
    const topic = await createTopic(brokers);
    await produce(brokers, topic, events(2));
    const withPassword = (password) => ({
      ...passThrough(topic, print),
      kafka: {
        ssl: { ca: secure.ca },
        sasl: { mechanism: 'scram-sha-512', username: secure.username, password },
      },
    });
    const job = jobOn(secure.brokers, withPassword('hunter2'));
    const refused = await job.command('run');
    expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('did not let in `app`') });
    job.edit(withPassword(secure.password));
    const [{ stdout, stderr }] = await job.finish();
    expect(stdout).toBe('id\n0\n1\n');
    expect(refused.stderr + stderr).not.toMatch(new RegExp(`hunter2|${secure.password}`));
  },
);

it.skipIf(!hasJavaKafka)(
  'the ACLs that the manual lists are enough, and without them the error says so',
  async () => {
    const { brokers, secure } = await localKafka();
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    await produce(brokers, topic, events(30));
    const sasl = { mechanism: 'plain', username: 'guest', password: secure.password };
    const job = jobOn(secure.brokers, {
      ...countsByMinute(topic, out),
      kafka: { ssl: { ca: secure.ca }, sasl },
    });
    expect(await job.command('run')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('lists the ACLs'),
    });

    const allow = (operations, ...resources) =>
      javaTool(brokers, 'AclCommand', [
        ...['--add', '--allow-principal', 'User:guest', ...resources],
        ...operations.flatMap((operation) => ['--operation', operation]),
      ]);
    const prefixed = ['--resource-pattern-type', 'prefixed'];
    await allow(['Read'], '--topic', topic);
    await allow(['Read', 'Delete'], '--group', job.name);
    await allow(['Write'], '--topic', out);
    await allow(['Write'], '--transactional-id', `${job.name}-geoweir-`, ...prefixed);
    await allow(
      ['Create', 'Read', 'Write', 'Delete', 'Alter'],
      '--topic',
      `${job.name}-geoweir-`,
      ...prefixed,
    );
    await job.finish();
    expect(countLines(await consumeJson(brokers, out))).toEqual(expectedCounts(events(30)));
    expect(await job.command('reset', ['--yes'])).toMatchObject({ status: 0 });
  },
);

describe.skipIf(!hasKafka)('faults on Kafka', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  it('a missing topic is a clear error, and leaves nothing behind', async () => {
    const topic = await createTopic(brokers);
    const job = jobOn(brokers, passThrough(`${topic}x`, print));
    const { status, stderr } = await job.command('run');
    expect([status, stderr]).toEqual([
      1,
      expect.stringContaining(`has no topic \`${topic}x\`. Did you mean \`${topic}\``),
    ]);
    expect((await listTopics(openCluster(brokers))).filter((name) => name.startsWith(job.name))).toEqual([]);
  });

  it('input that aged out stops the job, until it is told to skip it', async () => {
    const topic = await createTopic(brokers);
    const job = jobOn(brokers, passThrough(topic, print));
    await produce(brokers, topic, events(2));
    const runner = job.start();
    await awaitRead(runner, 2);
    await runner.stop();
    await produce(brokers, topic, events(6).slice(2));
    await trimPartition(openCluster(brokers), { topic, partition: 0 }, 5);

    const { status, stdout, stderr } = await job.command('run');
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(
      /Offsets 2 to 4 of partition 0 .* were deleted before they were read.*agedOut: skip/,
    );
    job.edit(passThrough(topic, print, { kafka: { agedOut: 'skip' } }));
    expect(await job.finish()).toMatchObject([
      { stdout: 'id\n5\n', stderr: expect.stringContaining('are skipped') },
    ]);
  });

  it('new partitions stop a job with keyed state, until it is told of them', async () => {
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    const job = jobOn(brokers, countsByMinute(topic, out));
    await produce(brokers, topic, events(30));
    const runner = job.start();
    await awaitRead(runner, 30);
    await growTopic(openCluster(brokers), topic, 2);
    const { status, stderr } = await runner.done;
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/had 1 partitions, and now has 2.*`partitions: 2`/),
    ]);

    await produce(brokers, topic, events(30), { partition: 1 });
    job.edit(countsByMinute(topic, out, { kafka: { partitions: 2 } }));
    await job.finish();
    expect(countLines(await consumeJson(brokers, out))).toEqual(
      expectedCounts([...events(30), ...events(30)]),
    );
  });

  it('a job with no keyed state reads new partitions from their start, and refuses a topic that was made again', async () => {
    const topic = await createTopic(brokers);
    const cluster = openCluster(brokers);
    const job = jobOn(brokers, passThrough(topic, print, { kafka: { start: 'latest' } }));
    await produce(brokers, topic, events(1));
    const runner = job.start();
    await runner.ready();
    await growTopic(cluster, topic, 2);
    await produce(brokers, topic, [{ id: 7 }], { partition: 1 });
    await awaitRead(runner, 1);
    expect(await runner.stop()).toMatchObject({ status: 0, stdout: 'id\n7\n' });

    await deleteTopic(cluster, topic);
    await createTopic(brokers, 2, {}, topic);
    expect(await job.command('run')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('was made again'),
    });
  });

  it('a topology that no longer fits is refused, and reset waits for the job to stop, asks, and starts it afresh', async () => {
    const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
    const settings = countsByMinute(topic, out);
    const job = jobOn(brokers, settings);
    const internal = async () =>
      (await listTopics(openCluster(brokers))).filter((name) => name.startsWith(job.name));
    await produce(brokers, topic, events(30), { partition: 0 });
    const runner = job.start();
    await awaitRead(runner, 30);
    expect(await job.command('reset', ['--yes'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('is running'),
    });
    await runner.stop();

    job.edit(JSON.parse(JSON.stringify(settings).replace('"1 min"', '"1 h"')));
    expect(await job.command('run')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('no longer fits'),
    });
    await job.command('reset', [], 'no\n');
    expect(await internal()).toHaveLength(4);
    expect(await job.command('reset', [], 'yes\n')).toMatchObject({ status: 0 });
    expect(await internal()).toEqual([]);
    await job.finish();
    expect(countLines(await consumeJson(brokers, out))).toEqual(expectedCounts(events(30)));
  });

  it('rows and state larger than a record pass, logs are trimmed, and a row too large for its sink is a dead letter', async () => {
    const topic = await createTopic(brokers, 1, { 'max.message.bytes': '5000000' });
    const [out, dead] = [await createTopic(brokers), await createTopic(brokers)];
    const cluster = openCluster(brokers);
    const aggregate = { by: { id: 'id' }, fields: { text: 'max(text)', n: 'count(*)' }, emit: 'final' };
    const job = jobOn(brokers, {
      sources: { events: { kafka: { topic }, schema: { id: 'long', text: 'string' } } },
      pipelines: {
        large: { from: 'events', steps: [{ aggregate }], to: 'out' },
        small: {
          from: 'large',
          steps: [{ select: { id: 'id', n: 'n', size: 'length(text)' } }],
          to: 'console',
        },
      },
      sinks: { out: { kafka: { topic: out } }, console: print },
      deadLetters: { kafka: { topic: dead } },
      checkpoint: { every: '100 ms' },
    });
    const records = [
      { id: 1, text: 'x'.repeat(2_500_000) },
      { id: 2, text: 'short' },
    ];
    const send = () => produce(brokers, topic, records, { flags: ['-X', 'message.max.bytes=5000000'] });
    const startOf = (kind) =>
      offsetAt(cluster, { topic: `${job.name}-geoweir-large.aggregate-${kind}`, partition: 0 }, 'start');
    const runner = job.start();
    await runner.ready();
    let sent = 0;
    await runner.until('the checkpoint log is trimmed', async () => {
      await send();
      await awaitRead(runner, 2 * ++sent);
      return (await startOf('checkpoints')) > 0;
    });
    await runner.until('the shuffle is trimmed', async () => (await startOf('shuffle')) > 0);
    await runner.stop();

    expect(await job.finish()).toMatchObject([{ stdout: `id,n,size\n1,${sent},2500000\n2,${sent},5\n` }]);
    expect(await consumeJson(brokers, out)).toEqual([{ ...records[1], n: sent }]);
    expect(await consume(brokers, dead, '%h')).toEqual([
      expect.stringMatching(/max.message.bytes.*cut_from_bytes=25/),
    ]);
  });

  it('a file goes to a topic exactly once, though its process is killed', async () => {
    const out = await createTopic(brokers, 2);
    const ids = Array.from({ length: 300_000 }, (_, id) => id);
    const settings = {
      ...passThrough('', { kafka: { topic: out } }),
      kafka: { sessionTimeout: '6 s' },
      sources: { events: { file: 'ids.csv' } },
      checkpoint: { every: '1 ms' },
    };
    const job = jobOn(brokers, settings, {
      'ids.csv': `id,filler\n${ids.map((id) => `${id},${'x'.repeat(40)}\n`).join('')}`,
    });
    const cluster = openCluster(brokers);
    const runner = job.start();
    while ((await offsetAt(cluster, { topic: out, partition: 0 }, 'stable')) === 0 && runner.isAlive);
    expect(await runner.stop('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });

    expect(await job.command('run')).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('Resuming'),
    });
    expect(await job.command('run')).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('already finished'),
    });
    expect(
      (await consumeJson(brokers, out))
        .map(({ id }) => id)
        .sort((a, b) => a - b)
        .join(),
    ).toBe(ids.join());
  });
});
