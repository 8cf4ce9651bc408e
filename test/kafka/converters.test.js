import { readFile } from 'node:fs/promises';
import { beforeAll, describe, expect, it } from 'vitest';
import { fields } from '../converters/converting.js';
import { folderWith, geoweir, jsonLines, root } from '../support/cli.js';
import { hasKafka, sharedBrokers } from './support/broker.js';
import { consume, consumeJson, createTopic, produce } from './support/clients.js';
import { jobOn, passThrough } from './support/job.js';

const print = { stdout: { format: 'jsonl' } };

describe.skipIf(!hasKafka)('converters and labels on a topic', () => {
  let brokers;
  beforeAll(async () => (brokers = await sharedBrokers()));

  it('a message gives each of its records, and shows none that is hidden', async () => {
    const [topic, dead] = [await createTopic(brokers), await createTopic(brokers)];
    await produce(brokers, topic, [
      '<d><s n="1" vis="A"/><s n="SECRET" vis="B"/><s n="x" vis="A"/><s n="2"/></d>',
      '<d/>',
      '<d><s n="SECRET" vis="B"',
    ]);
    const definition = {
      type: 'xml',
      'feature-path': 's',
      'id-field': '$n',
      'user-data': { 'geomesa.feature.visibility': '$vis' },
      fields: fields({ n: { path: '@n', transform: '$0::int' }, vis: { path: '@vis' } }),
    };
    const source = {
      kafka: { metadata: { offset: 'at' } },
      converter: { file: 'a.conf' },
      schema: 'n:Int',
      visibility: { auths: ['A'] },
    };
    const settings = { ...passThrough(topic, print, source), deadLetters: { kafka: { topic: dead } } };
    const [{ stdout, stderr, summary }] = await jobOn(brokers, settings, { 'a.conf': definition }).finish();
    expect(jsonLines(stdout)).toEqual([1, 2].map((n) => ({ n, __fid__: String(n), at: 0 })));
    expect(summary).toMatchObject({ read: 6, hidden: 1, filtered: 1, rejected: 2 });
    const letters = await consume(brokers, dead, '%s|%h');
    expect(letters).toEqual([
      expect.stringMatching(/^<s n="x" vis="A"\/>\|/),
      expect.stringMatching(/withheld/),
    ]);
    expect(stderr + JSON.stringify(letters)).not.toMatch(/SECRET/);
  });

  it('a label can be in a header, and a bad record is then withheld', async () => {
    const topic = await createTopic(brokers);
    await produce(brokers, topic, ['{"id": 1}'], { flags: ['-H', 'vis=A'] });
    await produce(brokers, topic, ['{"id": 2}', '{"id": "SECRET"}'], { flags: ['-H', 'vis=B'] });
    const source = { kafka: { metadata: { headers: 'h' } }, visibility: { label: "h['vis']", auths: ['A'] } };
    const [{ stdout, stderr, summary }] = await jobOn(brokers, passThrough(topic, print, source)).finish();
    expect([jsonLines(stdout), summary]).toMatchObject([[{ id: 1 }], { hidden: 1, rejected: 1 }]);
    expect(stderr).not.toMatch(/SECRET/);
  });

  it('a built-in converter reads the lines of its file as messages', async () => {
    const topic = await createTopic(brokers);
    const lines = (await readFile(`${root}/topologies/data/simulated-gdelt.tsv`, 'utf8')).trim().split('\n');
    await produce(brokers, topic, lines);
    const [{ stdout }] = await jobOn(
      brokers,
      passThrough(topic, print, { schema: undefined, converter: 'gdelt2' }),
    ).finish();
    expect(jsonLines(stdout).map(({ GLOBALEVENTID }) => GLOBALEVENTID)).toEqual(
      lines.map((line) => line.split('\t')[0]),
    );
  });

  it("a table keeps all the records of each key's latest message", async () => {
    const topic = await createTopic(brokers);
    const message = (key, ...ns) => `${key}|${JSON.stringify(ns.map((n) => ({ n })))}`;
    await produce(brokers, topic, [message('a', 1, 2, 3), message('b', 4, 5), message('a', 6, 7)], {
      flags: ['-K', '|'],
    });
    const definition = {
      type: 'json',
      fields: fields({ n: { path: '$.n', 'json-type': 'long' }, geom: 'point(1, 1)' }),
    };
    const steps = [{ join: { table: 'places', within: '1 m' } }, { select: ['places.n'] }];
    const settings = {
      sources: { trips: { file: 'trips.csv' } },
      tables: { places: { kafka: { topic }, converter: { file: 'a.conf' } } },
      pipelines: { main: { from: 'trips', steps, to: 'out' } },
      sinks: { out: print },
    };
    const files = { 'trips.csv': 'geom\nPOINT (1 1)\n', 'a.conf': definition };
    const { stdout } = await jobOn(brokers, settings, files).command('run');
    expect(
      jsonLines(stdout)
        .map(({ n }) => n)
        .sort(),
    ).toEqual([4, 5, 6, 7]);
  });

  it('load finds the point and the time of a file', async () => {
    const topic = await createTopic(brokers);
    const cwd = folderWith({
      'a.csv': 'at,lon,lat\n2020-01-01 00:00:00,1,2\n2020-01-01 00:00:01,1,404\n2020-01-01 00:00:02,3,4\n',
    }).path;
    const { status } = await geoweir(
      ['load', 'a.csv', '--to', `kafka://${brokers}/${topic}`, '--speed', '100'],
      { cwd },
    );
    expect([status, await consumeJson(brokers, topic)]).toMatchObject([
      0,
      [{ geom: expect.anything() }, { lat: 404, geom: null }, { lat: 4 }],
    ]);
  });
});
