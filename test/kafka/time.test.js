import { beforeAll, describe, expect, it } from 'vitest';
import { hasKafka, sharedBrokers } from './support/broker.js';
import { consumeJson, createTopic, openCluster, produce } from './support/clients.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn } from './support/job.js';
import { handWriter } from './support/writer.js';

const MINUTE = 60_000;
const top = [{ top: { n: 3, by: 'n desc' } }];

describe.skipIf(!hasKafka)('event time on Kafka', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  async function setUp(partitions, options, change = (settings) => settings) {
    const [topic, out] = [await createTopic(brokers, partitions), await createTopic(brokers)];
    const job = jobOn(brokers, change(countsByMinute(topic, out, options)));
    const results = async () => countLines(await consumeJson(brokers, out));
    const awaitResults = (runner, count) =>
      runner.until(`${count} rows are out`, async () =>
        (await results()).length >= count ? results() : undefined,
      );
    return { topic, job, results, awaitResults };
  }

  it('aborted transactions are never counted, though their writers interleave', async () => {
    const { topic, job, results } = await setUp(1);
    const cluster = openCluster(brokers);
    const writers = await Promise.all([0, 1, 2].map(() => handWriter(cluster, topic)));
    const committed = [];
    for (let round = 0; round < 3; round++) {
      const records = events(30, { fromMs: round * MINUTE, stepMs: 100 });
      for (let at = 0; at < 30; at += 5)
        await writers[(at / 5) % 3].write(
          ...records.slice(at, at + 5).map((record) => JSON.stringify(record)),
        );
      for (const index of [2, 1, 0])
        await (index === round ? writers[index].commit() : writers[index].abort());
      committed.push(...records.filter(({ id }) => Math.floor(id / 5) % 3 === round));
    }
    const [{ summary }] = await job.finish();
    expect(summary).toMatchObject({ read: 30, late: 0 });
    expect(await results()).toEqual(expectedCounts(committed));
  });

  it('an empty partition stalls no window, through two shuffles, and a record that it sends too late is late', async () => {
    const { topic, job, results, awaitResults } = await setUp(3, { time: { idleAfter: '1 s' }, steps: top });
    const records = events(200);
    await produce(brokers, topic, records, { partition: 0 });
    const runner = job.start();
    const closed = expectedCounts(records.filter(({ at }) => at < 3 * MINUTE));
    expect(await awaitResults(runner, 9)).toEqual(closed);

    await produce(brokers, topic, events(1), { partition: 2 });
    await runner.until(
      'it is counted as late',
      async () => (await runner.metric('geoweir_rows_late_total')) === 1,
    );
    expect(await results()).toEqual(closed);
  });

  it('time runs on with the clock when all is idle and the source asks for that', async () => {
    const time = { idleAfter: '1 s', maxDelay: '0 s', whenIdle: 'advance' };
    const { topic, job, awaitResults } = await setUp(2, { time, steps: top });
    const records = events(59);
    await produce(brokers, topic, records, { partition: 1 });
    const runner = job.start();
    expect(await awaitResults(runner, 3)).toEqual(expectedCounts(records));
    expect(await runner.metric('geoweir_rows_late_total')).toBe(0);
  });

  it('a replay with one partition far behind gives the live answer', async () => {
    // Partition 0 is read to its end, hours of event time ahead, long before partition 1 has left its first minutes.
    const ahead = events(300, { stepMs: MINUTE });
    const behind = [
      ...events(120_000, { stepMs: 1 }),
      ...events(290, { fromMs: 5 * MINUTE, stepMs: MINUTE }),
    ];
    const { topic, job, awaitResults } = await setUp(2, { time: { idleAfter: '1 ms' } });
    await produce(brokers, topic, ahead, { partition: 0 });
    await produce(brokers, topic, behind, { partition: 1 });
    const runner = job.start();
    const wanted = expectedCounts([...ahead, ...behind].filter(({ at }) => at < 298 * MINUTE));
    expect(await awaitResults(runner, wanted.length)).toEqual(wanted);
    expect((await runner.stop()).summary).toMatchObject({ read: ahead.length + behind.length, late: 0 });
  });

  it('a stalled sink stops the reading, holds memory flat, and makes no record late', async () => {
    const { topic, job, results } = await setUp(2, { time: { idleAfter: '200 ms' } }, (settings) => ({
      ...settings,
      pipelines: { ...settings.pipelines, all: { from: 'events', to: 'console' } },
      sinks: { ...settings.sinks, console: { stdout: { format: 'csv' } } },
    }));
    const backlog = events(60_000, { stepMs: 10 });
    const padded = backlog.map((record) => ({ ...record, padding: 'x'.repeat(2000) }));
    const ahead = events(10, { fromMs: 60 * MINUTE });
    await produce(brokers, topic, ahead, { partition: 1 });
    await produce(brokers, topic, padded.slice(0, 30_000), { partition: 0, flags: ['-z', 'none'] });
    const runner = job.start();
    runner.child.stdout.pause();
    const read = () => runner.metric('geoweir_rows_in_total', { kind: 'source' });
    const lag = () => runner.metric('geoweir_lag_offsets', { topic, partition: 0 });
    await runner.until('it has stalled', async () => {
      const before = await read();
      await new Promise((resolve) => setTimeout(resolve, 1000));
      return before > 100 && before === (await read());
    });
    const stalled = { read: await read(), bytes: await runner.metric('process_resident_memory_bytes') };

    // 60 MB more arrive. The lag shows them only after a survey, by when the job has been stalled for many `idleAfter`.
    await produce(brokers, topic, padded.slice(30_000), { partition: 0 });
    await runner.until('the lag shows them', async () => (await lag()) > 30_000);
    expect(await read()).toBe(stalled.read);
    expect(await runner.metric('process_resident_memory_bytes')).toBeLessThan(stalled.bytes + 20e6);

    runner.child.stdout.resume();
    await runner.until('all is read', async () => (await read()) === 60_010);
    expect((await runner.stop()).stdout.split('\n')).toHaveLength(1 + 60_010 + 1);
    const [{ summary }] = await job.finish();
    expect(summary.late).toBe(0);
    expect(await results()).toEqual(expectedCounts([...backlog, ...ahead]));
  });
});
