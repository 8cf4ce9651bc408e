import { appendFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { hasMosquitto, startMosquitto } from '../feeds/support.js';
import { hasKafka, sharedBrokers } from './support/broker.js';
import { consumeJson, createTopic, produce } from './support/clients.js';
import { countsByMinute, events, jobOn } from './support/job.js';

const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
const idsOf = (rows) => rows.map(({ id }) => id).sort((a, b) => a - b);

describe.skipIf(!hasKafka)('topics beside other sources', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  it('joins a topic with files to their end', async () => {
    const [topic, out] = [await createTopic(brokers, 2), await createTopic(brokers)];
    const records = events(200);
    await produce(brokers, topic, records.slice(0, 100), { partition: 0 });
    await produce(brokers, topic, records.slice(100), { partition: 1 });
    const settings = countsByMinute(topic, out);
    settings.sources.notes = { file: 'notes-*.jsonl', schema: { at: 'date' }, time: { field: 'at' } };
    settings.pipelines.counts.steps = [
      {
        sql: 'select e.id from events e join notes o on e.id = o.id and o.at between e.at and e.at + interval 1 second',
      },
    ];
    const noted = records.filter(({ id }) => id % 2 === 0);
    const job = jobOn(brokers, settings, {
      'notes-1.jsonl': lines(noted.slice(0, 30)),
      'notes-2.jsonl': lines(noted.slice(30)),
    });
    const [{ summary }] = await job.finish();
    expect(summary).toMatchObject({ read: 300, late: 0 });
    expect(idsOf(await consumeJson(brokers, out))).toEqual(idsOf(noted));
  });

  it.skipIf(!hasMosquitto)(
    'has another process take over a followed file and a feed, and gives each row once',
    async () => {
      const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
      const records = events(60);
      const broker = await startMosquitto();
      const schema = { id: 'long' };
      const job = jobOn(
        brokers,
        {
          sources: {
            logged: { kafka: { topic }, schema },
            local: { file: 'in.jsonl', follow: true, schema },
            feed: { mqtt: { url: broker.url, topic: 'a' }, schema },
          },
          pipelines: {
            a: { from: 'logged', steps: [{ select: ['id'] }], to: 'out' },
            c: { from: 'feed', steps: [{ select: ['id'] }], to: 'out' },
            b: { from: 'local', steps: [{ select: ['id'] }], to: 'out' },
          },
          sinks: { out: { kafka: { topic: out } } },
          checkpoint: { every: '100 ms' },
        },
        { 'in.jsonl': lines(records.slice(0, 10)) },
      );
      const ids = async () => idsOf(await consumeJson(brokers, out));
      await produce(brokers, topic, records.slice(10, 20));
      const first = job.start();
      await first.ready();
      await broker.publish('a', records.slice(40, 50));
      await first.until('30 rows are out', async () => (await ids()).length >= 30);
      const second = job.start();
      await second.says(/has no partitions/);
      expect(await second.metric('geoweir_feed_up')).toBe(0);
      await first.stop();
      appendFileSync(job.folder.at('in.jsonl'), lines(records.slice(20, 30)));
      await broker.publish('a', records.slice(50));
      await produce(brokers, topic, records.slice(30, 40));
      await second.until('60 rows are out', async () => (await ids()).length >= 60);
      expect((await second.stop()).status).toBe(0);
      expect(await ids()).toEqual(idsOf(records));

      const { status, stderr } = await job.command('run', ['--until-end']);
      expect([status, stderr]).toEqual([2, expect.stringContaining('Source `local` has no end')]);
    },
  );
});
