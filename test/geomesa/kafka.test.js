import { readFileSync } from 'node:fs';
import avro from 'avsc';
import { beforeAll, describe, expect, it } from 'vitest';
import { AvroFeatureReader } from '../../src/formats/geomesa/avro-features.js';
import { parseFeatureType } from '../../src/formats/geomesa/feature-type.js';
import { KryoFeatureWriter } from '../../src/formats/geomesa/kryo-features.js';
import { toWkb } from '../../src/geo/wkb.js';
import { packingFor } from '../../src/kafka/batch-builder.js';
import { ALL_KEYS, LatestByKey } from '../../src/kafka/latest-by-key.js';
import { Outbox } from '../../src/kafka/outbox.js';
import { BatchSender } from '../../src/kafka/sender.js';
import { Point } from '../../src/model/geometry.js';
import { oldPartitionOf } from '../../src/sinks/geomesa/kafka-writer.js';
import { hasKafka, sharedBrokers, uniqueName } from '../kafka/support/broker.js';
import { consume, createTopic, openCluster } from '../kafka/support/clients.js';
import { copying, readAll } from '../stores/support/jobs.js';
import { folderWith, geoweir, start, until } from '../support/cli.js';
import { plan } from '../support/run-topology.js';
import { hasShared } from '../support/shared.js';
import { checkCommands } from './support/commands.js';
import { fixtureJson, fixturePath, spelt } from './support/fixtures.js';

const SPEC = 'name:String,*geom:Point:srid=4326';
const type = parseFeatureType('ships', SPEC);
const nullable = (kind) => [kind, 'null'];
const scalar = ['null', 'string', 'int', 'long', 'float', 'double', 'boolean', 'bytes'];
const record = (name, fields) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([key, kind]) => ({ name: key, type: kind })),
});

/** A feature as avsc writes it. */
function inAvro(version, fields, values, label) {
  const userData = { type: 'array', items: record('entry', { key: scalar, value: scalar }) };
  const schema = avro.Type.forSchema(record('feature', { version: 'int', ...fields, userData }), {
    wrapUnions: 'auto',
  });
  const entries = label ? [{ key: { string: 'geomesa.feature.visibility' }, value: { string: label } }] : [];
  return schema.toBuffer({ version, ...values, userData: entries });
}

describe('an Avro feature', () => {
  it.skipIf(!hasShared).each(['example-v4.avro', 'example-v5.avro', 'example-v5-with-vis.avro'])(
    'is read from %s',
    async (name) => {
      const path = fixturePath(`avro/${name}`);
      const { meta, sync } = avro.extractFileHeader(path, { decode: false });
      const file = readFileSync(path);
      // These files have one block: a count, a size, and the deflated features.
      const long = avro.Type.forSchema('long');
      const size = long.decode(file, long.decode(file, file.indexOf(sync) + sync.length).offset);
      const block = (await import('node:zlib')).inflateRawSync(
        file.subarray(size.offset, size.offset + size.value),
      );
      const stored = parseFeatureType('t', meta['sft.spec'].toString());
      const reader = new AvroFeatureReader(stored.attributes, true);
      const features = [];
      for (let at = 0; at < block.length; at = reader.end) {
        const values = stored.attributes.map((_, position) => reader.open(block, at).attribute(position));
        features.push({
          version: block[at] / 2,
          id: reader.id(),
          ...spelt(stored, values),
          userData: Object.fromEntries(reader.userData()),
        });
      }
      const expected = fixtureJson('expected/avro.json');
      expect(features).toMatchObject(
        expected[name] ?? expected['example-v5.avro'].map((each) => ({ ...each, version: 4 })),
      );
    },
  );

  it('has its lists, maps and UUIDs in bytes before version 6, and as its own types from then', () => {
    const { attributes } = parseFeatureType('t', 'l:List[Integer],m:Map[String,Double],u:UUID,none:Long');
    const valuesIn = (bytes) =>
      attributes.map((_, at) => new AvroFeatureReader(attributes).open(bytes).attribute(at));
    const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
    const name = (text) => `0000000${text.length}${Buffer.from(text).toString('hex')}`;
    const packed = {
      l: hex(`00000002 ${name('int')} 00000007 ffffffff`),
      m: hex(`00000001 ${name('String')} ${name('Double')} ${name('a')} 3ff8000000000000`),
      u: hex('0000000000000001 fffffffffffffffe'),
      none: null,
    };
    const old = { l: nullable('bytes'), m: nullable('bytes'), u: nullable('bytes'), none: nullable('long') };
    const native = {
      l: nullable({ type: 'array', items: nullable('int') }),
      m: nullable({ type: 'map', values: nullable('double') }),
      u: nullable(record('uuid', { upper: 'long', lower: 'long' })),
      none: nullable('long'),
    };
    const wanted = [[7, -1], new Map([['a', 1.5]]), '00000000-0000-0001-ffff-fffffffffffe', null];
    expect(valuesIn(inAvro(5, old, packed))).toEqual(wanted);
    expect(
      valuesIn(inAvro(6, native, { l: [7, -1], m: { a: 1.5 }, u: { upper: 1, lower: -2 }, none: null })),
    ).toEqual(wanted);
  });
});

