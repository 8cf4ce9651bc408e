import { describe, expect, it, onTestFinished } from 'vitest';
import { hasKafka, sharedBrokers } from '../kafka/support/broker.js';
import {
  chaosRounds,
  chaosSessionTimeout,
  processFaults,
  runChaos,
  startLoad,
} from '../kafka/support/chaos.js';
import { consumeJson, createTopic } from '../kafka/support/clients.js';
import { expectedCounts, jobOn } from '../kafka/support/job.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { rowsOf } from './support/jobs.js';

const REFUSED_EVERY = 300;

/** Event time runs a minute to each 600 records. The busiest zones keep changing. */
const recordOf = (id) => ({
  id,
  at: id * 100 + ((id * 7919) % 5000),
  zone: `zone ${id % 2 ? id % 23 : Math.floor(Math.sqrt(id / 50))}`,
  geom: `POINT (${id % 90} 40)`,
});

const topologyFor = (topic, url) => ({
  kafka: { sessionTimeout: chaosSessionTimeout },
  sources: {
    events: {
      kafka: { topic },
      schema: { id: 'long', at: 'date', zone: 'string', geom: 'point' },
      time: { field: 'at', maxDelay: '5 s', idleAfter: '1 h' },
    },
  },
  pipelines: {
    copies: { from: 'events', steps: [{ select: ['id', 'geom'] }], to: ['copies', 'store'] },
    counts: {
      from: 'events',
      steps: [{ aggregate: { window: { tumbling: '1 min' }, by: ['zone'], fields: { n: 'count(*)' } } }],
      to: 'counts',
    },
    leaders: {
      from: 'events',
      steps: [{ aggregate: { by: ['zone'], fields: { n: 'count(*)' } } }, { top: { n: 5, by: 'n desc' } }],
      to: 'leaders',
    },
  },
  sinks: {
    copies: { postgis: { url, table: 'copies', replace: true } },
    counts: { postgis: { url, table: 'counts' } },
    leaders: { postgis: { url, table: 'leaders' } },
    store: { geoparquet: { path: 'store', publishEvery: '2 s', partition: { time: 'none', cellBits: 0 } } },
  },
  deadLetters: { postgis: { url, table: 'dead' } },
  checkpoint: { every: '300 ms' },
});

describe.skipIf(!hasKafka || !hasPostgis)('from Kafka to PostGIS with three processes, under chaos', () => {
  it('each result is in its table exactly once', { timeout: chaosRounds * 900_000 }, async () => {
    const [brokers, db] = await Promise.all([sharedBrokers(), startPostgis()]);
    onTestFinished(() => db.stop());
    await db.query(
      `create table copies (id bigint check (id % ${REFUSED_EVERY} <> 7), geom geometry(Point, 4326))`,
    );
    await db.query('insert into copies values (-1)');
    const topic = await createTopic(brokers, 4);
    const job = jobOn(brokers, topologyFor(topic, db.url));
    const load = startLoad(brokers, topic, recordOf, 100);

    const faults = {
      ...processFaults,
      async 'the database crashes, and starts again'(fleet) {
        await db.halt();
        for (const runner of fleet.runners)
          await fleet.until('/readyz tells of it', async () =>
            /waiting for PostGIS/.test((await runner.get('/readyz')).text),
          );
        await db.resume();
      },
    };
    const { fleet, done } = await runChaos(job, faults);
    expect(done).toHaveLength(Object.keys(faults).length * chaosRounds);
    const sent = await load.stop();
    await Promise.all(fleet.runners.map((runner) => runner.stop('SIGKILL')));
    const [{ summary }] = await job.finish();

    const input = await consumeJson(brokers, topic);
    const ids = input.map(({ id }) => id).sort((a, b) => a - b);
    const column = async (text) => (await db.query({ text, rowMode: 'array' })).rows.flat();
    const refused = ids.filter((id) => id % REFUSED_EVERY === 7);
    const totals = new Map();
    for (const { zone } of input) totals.set(zone, (totals.get(zone) ?? 0) + 1);
    const leaders = [...totals].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1)).slice(0, 5);

    expect(input).toHaveLength(sent);
    expect(await column('select id::int from copies order by 1')).toEqual(
      ids.filter((id) => id % REFUSED_EVERY !== 7),
    );
    expect(await column(`select ("values" ->> 'id')::int from dead order by 1`)).toEqual(refused);
    const counts = await column(
      "select concat_ws(' ', extract(epoch from window_start)::int / 60, zone, n) from counts",
    );
    expect(counts.sort()).toEqual(expectedCounts(input));
    expect((await column("select zone || ',' || n from leaders")).sort()).toEqual(leaders.map(String).sort());
    expect(
      (await rowsOf({ geoparquet: 'store' }, job.folder)).map(({ id }) => id).sort((a, b) => a - b),
    ).toEqual(ids);
    expect(summary).toMatchObject({ read: sent, late: 0, rejected: refused.length });
  });
});
