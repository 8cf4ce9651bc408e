import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import kafkajs from 'kafkajs';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { toWkb } from '../../src/geo/wkb.js';
import { Point } from '../../src/model/geometry.js';
import { jsonLines } from '../support/cli.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { expectAnswer } from './support/acceptance.js';
import { hasKafka, sharedBrokers, uniqueName } from './support/broker.js';
import { consumeJson, createTopic } from './support/clients.js';
import { jobOn, passThrough } from './support/job.js';
import { startRegistry } from './support/registry.js';

const print = { stdout: { format: 'jsonl' } };
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

describe.skipIf(!hasKafka)('feeds through Kafka', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  /** Sends values, or `{ key, value, headers }`, to a topic of one partition. */
  async function send(records, given) {
    const topic = given ?? (await createTopic(brokers));
    const client = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.NOTHING });
    const producer = client.producer();
    await producer.connect();
    const messages = records.map((each) =>
      typeof each === 'string' || Buffer.isBuffer(each) ? { value: each } : each,
    );
    try {
      for (let at = 0; at < messages.length; at += 1000)
        await producer.send({ topic, messages: messages.slice(at, at + 1000) });
    } finally {
      await producer.disconnect();
    }
    return topic;
  }

  async function printed(settings, files) {
    const [{ stdout }] = await jobOn(brokers, { ...settings, deadLetters: print }, files).finish();
    const lines = jsonLines(stdout);
    return {
      rows: lines.filter((line) => !('reason' in line)),
      dead: lines.filter((line) => 'reason' in line),
    };
  }

  it.skipIf(!hasShared)('the real feeds give their answers, with each message as it was sent', async () => {
    const file = (...parts) => readFileSync(sharedPath('data/feeds', ...parts));
    const linesIn = (bytes) => bytes.toString().trimEnd().split('\n');
    const feeds = {
      gbfs: readdirSync(sharedPath('data/feeds/gbfs_oslo'))
        .sort()
        .map((name) => file('gbfs_oslo', name)),
      'gtfs-rt': [file('halifax_VehiclePositions.pb')],
      lines: linesIn(gunzipSync(file('hsl_hfp-5000.txt.gz'))),
      nmea: linesIn(file('ais_nmea_sample.txt')),
      opensky: [gunzipSync(file('opensky_states_all.json.gz'))],
    };
    const settings = { sources: {}, pipelines: {}, sinks: {}, deadLetters: print };
    for (const [name, messages] of Object.entries(feeds)) {
      const id = name.replace('-', '_');
      const { sources, pipelines } = parse(
        readFileSync(sharedPath('acceptance', `feeds-${name}.yaml`), 'utf8'),
      );
      const source = { ...sources.main, file: undefined, kafka: { topic: await send(messages) } };
      if (name === 'gbfs') source.schema = { num_bikes_available: 'int' };
      if (source.time) source.time.maxDelay = '1 d';
      for (const { aggregate } of pipelines.result.steps) if (aggregate) aggregate.emit = 'final';
      settings.sources[id] = source;
      settings.pipelines[`${id}_result`] = { ...pipelines.result, from: id, to: `${id}_out` };
      settings.sinks[`${id}_out`] = { kafka: { topic: uniqueName('out') } };
    }
    const [{ stdout }] = await jobOn(brokers, settings).finish();
    for (const name of Object.keys(feeds))
      expectAnswer(
        `feeds-${name}`,
        await consumeJson(brokers, settings.sinks[`${name.replace('-', '_')}_out`].kafka.topic),
      );
    expect(jsonLines(stdout).map(({ from }) => from)).toEqual(Array(120).fill('nmea'));
  });

  it.skipIf(!hasShared)('the cases from bug reports give their answers', async () => {
    const text = (name, file) => readFileSync(sharedPath('reports', `feeds-${name}`, file), 'utf8');
    const [sent, , expected] = parse(text('records-in-a-message', 'job.test.yaml')).tests[0].steps;
    const linesIn = (name, file) => text(name, file).trimEnd().split('\n');
    const cases = {
      explode: {
        messages: linesIn('explode', 'pings.jsonl'),
        schema: { now: 'double', aircraft: 'list' },
        rows: jsonLines(text('explode', 'expected.jsonl')),
      },
      'latitude-first': {
        messages: linesIn('latitude-first', 'pings.csv').slice(1),
        format: 'csv',
        schema: { id: 'string', at: 'date', lon: 'double', lat: 'double' },
        rows: jsonLines(text('latitude-first', 'expected.jsonl')),
      },
      'records-in-a-message': { messages: sent.send.pings, rows: expected.expect.out },
    };
    const settings = { sources: {}, tables: {}, pipelines: {}, sinks: {} };
    const wanted = [];
    for (const [name, { messages, rows, ...reading }] of Object.entries(cases)) {
      const id = name.replaceAll('-', '_');
      const { sources, tables = {}, pipelines } = parse(text(name, 'job.yaml'));
      const kafka = { topic: await send(messages) };
      settings.sources[id] = { ...sources.pings, ...reading, file: undefined, kafka };
      if (sources.pings.time) sources.pings.time.maxDelay = '1 d';
      for (const [key, table] of Object.entries(tables))
        settings.tables[key] = { ...table, file: sharedPath('reports', `feeds-${name}`, table.file) };
      settings.pipelines[`${id}_main`] = { ...pipelines.main, from: id, to: `${id}_out` };
      settings.sinks[`${id}_out`] = print;
      wanted.push(...rows);
    }
    const { rows, dead } = await printed(settings);
    const inOrder = (list) => list.map((row) => JSON.stringify(row)).sort();
    expect([inOrder(rows), dead]).toEqual([inOrder(wanted), []]);
  });

  it('arrays and single records in one topic keep their order and their offsets', async () => {
    const topic = await send(['{"id":1}', '[{"id":2},{"id":"x"},{"id":3}]', '{"id":4}']);
    const { rows, dead } = await printed(
      passThrough(topic, print, { kafka: { metadata: { offset: 'at' } } }),
    );
    expect(rows.map(({ id, at }) => [id, at])).toEqual([
      [1, 0],
      [2, 1],
      [3, 1],
      [4, 2],
    ]);
    expect(dead).toMatchObject([{ offset: 1, raw: '{"id":"x"}' }]);
  });

  it('the first part of an AIS message outlives the process that read it', async () => {
    const first = '!AIVDM,2,1,1,A,55?MbV02;H;s<HtKR20EHE:0@T4@Dn2222222216L961O5Gf0NSQEp6ClRp8,0*1C';
    const topic = await send([first, '!AIVDM,1,1,,A,13RlIW?04F1beOVEFLB9bRvH0L0L,0*6C']);
    const out = await createTopic(brokers);
    const job = jobOn(brokers, {
      ...passThrough(topic, { kafka: { topic: out } }, { format: 'nmea', schema: undefined }),
      deadLetters: print,
    });
    const runner = job.start();
    await runner.until(
      'the position is committed',
      async () => (await consumeJson(brokers, out)).length === 1,
    );
    await runner.stop();
    await send(['!AIVDM,2,2,1,A,88888888880,2*25', first], topic);
    const [{ stdout }] = await job.finish();
    expect(await consumeJson(brokers, out)).toMatchObject([{ type: 1 }, { type: 5, name: 'EVER DIADEM' }]);
    expect(jsonLines(stdout)).toMatchObject([{ offset: 3, raw: first }]);
  });

  it("a table follows Debezium's inserts, updates and deletes", async () => {
    const change = (op, id, x) => {
      const row = {
        id,
        geom: x && { wkb: Buffer.from(toWkb(new Point(x, 0))).toString('base64'), srid: 4326 },
      };
      return { key: `{"id":${id}}`, value: JSON.stringify({ op, [op === 'd' ? 'before' : 'after']: row }) };
    };
    const stops = await send([change('r', 1, 10), change('c', 2, 20), change('u', 1, 30), change('d', 2)]);
    const pings = await send([10, 20, 30].map((x) => `{"x":${x}}`));
    const { rows, dead } = await printed({
      sources: {
        pings: { kafka: { topic: pings }, schema: { x: 'double' }, fields: { geom: 'st_point(x, 0)' } },
      },
      tables: {
        stops: { kafka: { topic: stops }, format: 'debezium', schema: { id: 'int', geom: 'point' } },
      },
      pipelines: {
        near: {
          from: 'pings',
          steps: [
            { join: { table: 'stops', as: 'stop', within: '1 km' } },
            { select: { x: 'x', stop: 'stop.id' } },
          ],
          to: 'out',
        },
      },
      sinks: { out: print },
    });
    expect([rows, dead]).toEqual([[{ x: 30, stop: 1 }], []]);
  });

  it('Protobuf is read by the schema that wrote each record', async () => {
    const [topic, registry] = await Promise.all([createTopic(brokers), startRegistry()]);
    const add = (subject, text, references) =>
      registry.add(subject, `syntax = "proto3"; ${text}`, references, 'PROTOBUF');
    add('zone.proto', 'message Zone { string name = 1; }');
    add(`${topic}-value`, 'message Old { int32 id = 7; }');
    const text =
      'import "zone.proto"; message Trip { int64 id = 1; Zone zone = 2; message Stop { int64 id = 3; } } message Ping { bool up = 1; }';
    add(`${topic}-value`, text, [{ name: 'zone.proto', subject: 'zone.proto', version: 1 }]);
    const guid = `01${registry.schemas[2].guid.replaceAll('-', '')}`;
    await send(
      [
        hex('0000000003 00 0801 1203 0a0161'),
        hex('0000000002 00 3802'),
        hex('0000000003 040000 1803'),
        { value: hex('1804'), headers: { __value_schema_id: hex(`${guid} 040000`) } },
        hex('0000000003 0202 0801'),
        hex('0000000003 0208'),
        hex('0801'),
      ],
      topic,
    );
    const { rows, dead } = await printed({
      ...passThrough(topic, print, { format: 'protobuf', schema: undefined }),
      kafka: { schemaRegistry: { url: registry.url } },
    });
    expect(rows).toEqual([{ id: 1, zone: { name: 'a' } }, ...[2, 3, 4].map((id) => ({ id, zone: null }))]);
    expect(dead.map(({ reason }) => reason)).toEqual(
      ['its fields are: up', 'no message at the place', 'does not start with a schema id'].map((part) =>
        expect.stringContaining(part),
      ),
    );
  });

  it('Protobuf is written with its schema and imports in the registry, or with neither', async () => {
    const registry = await startRegistry();
    const kafka = { schemaRegistry: { url: registry.url } };
    const proto = join(import.meta.dirname, '../formats/protos/fleet/ping.proto');
    const row = { id: 'a', at: '2024-05-01T08:00:00.500Z', place: { lon: 1.5 } };
    const topic = await send([JSON.stringify(row)]);
    const sinks = { derived: { format: 'protobuf' }, given: { proto }, plain: { proto, framing: 'plain' } };
    const topics = Object.fromEntries(Object.keys(sinks).map((id) => [id, uniqueName(id)]));
    const each = (make) => Object.fromEntries(Object.keys(sinks).map((id) => [id, make(id)]));
    await jobOn(brokers, {
      kafka,
      sources: { rows: { kafka: { topic }, schema: { id: 'string', at: 'date', place: 'map' } } },
      pipelines: { all: { from: 'rows', to: Object.keys(sinks) } },
      sinks: each((id) => ({ kafka: { topic: topics[id], ...sinks[id] } })),
    }).finish();
    expect(registry.schemas.find(({ subject }) => subject === `${topics.given}-value`)).toMatchObject({
      schemaType: 'PROTOBUF',
      references: [{ name: 'fleet/place.proto', subject: 'fleet/place.proto', version: 1 }],
    });

    const formats = { derived: 'protobuf', given: 'protobuf', plain: { proto } };
    const { rows } = await printed({
      kafka,
      sources: each((id) => ({ kafka: { topic: topics[id] }, format: formats[id] })),
      pipelines: Object.fromEntries(
        Object.keys(sinks).map((id) => [
          `${id}_all`,
          { from: id, steps: [{ select: ['id', 'at', 'place'] }], to: `${id}_out` },
        ]),
      ),
      sinks: Object.fromEntries(Object.keys(sinks).map((id) => [`${id}_out`, print])),
    });
    expect(rows).toMatchObject([row, row, row]);
  });
});