it.skipIf(!hasShared)("an old type's partitions go by Scala's hash of the key", () => {
  const { hashes } = fixtureJson('expected/primitives.json');
  expect(hashes.map(({ id }) => oldPartitionOf(Buffer.from(id), 1000))).toEqual(
    hashes.map(({ bytesHash }) => Math.abs(bytesHash) % 1000),
  );
});

it('a Clear removes the same features, whichever partition is read first', () => {
  const partitions = [
    [
      ['a', 9],
      [ALL_KEYS, 5],
      ['b', 1],
    ],
    [
      ['c', 5],
      ['d', 6],
    ],
  ];
  for (const order of [
    [0, 1],
    [1, 0],
  ]) {
    const latest = new LatestByKey();
    for (const partition of order)
      for (const [key, timestamp] of partitions[partition]) latest.put(key, { partition, timestamp }, key);
    expect(latest.values()).toEqual(['b', 'd']);
  }
});

describe.skipIf(!hasKafka)("GeoMesa's Kafka store", () => {
  let brokers;
  beforeAll(async () => void (brokers = await sharedBrokers()));

  async function send(topic, messages) {
    const outbox = new Outbox();
    const to = { topic, partitions: 1, limitBytes: 1e6, packing: await packingFor('none') };
    for (const [key, value, version] of messages)
      outbox.add(to, 0, key, value, version ? [['v', version]] : []);
    await (await BatchSender.idempotent(openCluster(brokers))).send(outbox.take());
  }
  async function storeWith(messages) {
    const [catalog, topic] = [await createTopic(brokers), await createTopic(brokers)];
    await send(catalog, [['ships~attributes', `${SPEC};geomesa.kafka.topic='${topic}'`]]);
    await send(topic, messages);
    return { url: `geomesa-kafka://${brokers}/${catalog}#ships`, topic };
  }
  const change = (id, name, label = '') => [
    id,
    new KryoFeatureWriter(type.attributes).write([name, new Point(1, 2)], label),
    '\x02',
  ];
  const avroChange = (id, name, label, version = '\x03') => [
    id,
    inAvro(
      5,
      { name: nullable('string'), geom: nullable('bytes') },
      { name, geom: toWkb(new Point(1, 2)) },
      label,
    ),
    version,
  ];
  const [remove, clear] = [(id) => [id, null, '\x02'], ['', '', '\x02']];
  const current = async (url, more) => {
    const { rows, dead } = await readAll({ geomesa: { url, read: 'current' }, ...more }, folderWith());
    return [...rows.map((row) => `${row.__fid__} ${row.name}`), ...dead.map(({ reason }) => reason)];
  };
  const messages = [
    ...[
      change('old', 'x'),
      clear,
      change('a', 'first'),
      avroChange('a', 'second'),
      change('b', 'x'),
      remove('b'),
    ],
    ...[avroChange('c', 'bare', '', null), change('k', 'kept', 'admin'), avroChange('v', 'kept', 'admin')],
  ];

  it('gives the features that are current, as far as the authorizations allow', async () => {
    const { url } = await storeWith([...messages, ['bad', 'text', '\x09']]);
    expect(await current(url)).toEqual(['a second', 'c bare', expect.any(String)]);
    expect(await current(url, { visibility: { auths: 'admin' } })).toEqual(
      expect.arrayContaining(['k kept', 'v kept']),
    );
    const { stdout } = await geoweir([
      'sql',
      'select count(*) as n from ships',
      '--table',
      `ships=${url.replace('#', '?auths=admin#')}`,
    ]);
    expect(stdout).toMatch(/\b4\b/);
    await expect(current(url.replace('#ships', '#ship'))).rejects.toThrow('Did you mean `ships`?');
  });

  it.skipIf(!hasShared)('reads the messages of version 1', async () => {
    const [added, deleted, cleared] = fixtureJson('kafka/messages-v1.json').messages.map(({ key, value }) =>
      [key, value].map((hex) => Buffer.from(hex, 'hex')),
    );
    const after = async (...sent) => current((await storeWith(sent)).url);
    expect([await after(added), await after(added, deleted), await after(added, cleared)]).toEqual([
      ['test_id foo'],
      [],
      [],
    ]);
  });

  it('is a stream of its changes or of all its messages, and writes a new type that GeoMesa can find', async () => {
    const { url } = await storeWith(messages);
    const catalog = uniqueName('catalog');
    const copy = `geomesa-kafka://${brokers}/${catalog}#copy`;
    const folder = folderWith({
      'job.yaml': {
        version: 1,
        name: uniqueName('app'),
        sources: {
          changes: { geomesa: { url }, visibility: { auths: 'admin' } },
          all: { geomesa: { url, read: 'messages' } },
        },
        pipelines: {
          copy: { from: 'changes', to: 'copy' },
          list: { from: 'all', steps: [{ select: ['_op', '__fid__'] }], to: 'list' },
        },
        sinks: { copy: { geomesa: { url: copy } }, list: { stdout: { format: 'csv' } } },
      },
    });
    const { status, stdout, stderr } = await geoweir(['run', 'job.yaml', '--until-end'], {
      cwd: folder.path,
    });
    expect(status, stderr).toBe(0);
    expect(stdout.replaceAll('"', '').trim().split('\n').slice(1)).toEqual([
      ...['change,old', 'clear,', 'change,a', 'change,a', 'change,b', 'delete,b', 'change,c'],
    ]);
    expect(await current(copy)).toEqual(['a second', 'b x', 'c bare', 'old x']);
    expect(await consume(brokers, catalog, '%k %s')).toEqual([
      expect.stringMatching(/^copy~stats-date 20/),
      `copy~attributes ${SPEC};geomesa.kafka.topic='${catalog}-copy',geomesa.kafka.partitioning='default'`,
    ]);
    expect(await consume(brokers, `${catalog}-copy`, '%k %h')).toContain('k v=\x02');
  });

  it('serves `load`, `sql` and `init`', () =>
    checkCommands(`geomesa-kafka://${brokers}/${uniqueName('catalog')}#ships`, { flags: ['--until-end'] }));

  it('is not written by a job that reads it, whatever its topic is called', async () => {
    const { url } = await storeWith([change('a', 'one')]);
    await expect(
      plan(copying({ geomesa: { url } }, { geomesa: { url } }), folderWith().path),
    ).rejects.toThrow('which source `input` reads');
  });

  it('is a live table, which follows Change, Delete and Clear', async () => {
    const { url, topic } = await storeWith([change('a', 'one'), change('b', 'two')]);
    const steps = [
      { join: { table: 'ships', as: 'ship', within: '1 m', type: 'left' } },
      { select: ['probe', 'ship.name'] },
    ];
    const folder = folderWith({
      'job.yaml': {
        version: 1,
        name: uniqueName('app'),
        sources: { probes: { stdin: {}, format: 'jsonl', schema: { probe: 'int', geom: 'point' } } },
        tables: { ships: { geomesa: { url }, refresh: '20 ms' } },
        pipelines: { main: { from: 'probes', steps, to: 'out' } },
        sinks: { out: { stdout: { format: 'csv' } } },
      },
    });
    const { child, seen, done } = start(['run', 'job.yaml'], { cwd: folder.path });
    let probe = 0;
    const shows = (names) =>
      until(() => {
        child.stdin.write(`{"probe":${++probe},"geom":"POINT (1 2)"}\n`);
        const rows = seen.stdout
          .split('\n')
          .slice(1, -1)
          .map((line) => line.split(','));
        // The probe before the last has all its rows.
        const whole = rows.filter(([number]) => Number(number) === rows.at(-1)[0] - 1);
        return (
          whole.length > 0 &&
          whole
            .map(([, name]) => name)
            .sort()
            .join() === names
        );
      });
    await shows('one,two');
    await send(topic, [remove('a'), change('b', 'three')]);
    await shows('three');
    await send(topic, [clear, change('c', 'four')]);
    await shows('four');
    child.stdin.end();
    expect((await done).status).toBe(0);
  });
});
