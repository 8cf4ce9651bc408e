import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startKafka } from '../../scripts/kafka/local-kafka.js';
import { jsonLines } from '../support/cli.js';
import { hasJavaKafka } from './support/broker.js';
import {
  brokerFaults,
  chaosRounds,
  chaosSessionTimeout,
  operatorFaults,
  processFaults,
  runChaos,
  startLoad,
} from './support/chaos.js';
import { consume, consumeJson, createTopic, produce } from './support/clients.js';
import { countLines, expectedCounts, jobOn } from './support/job.js';

const ZONES = 97;
const BAD_EVERY = 500;

/** Event time runs a minute to each 600 records, up to 5 s out of order. A few records are bad. */
const recordOf = (id) => ({
  id,
  at: id % BAD_EVERY === BAD_EVERY - 1 ? 'never' : id * 100 + ((id * 7919) % 5000),
  zone: `zone ${(id * id) % ZONES}`,
});

/** Three stages, with state that grows, a live table, and a topic, a folder and dead letters as sinks. */
const topologyFor = (topic, table) => ({
  kafka: { sessionTimeout: chaosSessionTimeout },
  sources: {
    events: {
      kafka: { topic },
      schema: { id: 'long', at: 'date', zone: 'string' },
      fields: { geom: 'st_point(id % 10, 0)' },
      time: { field: 'at', maxDelay: '5 s', idleAfter: '1 h' },
    },
  },
  tables: { regions: { kafka: { topic: table }, schema: { edition: 'int', geom: 'point' } } },
  pipelines: {
    copy: { from: 'events', steps: [{ select: ['id'] }], to: ['copies', 'parts'] },
    joined: {
      from: 'events',
      steps: [{ join: { table: 'regions', within: '2000 km' } }, { select: ['id', 'regions.edition'] }],
      to: 'joined',
    },
    counts: {
      from: 'events',
      steps: [
        { aggregate: { window: { tumbling: '1 min' }, by: { zone: 'zone' }, fields: { n: 'count(*)' } } },
      ],
      to: 'counts',
    },
    totals: {
      from: 'counts',
      steps: [
        {
          aggregate: {
            by: { zone: 'zone' },
            fields: { n: 'sum(n)', minutes: 'count(distinct window_start)' },
            emit: 'final',
          },
        },
      ],
      to: 'totals',
    },
  },
  sinks: {
    copies: { kafka: { topic: 'copies', key: 'id', partitions: 4, compression: 'lz4' } },
    joined: { kafka: { topic: 'joined' } },
    parts: { file: 'parts.jsonl' },
    counts: { kafka: { topic: 'counts', partitions: 3 } },
    totals: { kafka: { topic: 'totals' } },
  },
  deadLetters: { kafka: { topic: 'dead' } },
  checkpoint: { every: chaosRounds > 1 ? '1 s' : '300 ms' },
});

/** Says how two long lists differ, in a few words. */
function difference(got, wanted) {
  const left = new Map();
  for (const item of wanted) left.set(item, (left.get(item) ?? 0) + 1);
  for (const item of got) left.set(item, (left.get(item) ?? 0) - 1);
  return [...left]
    .flatMap(([item, n]) => (n === 0 ? [] : `${item}: ${n > 0 ? 'missing' : 'extra'}`))
    .slice(0, 10);
}

describe.skipIf(!hasJavaKafka)('under chaos, with two threads in each process', () => {
  it('each result is written exactly once', { timeout: chaosRounds * 900_000 }, async () => {
    const kafka = await startKafka({ size: chaosRounds > 1 ? 3 : 1 });
    onTestFinished(() => kafka.stop());
    const { brokers } = kafka;
    const topic = await createTopic(brokers, 8);
    const table = await createTopic(brokers);
    /** For each load of the table, the first record that must meet no earlier one. */
    const firstIds = [];
    const reload = () =>
      produce(brokers, table, [`all|{"edition":${firstIds.length},"geom":"POINT (0 0)"}`], {
        flags: ['-K', '|'],
      });
    await reload();
    firstIds.push(0);
    const job = Object.assign(jobOn(brokers, topologyFor(topic, table)), { threads: 2 });
    const load = startLoad(brokers, topic, recordOf);

    const faults = {
      ...processFaults,
      ...brokerFaults(kafka),
      ...operatorFaults({ table, reload, onFollowed: () => firstIds.push(load.next) }),
    };
    const { fleet, done } = await runChaos(job, faults);
    expect(done).toHaveLength(Object.keys(faults).length * chaosRounds);
    const sent = await load.stop();
    await Promise.all(fleet.runners.map((runner) => runner.stop('SIGKILL')));
    const closedLive = (await consume(brokers, 'counts')).length;
    const [{ summary }] = await job.finish();

    const input = await consumeJson(brokers, topic);
    const good = input.filter(({ at }) => at !== 'never');
    const idsOf = (rows) => rows.map(({ id }) => id);
    const folder = job.folder.at('parts.jsonl');
    const parts = readdirSync(folder).filter((name) => name.startsWith('part-'));
    const inParts = parts.flatMap((name) => jsonLines(readFileSync(join(folder, name), 'utf8')));
    const counts = expectedCounts(good);
    const totals = [...new Set(good.map(({ zone }) => zone))].map((zone) => {
      const minutes = good.filter((record) => record.zone === zone).map(({ at }) => Math.floor(at / 60_000));
      return JSON.stringify({ zone, n: minutes.length, minutes: new Set(minutes).size });
    });

    expect(input).toHaveLength(sent);
    expect(closedLive).toBeGreaterThan(counts.length / 2);
    expect(difference(idsOf(await consumeJson(brokers, 'copies')), idsOf(good))).toEqual([]);
    const joined = await consumeJson(brokers, 'joined');
    expect(difference(idsOf(joined), idsOf(good))).toEqual([]);
    expect(joined.filter(({ id, edition }) => id >= firstIds[edition + 1]).slice(0, 10)).toEqual([]);
    expect(difference(idsOf(inParts), idsOf(good))).toEqual([]);
    expect(difference(countLines(await consumeJson(brokers, 'counts')), counts)).toEqual([]);
    expect(difference(await consume(brokers, 'totals'), totals)).toEqual([]);
    const bad = input.filter(({ at }) => at === 'never');
    expect(difference(idsOf(await consumeJson(brokers, 'dead')), idsOf(bad))).toEqual([]);
    expect(summary).toMatchObject({ read: sent, late: 0, rejected: bad.length });
    console.log(`${done.length} faults, ${sent} records: each result was found once.`);
  });
});
