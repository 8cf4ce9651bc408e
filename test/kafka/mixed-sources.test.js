import { appendFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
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

  it('has another process take over a followed file, and gives each row once', async () => {
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    const records = events(40);
    const schema = { id: 'long' };
    const job = jobOn(
      brokers,
      {
        sources: { logged: { kafka: { topic }, schema }, local: { file: 'in.jsonl', follow: true, schema } },
        pipelines: {
          a: { from: 'logged', steps: [{ select: ['id'] }], to: 'out' },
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
    await first.until('20 rows are out', async () => (await ids()).length >= 20);
    const second = job.start();
    await second.says(/has no partitions/);
    await first.stop();
    appendFileSync(job.folder.at('in.jsonl'), lines(records.slice(20, 30)));
    await produce(brokers, topic, records.slice(30));
    await second.until('40 rows are out', async () => (await ids()).length >= 40);
    expect((await second.stop()).status).toBe(0);
    expect(await ids()).toEqual(idsOf(records));

    const { status, stderr } = await job.command('run', ['--until-end']);
    expect([status, stderr]).toEqual([2, expect.stringContaining('Source `local` has no end')]);
  });
});
