import avsc from 'avsc';
import kafkajs from 'kafkajs';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { jsonLines } from '../support/cli.js';
import { hasKafka, sharedBrokers } from './support/broker.js';
import { createTopic } from './support/clients.js';
import { jobOn, passThrough } from './support/job.js';
import { startRegistry } from './support/registry.js';

const record = (name, fields) => ({
  type: 'record',
  name,
  namespace: 'com.example',
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const pickup = record('Pickup', { id: 'int', zone: 'string' });
const dropoff = record('Dropoff', { fare: 'double', id: 'long' });
const ping = record('Ping', { host: 'string', up: 'boolean' });

const encode = (schema, value) => avsc.Type.forSchema(schema).toBuffer(value);
const idBytes = (id) => Buffer.of(0, 0, 0, 0, id);
const guidBytes = ({ guid }) => Buffer.from(`01${guid.replaceAll('-', '')}`, 'hex');
const framed = (id, schema, value) => Buffer.concat([idBytes(id), encode(schema, value)]);
const inBranch = (id, branch, bytes = Buffer.alloc(0)) =>
  Buffer.concat([idBytes(id), Buffer.of(2 * branch), bytes]);
const reference = (name, subject = name) => ({ name: `com.example.${name}`, subject, version: 1 });

describe.skipIf(!hasKafka)('the schema registry', () => {
  let brokers, topic, registry;
  beforeAll(async () => (brokers = await sharedBrokers()));
  beforeEach(async () => {
    [topic, registry] = await Promise.all([createTopic(brokers), startRegistry()]);
  });
  /** Values, or `{ value, headers }`. Our own writer takes only text in headers. */
  async function send(records) {
    const client = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.NOTHING });
    const producer = client.producer();
    await producer.connect();
    const messages = records.map((each) => (Buffer.isBuffer(each) ? { value: each } : each));
    await producer.send({ topic, messages }).finally(() => producer.disconnect());
  }
  const print = { stdout: { format: 'jsonl' } };
  const jobFor = (source, { sink = print, context, from = topic } = {}) =>
    jobOn(brokers, {
      ...passThrough(from, sink, { format: 'avro', schema: undefined, ...source }),
      kafka: { schemaRegistry: { url: registry.url, context } },
      deadLetters: { stdout: { format: 'jsonl' } },
    });
  async function read(source, options) {
    const lines = jsonLines((await jobFor(source, options).finish())[0].stdout);
    return {
      rows: lines.filter((line) => !('reason' in line)),
      reasons: lines.flatMap(({ reason }) => reason ?? []),
    };
  }

  it('each record of a top-level union is a row, though its references were soft-deleted', async () => {
    const [pickupId] = [pickup, dropoff, ping].map((schema) => registry.add(schema.name, schema));
    for (const schema of registry.schemas) schema.isDeleted = true;
    const names = ['Pickup', 'Dropoff', 'Ping'];
    const union = [...names.map((name) => `com.example.${name}`), 'null'];
    const id = registry.add(
      `${topic}-value`,
      union,
      names.map((name) => reference(name)),
    );
    await send([
      inBranch(id, 0, encode(pickup, { id: 1, zone: 'a' })),
      inBranch(id, 1, encode(dropoff, { id: 2, fare: 9.5 })),
      framed(pickupId, pickup, { id: 3, zone: 'b' }),
      inBranch(id, 2, encode(ping, { host: 'h', up: true })),
      inBranch(id, 3),
      inBranch(id, 4),
    ]);
    const faults = ['the message is null, not a record', expect.stringContaining('no such branch')];
    const nulls = { id: null, zone: null, fare: null, host: null, up: null };
    expect(await read({})).toEqual({
      rows: [
        { ...nulls, id: 1, zone: 'a' },
        { ...nulls, id: 2, fare: 9.5 },
        { ...nulls, id: 3, zone: 'b' },
        { ...nulls, host: 'h', up: true },
      ],
      reasons: faults,
    });
    expect(await read({ schema: { id: 'long' } })).toEqual({
      rows: [{ id: 1 }, { id: 2 }, { id: 3 }],
      reasons: [expect.stringMatching(/none of the source's columns.*host, up$/), ...faults],
    });
    // A topology that names `value` has the whole record in that one column.
    expect((await read({ where: 'value is not null' })).rows[0]).toEqual({ value: { id: 1, zone: 'a' } });
  });

  it.each([{ error_code: 404, message: 'HTTP 404 Not Found' }, 'Not Found'])(
    'stray bytes that look like a GUID are a dead letter where the registry answers %j to any',
    async (noGuids) => {
      registry.noGuids = noGuids;
      const id = registry.add(`${topic}-value`, pickup);
      await send([Buffer.alloc(21, 1), framed(id, pickup, { id: 1, zone: 'a' })]);
      expect(await read({})).toEqual({
        rows: [{ id: 1, zone: 'a' }],
        reasons: [expect.stringContaining('has no schema with the id 01010101-')],
      });
    },
  );

  it('an id may be in a header or be a GUID, and a schema that cannot be parsed makes dead letters', async () => {
    const id = registry.add(`${topic}-value`, pickup);
    const guid = guidBytes(registry.schemas[0]);
    const [broken, unknownType] = ['{"type":', record('Odd', { id: 'integer' })].map((each) =>
      registry.add('other', each),
    );
    const body = (number) => encode(pickup, { id: number, zone: 'a' });
    const withHeader = (header, value) => ({ value, headers: { trace: 'x', __value_schema_id: header } });
    await send([
      // This body starts with a zero byte, as a prefix does.
      withHeader(guid, body(0)),
      withHeader(idBytes(id), body(1)),
      Buffer.concat([guid, body(2)]),
      withHeader(Buffer.of(9), body(3)),
      Buffer.concat([idBytes(broken), body(4)]),
      Buffer.concat([idBytes(unknownType), body(5)]),
      { value: Buffer.concat([idBytes(id), body(6)]), headers: { trace: 'x' } },
    ]);
    expect(await read({ schema: { id: 'int' } })).toEqual({
      rows: [{ id: 0 }, { id: 1 }, { id: 2 }, { id: 6 }],
      reasons: [
        expect.stringContaining('does not hold a schema id'),
        expect.stringContaining(`schema ${broken} cannot be used, as the Avro schema is not valid`),
        expect.stringMatching(/not valid.*integer/),
      ],
    });
  });

  it("JSON is read with or without Confluent's framing, and needs no registry for that", async () => {
    registry.add(`${topic}-value`, { type: 'object' }, [], 'JSON');
    const json = (id) => Buffer.from(JSON.stringify({ id }));
    const guid = guidBytes(registry.schemas[0]);
    await send([
      Buffer.concat([idBytes(1), json(1)]),
      json(2),
      Buffer.concat([guid, json(3)]),
      { value: json(4), headers: { __value_schema_id: guid } },
    ]);
    expect(await jobFor({}).command('run')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('use `format: json`'),
    });
    registry.isDown = true;
    const source = { format: 'json', schema: { id: 'int' } };
    expect(await read(source)).toEqual({ rows: [1, 2, 3, 4].map((id) => ({ id })), reasons: [] });
    expect((await read({ ...source, kafka: { framing: 'plain' } })).rows).toEqual([{ id: 2 }, { id: 4 }]);
  });

  it('an id and its references are those of the context that has the subject', async () => {
    const zone = (...symbols) => ({ type: 'enum', name: 'Zone', namespace: 'com.example', symbols });
    registry.add('Zone', zone('WRONG'));
    registry.add('unrelated', record('Other', { zone: 'int', id: 'int' }));
    registry.add(':.linked:Zone', zone('JFK'));
    const id = registry.add(`:.linked:${topic}-value`, record('Trip', { id: 'int', zone: 'Zone' }), [
      reference('Zone'),
    ]);
    await send([framed(id, record('Trip', { id: 'int', zone: zone('JFK') }), { id: 7, zone: 'JFK' })]);
    const rows = [{ id: 7, zone: 'JFK' }];
    expect(await read({ schema: { id: 'int', zone: 'string' } })).toEqual({ rows, reasons: [] });

    const out = await createTopic(brokers);
    await jobFor({}, { context: '.linked', sink: { kafka: { topic: out, format: 'avro' } } }).finish();
    expect(registry.schemas.at(-1).subject).toBe(`:.linked:${out}-value`);
    expect(await read({}, { context: 'linked', from: out })).toEqual({ rows, reasons: [] });
  });

  it('subjects can be named after their records, with or without the topic', async () => {
    const [first, second] = [dropoff, pickup].map((schema) =>
      registry.add(`${topic}-com.example.${schema.name}`, schema),
    );
    registry.add(`${topic}-value`, ping);
    registry.add(`${topic}-rejected-com.example.Ping`, ping);
    await send([framed(first, dropoff, { id: 1, fare: 2 }), framed(second, pickup, { id: 2, zone: 'a' })]);
    const out = await createTopic(brokers);
    const byRecord = { subjectStrategy: 'record', recordName: 'com.example.Event' };
    const sink = { kafka: { topic: out, format: 'avro', ...byRecord } };
    await jobFor({ kafka: { subjectStrategy: 'topic-record' } }, { sink }).finish();

    const { subject, schema } = registry.schemas.at(-1);
    expect([subject, avsc.Type.forSchema(JSON.parse(schema)).name]).toEqual([
      'com.example.Event',
      'com.example.Event',
    ]);
    expect((await read({ kafka: byRecord }, { from: out })).rows).toEqual([
      { fare: 2, id: 1, zone: null },
      { fare: null, id: 2, zone: 'a' },
    ]);
  });

  it('a record whose only field is known by an alias is a row', async () => {
    const old = record('Trip', { number: 'int' });
    const id = registry.add(`${topic}-value`, old);
    registry.add(`${topic}-value`, { ...old, fields: [{ name: 'id', type: 'int', aliases: ['number'] }] });
    await send([framed(id, old, { number: 5 })]);
    expect(await read({})).toEqual({ rows: [{ id: 5 }], reasons: [] });
  });
});
