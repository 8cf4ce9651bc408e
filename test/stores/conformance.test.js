// Holds each kind of sink to support/conformance.js. A new sink adds one entry to `kinds`.
// test/geomesa/ does the same for GeoMesa's other stores.
import { readdirSync, readFileSync } from 'node:fs';
import { afterAll, describe, expect, it } from 'vitest';
import { startKafka } from '../../scripts/kafka/local-kafka.js';
import { sinkKinds } from '../../src/sinks/kinds.js';
import { hasJavaKafka, uniqueName } from '../kafka/support/broker.js';
import { consume, javaTool } from '../kafka/support/clients.js';
import { until } from '../support/cli.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { itConforms } from './support/conformance.js';
import { startReceiver } from './support/receiver.js';

const servers = {};
const postgis = () => (servers.postgis ??= startPostgis());
const kafka = () => (servers.kafka ??= startKafka());
afterAll(() => Promise.all(Object.values(servers).map(async (server) => (await server).stop())));

/** A source for the JSON lines that an independent reader has found. */
function linesSource(folder, lines, schema) {
  folder.write('found.jsonl', lines.map((line) => `${line}\n`).join(''));
  return { file: 'found.jsonl', schema };
}

const outageOf = ({ brokers, nodes }) => ({
  async halt() {
    // A lone Kafka 4.4 broker that is killed halfway through a commit leaves that transaction open for good.
    await until(async () => !/\sPrepare/.test(await javaTool(brokers, 'TransactionsCommand', ['list'])));
    await nodes[0].stop('SIGKILL');
  },
  resume: () => nodes[0].start(),
});

const inFile = (ending) => ({
  key: 'file',
  isLocked: true,
  open: () => ({
    sink: (name) => ({ file: `out/${name}.${ending}` }),
    source: (name, schema) => ({ file: `out/${name}.${ending}`, ...(ending === 'jsonl' && { schema }) }),
  }),
});

const kinds = {
  'a JSON Lines file': inFile('jsonl'),
  'a Parquet file': { ...inFile('parquet'), isHeldBack: true, isSlow: true },
  'a GeoParquet store': {
    key: 'geoparquet',
    isHeldBack: true,
    open: () => ({
      sink: (name) => ({ geoparquet: { path: `out/${name}`, publishEvery: '1 ms' } }),
      source: (name) => ({ geoparquet: `out/${name}` }),
    }),
  },
  'a PostGIS table': {
    key: 'postgis',
    skip: !hasPostgis,
    isHeldBack: true,
    async open() {
      const { url, halt, resume } = await postgis();
      const stem = uniqueName('t');
      const at = (name) => ({ postgis: { url, table: `${stem}-${name}` } });
      return { sink: at, source: at, halt, resume };
    },
  },
  'a webhook': {
    key: 'webhook',
    isSlow: true,
    isHeldBack: true,
    isAtLeastOnce: true,
    async open(folder) {
      const { url, bodies, halt, resume } = await startReceiver();
      const lines = (name) => bodies(`/${name}`).join('').split('\n').filter(Boolean);
      return {
        sink: (name) => ({ webhook: { url: `${url}/${name}`, format: 'jsonl', batchRows: 7 } }),
        source: (name, schema) => linesSource(folder, lines(name), schema),
        halt,
        resume,
      };
    },
  },
  'a Kafka topic': {
    key: 'kafka',
    skip: !hasJavaKafka,
    kafka,
    async open(folder) {
      const { brokers } = await kafka();
      const stem = uniqueName('t');
      const line = (record) => {
        const [key, value] = record.split('\t');
        return value === '' ? key.replace(/}$/, ',"_deleted":true}') : value;
      };
      return {
        sink: (name) => ({ kafka: { topic: `${stem}-${name}`, partitions: 1 } }),
        source: async (name, schema) =>
          linesSource(folder, (await consume(brokers, `${stem}-${name}`, '%k\t%s')).map(line), schema),
        ...outageOf(await kafka()),
      };
    },
  },
  "GeoMesa's Kafka store": {
    key: 'geomesa',
    isSlow: true,
    skip: !hasJavaKafka,
    kafka,
    cannotHold: /POINT EMPTY/,
    async open() {
      const [{ brokers }, catalog] = [await kafka(), uniqueName('catalog')];
      const urlOf = (name) => `geomesa-kafka://${brokers}/${catalog}#${name}`;
      return {
        sink: (name) => ({ geomesa: { url: urlOf(name) } }),
        source: (name, schema) => ({ geomesa: { url: urlOf(name), read: 'current' }, schema }),
        steps: (schema) => [{ select: Object.keys(schema) }],
        ...outageOf(await kafka()),
      };
    },
  },
  'a folder of part files': {
    key: 'file',
    skip: !hasJavaKafka,
    kafka,
    open: (folder) => ({
      sink: (name) => ({ file: `out/${name}.jsonl` }),
      source(name, schema) {
        const parts = readdirSync(folder.at(`out/${name}.jsonl`)).filter((part) => part.startsWith('part-'));
        const text = parts.sort().map((part) => readFileSync(folder.at(`out/${name}.jsonl/${part}`), 'utf8'));
        return linesSource(folder, text.join('').split('\n').filter(Boolean), schema);
      },
    }),
  },
};

it('the suite has every kind of sink that stores rows', () => {
  const covered = new Set(Object.values(kinds).map(({ key }) => key));
  expect(
    Object.keys(sinkKinds).filter((key) => !covered.has(key) && !['stdout', 'map'].includes(key)),
  ).toEqual([]);
});

describe.each(Object.entries(kinds))('%s', (_, kind) => itConforms(kind));
