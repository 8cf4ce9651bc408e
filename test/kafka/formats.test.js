import avsc from 'avsc';
import { beforeAll, describe, expect, it } from 'vitest';
import { BatchSender } from '../../src/kafka/sender.js';
import { topicRules } from '../../src/kafka/topics.js';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';
import { hasKafka, sharedBrokers, uniqueName } from './support/broker.js';
import { consume, consumeJson, createTopic, kcat, openCluster, produce } from './support/clients.js';
import { events, jobOn, passThrough } from './support/job.js';
import { startRegistry } from './support/registry.js';
import { parcelsOf } from './support/writer.js';

const print = { stdout: { format: 'jsonl' } };
const record = (...fields) => ({ type: 'record', name: 'Trip', fields });
const encode = (schema, value) => avsc.Type.forSchema(schema).toBuffer(value);
const framed = (id, schema, value) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), encode(schema, value)]);

describe.skipIf(!hasKafka)('records', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));
  const printed = async (job) => jsonLines((await job.finish())[0].stdout);
  const send = async (topic, values) =>
    (await BatchSender.idempotent(openCluster(brokers))).send(await parcelsOf(topic, values));
  const rawValues = async (topic) =>
    Buffer.from(await kcat(brokers, ['-C', '-e', '-q', '-t', topic, '-f', '%s'], '', 'latin1'), 'latin1');

  it('the key, headers, partition, offset and timestamp are columns, and reading can start at a time', async () => {
    const topic = await createTopic(brokers, 2);
    const flags = ['-K:', '-Z', '-H', 'city=Zürich'];
    await produce(brokers, topic, ['1:early,0'], { partition: 1, flags });
    await produce(brokers, topic, ['2:"a,b",5', '3:'], { partition: 1, flags });
    const start = new Date(Number((await consume(brokers, topic, '%T'))[1])).toISOString();
    const metadata = { key: 'k', headers: 'h', partition: 'p', offset: 'o', timestamp: 't' };
    const source = {
      kafka: { start, metadata },
      format: 'csv',
      schema: { k: 'int', name: 'string', n: 'int' },
    };
    const [{ stdout, summary }] = await jobOn(brokers, passThrough(topic, print, source)).finish();
    expect(jsonLines(stdout)).toEqual([
      { name: 'a,b', n: 5, k: 2, h: { city: 'Zürich' }, p: 1, o: 1, t: start },
    ]);
    expect(summary).toMatchObject({ read: 2, filtered: 1 });
  });

  it('GeoJSON goes in and out, and a bad record goes to a topic with its bytes and its origin', async () => {
    const [topic, out, dead] = [await createTopic(brokers), uniqueName('out'), uniqueName('dead')];
    const feature = {
      type: 'Feature',
      geometry: { type: 'Point', coordinates: [8.5, 47.4] },
      properties: { id: 1 },
    };
    const garbage = Buffer.of(0x7b, 0xff, 0x00, 0xfe);
    await send(topic, [JSON.stringify(feature), garbage]);
    const sink = { kafka: { topic: out, format: 'geojson', key: 'id', compression: 'zstd' } };
    const settings = {
      ...passThrough(topic, sink, { format: 'geojson' }),
      deadLetters: { kafka: { topic: dead } },
    };
    await jobOn(brokers, settings).finish();
    expect(await consume(brokers, out, '%k %s')).toEqual([`1 ${JSON.stringify(feature)}`]);
    expect(await rawValues(dead)).toEqual(garbage);
    const [headers] = await consume(brokers, dead, '%h');
    expect(headers).toMatch(/^geoweir.kind=rejected,geoweir.reason=.+,geoweir.from=events,/);
    expect(headers).toContain(`geoweir.topic=${topic},geoweir.partition=0,geoweir.offset=1`);
  });

  it('updates go to a compacted topic by their key, and a row that is withdrawn is a tombstone', async () => {
    const [topic, out] = [await createTopic(brokers), uniqueName('out')];
    const settings = passThrough(
      topic,
      { kafka: { topic: out, partitions: 1 } },
      { schema: { zone: 'string' } },
    );
    settings.pipelines.all.steps = [
      { aggregate: { by: { zone: 'zone' }, fields: { n: 'count(*)' } } },
      { top: { n: 1, by: 'n desc' } },
    ];
    const runner = jobOn(brokers, settings).start();
    await runner.ready();
    const seen = () => consume(brokers, out, '%k %s', ['-Z']);
    await produce(brokers, topic, [{ zone: 'a' }]);
    await runner.until('a leads', async () => (await seen()).length === 1);
    await produce(brokers, topic, [{ zone: 'b' }, { zone: 'b' }]);
    await runner.until('b leads', async () => (await seen()).length === 3);
    expect((await seen()).sort()).toEqual([
      '{"zone":"a"} NULL',
      '{"zone":"a"} {"zone":"a","n":1}',
      '{"zone":"b"} {"zone":"b","n":2}',
    ]);
    expect(await topicRules(openCluster(brokers), out)).toMatchObject({ isCompacted: true });
  });

  it('a topic too small for every row stops the job and keeps them, until they are let go', async () => {
    const [topic, out] = [
      await createTopic(brokers),
      await createTopic(brokers, 1, { 'max.message.bytes': '200' }),
    ];
    await produce(
      brokers,
      topic,
      ['a', 'b', 'c'].map((letter) => ({ text: letter.repeat(300) })),
    );
    const copying = (sink) =>
      passThrough(topic, { kafka: { topic: out, ...sink } }, { schema: { text: 'string' } });
    const job = jobOn(brokers, copying());
    expect(await job.command('run', ['--until-end'])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/max.message.bytes.*The rows are kept/),
    });
    job.edit(copying({ onRefusedBatch: 'deadLetter' }));
    expect((await job.finish())[0].summary).toMatchObject({ read: 3, rejected: 3 });
  });

  it('plain Avro is read by a schema file', async () => {
    const topic = await createTopic(brokers);
    const schema = record(
      { name: 'id', type: 'long' },
      { name: 'at', type: { type: 'long', logicalType: 'timestamp-millis' } },
    );
    await send(topic, [encode(schema, { id: 7, at: 1000 })]);
    const settings = passThrough(topic, print, { kafka: { avroSchema: 'trip.avsc' }, schema: undefined });
    expect(await printed(jobOn(brokers, settings, { 'trip.avsc': schema }))).toEqual([
      { id: 7, at: '1970-01-01T00:00:01.000Z' },
    ]);
  });

  it('Avro follows its registry through new versions, and an outage pauses it with no dead letter', async () => {
    const [topic, out] = [await createTopic(brokers), await createTopic(brokers)];
    const registry = await startRegistry({ password: 'sesame' });
    const kind = { type: 'enum', name: 'Kind', symbols: ['CASH', 'CARD'] };
    const first = record({ name: 'id', type: 'int' });
    const second = record({ name: 'id', type: 'long' }, { name: 'kind', type: kind, default: 'CASH' });
    registry.add(`${topic}-value`, first);
    registry.add('kinds', kind);
    const references = [{ name: 'Kind', subject: 'kinds', version: 1 }];
    registry.add(
      `${topic}-value`,
      record(second.fields[0], { ...second.fields[1], type: 'Kind' }),
      references,
    );
    const job = jobOn(brokers, {
      ...passThrough(topic, { kafka: { topic: out, format: 'avro' } }, { format: 'avro', schema: undefined }),
      kafka: { schemaRegistry: { url: registry.url, username: 'app', password: 'sesame' } },
    });
    const runner = job.start();
    await runner.ready();

    registry.isDown = true;
    await send(topic, [
      framed(1, first, { id: 1 }),
      framed(3, second, { id: 2, kind: 'CARD' }),
      framed(99, first, { id: 3 }),
    ]);
    await runner.until('/readyz tells of it', async () =>
      /schema registry/.test((await runner.get('/readyz')).text),
    );
    expect(await runner.metric('geoweir_rows_in_total', { kind: 'source' })).toBe(0);
    registry.isDown = false;
    await runner.says(/no schema with the id 99/);
    const { summary, stderr } = await runner.stop();
    expect(summary).toMatchObject({ read: 3, rejected: 1, written: 2 });
    expect(stderr).not.toContain('sesame');

    const { id, subject, schema } = registry.schemas.at(-1);
    const rows = [
      { id: 1, kind: 'CASH' },
      { id: 2, kind: 'CARD' },
    ];
    expect(subject).toBe(`${out}-value`);
    expect(await rawValues(out)).toEqual(
      Buffer.concat(rows.map((row) => framed(id, JSON.parse(schema), row))),
    );
  });

  it('load copies a file to a new topic, by key', async () => {
    const topic = uniqueName('loaded');
    const { path } = folderWith({ 'in ${x}.csv': 'id,cab\n1,007\n2,008\n' });
    const to = `kafka://${brokers}/${topic}?key=cab&partitions=3&compression=snappy`;
    expect(await geoweir(['load', 'in ${x}.csv', '--to', to], { cwd: path })).toMatchObject({ status: 0 });
    expect((await consume(brokers, topic, '%k %s')).sort()).toEqual([
      '007 {"id":1,"cab":"007"}',
      '008 {"id":2,"cab":"008"}',
    ]);
  });

  it('a replay sends no record before its time', async () => {
    const topic = await createTopic(brokers);
    const input = events(4, { stepMs: 60_000 })
      .map((each) => `${JSON.stringify(each)}\n`)
      .join('');
    const startMs = Date.now();
    const flags = ['--to', `kafka://${brokers}/${topic}`, '--time', 'at', '--speed', '60'];
    expect(await geoweir(['load', '-', ...flags], { input })).toMatchObject({ status: 0 });
    const stamps = (await consume(brokers, topic, '%T')).map(Number);
    expect((await consumeJson(brokers, topic)).map(({ id }) => id)).toEqual([0, 1, 2, 3]);
    stamps.forEach((stamp, index) => expect(stamp).toBeGreaterThan(startMs + index * 1000));
    expect(stamps[0]).toBeLessThan(stamps[3]);
  });
});
