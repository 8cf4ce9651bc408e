import { describe, it } from 'vitest';
import { acceptanceJob, expectAnswer } from '../kafka/support/acceptance.js';
import { hasKafka, sharedBrokers } from '../kafka/support/broker.js';
import { hasShared } from '../support/shared.js';

const hourly = `
  select window, p.PLACEID as place_id, count(*) as pickups
  from places p join input t on st_distanceSpheroid(t.geom, p.the_geom) <= 50
  group by window(t.pickup_datetime, '1 hour'), place_id`;

describe.skipIf(!hasKafka || !hasShared)('through Kafka', () => {
  it('a query gives the answer of its steps, on six partitions and two processes', async () => {
    const job = await acceptanceJob(await sharedBrokers(), 'engine-top-hourly', 6, (settings) => {
      settings.pipelines.main.steps.splice(0, 2, { sql: hourly });
      return settings;
    });
    await job.finish(2);
    expectAnswer('engine-top-hourly', await job.results());
  });
});
