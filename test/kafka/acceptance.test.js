import { describe, expect, it } from 'vitest';
import { hasShared } from '../support/shared.js';
import { listTopics, partitionCount } from '../../src/kafka/topics.js';
import { acceptanceJob, expectAnswer } from './support/acceptance.js';
import { hasKafka, sharedBrokers } from './support/broker.js';
import { openCluster } from './support/clients.js';

const anyOrder = ['engine-density', 'engine-hotspots', 'engine-top-hourly'];

const cases = [
  ...[...anyOrder, 'engine-zones-late'].map((name) => [name, 1, 1]),
  ...anyOrder.flatMap((name) => [
    [name, 6, 1],
    [name, 6, 3],
  ]),
];

describe.skipIf(!hasKafka || !hasShared)('through Kafka', () => {
  it.each(cases)(
    '%s gives its answer on %i partitions and %i processes',
    async (name, partitions, processes) => {
      const job = await acceptanceJob(await sharedBrokers(), name, partitions);
      await job.finish(processes);
      expectAnswer(name, await job.results());
    },
  );

  it('a wide source feeds 16 tasks, and gives the same answer', async () => {
    const job = await acceptanceJob(await sharedBrokers(), 'engine-density', 20);
    await job.finish();
    expectAnswer('engine-density', await job.results());
    const cluster = openCluster(job.brokers);
    const shuffle = (await listTopics(cluster)).find(
      (name) => name.startsWith(job.name) && name.endsWith('-shuffle'),
    );
    expect(await partitionCount(cluster, shuffle)).toBe(16);
  });

  it('a finished application says so, and writes nothing more', async () => {
    const job = await acceptanceJob(await sharedBrokers(), 'engine-density', 2);
    await job.finish();
    const [again] = await job.finish();
    expect(again.stderr).toContain('use `geoweir reset` first');
    expect(await job.command('run')).toMatchObject({ status: 2 });
    expectAnswer('engine-density', await job.results());
  });
});
