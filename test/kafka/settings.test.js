import { expect, it } from 'vitest';
import { destinationOf } from '../../src/cli/load-destinations.js';
import { explainPlan } from '../../src/topology/explain.js';
import { parseTopology } from '../../src/topology/load.js';
import { planTopology } from '../../src/topology/planner.js';
import { quietLog } from './support/clients.js';
import { countsByMinute } from './support/job.js';

function check(change, log = quietLog) {
  const sasl = { mechanism: 'PLAIN', username: 'app', password: 'hunter2' };
  const settings = {
    version: 1,
    name: 'app',
    kafka: { brokers: 'localhost:1', sasl },
    ...countsByMinute('in', 'out'),
  };
  change(settings, settings.sources.events, settings.sinks.out.kafka);
  const options = { set: new Map(), environment: {}, log, offline: true };
  return Promise.resolve().then(() =>
    planTopology(parseTopology('app.yaml', JSON.stringify(settings, null, 1), options), options),
  );
}

it('a topology is checked and explained with no connection, and no secret', async () => {
  const text = explainPlan(await check(() => undefined));
  expect(text).toMatch(/source events: topic in \(json\)[^]*shuffle to stage 2[^]*sink out: topic out/);
  expect(text).not.toContain('hunter2');
});

it('Avro whose columns only the registry knows passes the check', async () => {
  const plan = await check((all, source, sink) => {
    all.kafka.schemaRegistry = 'http://localhost:1';
    all.pipelines.counts.steps = [];
    Object.assign(source, { format: 'avro', schema: undefined, time: undefined });
    sink.key = 'cab';
  });
  expect(explainPlan(plan)).toContain('topic in (avro)');
});

it.each([
  ['no `kafka`', (all) => delete all.kafka, 'Say where Kafka is'],
  ['a bad address', (all) => (all.kafka.brokers = 'kafka://host'), 'must be `host:port`'],
  ['no schema', (_, source) => delete source.schema, 'no header to tell its columns'],
  ['no maxDelay', (_, source) => delete source.time.maxDelay, 'would wait for ever'],
  ['a bad start', (_, source) => (source.kafka.start = 'soon'), 'must be `earliest`'],
  ['Avro with no schema', (_, source) => (source.format = 'avro'), 'Avro needs `avroSchema`'],
  ['an unknown key', (_, __, sink) => (sink.key = 'zoen'), 'Did you mean `zone`?'],
  ['a loop', (_, __, sink) => (sink.topic = 'in'), 'go round for ever'],
  [
    'a password with OAuth',
    (all) => (all.kafka.sasl.mechanism = 'oauthbearer'),
    '`password` has no use with',
  ],
  ['OAuth with no client', (all) => (all.kafka.sasl = { mechanism: 'oauthbearer' }), '`clientId` is missing'],
  ['IAM without TLS', (all) => (all.kafka.sasl = { mechanism: 'aws-msk-iam' }), 'Add `ssl: true`'],
  [
    'compacted internal topics',
    (all) => (all.kafka.internalTopics = { config: { 'cleanup.policy': 'compact' } }),
    '`cleanup.policy` cannot have this value',
  ],
  [
    'a record name with no strategy',
    (_, source) => (source.kafka.recordName = 'Trip'),
    'needs `subjectStrategy',
  ],
  ['a subject for JSON', (_, __, sink) => (sink.subjectStrategy = 'record'), 'only for `format: avro`'],
  [
    'updates under another key',
    (all, _, sink) => {
      all.pipelines.counts.steps[0].aggregate.emit = 'updates';
      sink.key = 'zone';
    },
    'so that must be the key',
  ],
])('%s is refused, with its place', async (_, change, cause) => {
  const { message } = await check(change).catch((error) => error);
  expect(message).toMatch(/^app.yaml:\d+:\d+: /);
  expect(message).toContain(cause);
});

async function warningsOf(change) {
  const warnings = [];
  await check(change, { ...quietLog, warn: (message) => warnings.push(message) });
  return warnings.flatMap((message) => /^`(.+)` does nothing for the topic `in`: /.exec(message)?.[1] ?? []);
}

it.each([
  [{ records: 'trips', member: '*.json', decimal: ',' }, ['format.member']],
  [{ type: 'geojson', nulls: ['NA'], delimiter: ';' }, ['format.delimiter', 'format.nulls']],
  [{ type: 'csv', header: true, skipLines: 2, trim: true }, ['format.header', 'format.skipLines']],
  [{ delimiter: ';', header: false, nulls: ['NA'], encoding: 'gbk' }, []],
  [{ type: 'avro', dateOrder: 'dayFirst' }, ['format.dateOrder']],
])('of the format %j, a topic warns that it does not use %j', async (format, unused) => {
  const warnings = await warningsOf((all, source) => {
    all.kafka.schemaRegistry = 'http://localhost:1';
    source.format = format;
  });
  expect(warnings).toEqual(unused);
});

it('a table on a topic warns of the settings that only a stream has', async () => {
  const kafka = { topic: 'in', partitions: 3, agedOut: 'skip' };
  expect(await warningsOf((_, source) => (source.kafka = kafka))).toEqual([]);
  expect(await warningsOf((all) => (all.tables = { zones: { kafka, schema: { id: 'int' } } }))).toEqual([
    'partitions',
    'agedOut',
  ]);
});

it("load's URL takes several hosts and credentials, and an error never repeats it", () => {
  expect(
    destinationOf('kafka://me:p%40ss:word@a:1,b:2/trips?ssl=true&mechanism=scram-sha-256').kafka,
  ).toEqual({
    brokers: 'a:1,b:2',
    ssl: true,
    sasl: { mechanism: 'scram-sha-256', username: 'me', password: 'p@ss:word' },
  });
  for (const url of ['kafka://me:secret@a', 'kafka://me:secret@a/t?kye=id', 'kafak://me:secret@a/t'])
    expect(() => destinationOf(url)).toThrow(/^(?!.*secret).*--to/);
});
