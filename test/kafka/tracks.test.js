import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { hasShared, sharedPath } from '../support/shared.js';
import { acceptanceJob, expectAnswer, jobThroughTopics } from './support/acceptance.js';
import { hasKafka, sharedBrokers } from './support/broker.js';

const PARTITIONS = 3;
const topologies = ['latest', 'legs', 'local-days', 'nearest', 'over', 'stops', 'surge', 'top-per'];

describe.skipIf(!hasKafka || !hasShared)('through Kafka, on several partitions', () => {
  it.each(topologies.map((name) => `tracks-${name}`))('%s gives its answer', async (name) => {
    const job = await acceptanceJob(await sharedBrokers(), name, PARTITIONS);
    await job.finish();
    const rows = await job.results();
    // On a topic, a `group by` with no window gives updates.
    const lastOfEachRoute = () => [...new Map(rows.map((row) => [row.route_id, row])).values()];
    expectAnswer(name, name === 'tracks-over' ? lastOfEachRoute() : rows);
  });

  it.each(['tracks-fence-jumped', 'tracks-wild-fix'])('%s gives its one event', async (name) => {
    const job = await jobThroughTopics(
      await sharedBrokers(),
      sharedPath('reports', name, 'job.yaml'),
      PARTITIONS,
    );
    await job.finish();
    const event = JSON.parse(readFileSync(sharedPath('reports', name, 'expected.jsonl'), 'utf8'));
    expect(await job.results()).toEqual([event]);
  });
});
