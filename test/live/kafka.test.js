import { describe, expect, it } from 'vitest';
import { hasKafka, sharedBrokers } from '../kafka/support/broker.js';
import { createTopic, produce } from '../kafka/support/clients.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn } from '../kafka/support/job.js';

describe.skipIf(!hasKafka)('on Kafka', () => {
  it('each process shows its share of the results, its lag and its dead letters', async () => {
    const brokers = await sharedBrokers();
    const topic = await createTopic(brokers, 2);
    const settings = countsByMinute(topic, `${topic}-out`);
    settings.pipelines.counts.steps[0].aggregate.emit = 'updates';
    const job = jobOn(brokers, settings);
    const runners = [job.start(), job.start()];
    for (const runner of runners)
      await runner.until('it has its share', () => runner.partitions.length === 1);
    for (const runner of runners) await runner.ready();
    const records = events(50);
    await produce(brokers, topic, [...records.map((record) => JSON.stringify(record)), 'not JSON']);

    const ask = (route) =>
      Promise.all(runners.map(async (runner) => JSON.parse((await runner.get(`/api/${route}`)).text)));
    const shown = async () =>
      countLines(
        (await ask('results?name=out&start=0')).flatMap(({ start, features }) =>
          features.map(({ cells: [zone, n] }) => ({ window_start: new Date(start).toISOString(), zone, n })),
        ),
      );
    const patience = { timeout: 120_000, interval: 300 };
    await expect.poll(shown, patience).toEqual(expectedCounts(records));
    const letters = async () => (await ask('status')).flatMap((status) => status.letters);
    await expect.poll(letters, patience).toMatchObject([{ from: 'events', record: 'not JSON' }]);
    for (const { figures } of await ask('status')) expect(figures[0].lag).toBeGreaterThanOrEqual(0);
  });
});
