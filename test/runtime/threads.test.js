import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { defaultThreads } from '../../src/runtime/threads/core-count.js';
import { SegmentReader, WatchedLog } from '../../src/runtime/threads/segment-reader.js';
import { blueprintOf, replan } from '../../src/runtime/threads/replan.js';
import { adoptTables, shareTables } from '../../src/runtime/threads/shared-tables.js';
import { folderWith } from '../support/cli.js';
import { sorted } from '../support/pipeline.js';
import { runTopology } from '../support/run-topology.js';

/** Real segment readers on plans of their own, in this thread, with segments of a few bytes. */
function tinyReaders(count, segmentBytes, tally) {
  return (plan) => {
    const readers = Array.from({ length: count }, () => {
      let reader;
      let last = Promise.resolve();
      const read = async (request) => {
        if (!reader) {
          const log = new WatchedLog();
          const own = await replan(structuredClone(blueprintOf(plan)), log);
          adoptTables(own, structuredClone(shareTables(plan, new WatchedLog())));
          reader = new SegmentReader(own, log);
        }
        tally.asked++;
        return structuredClone(await reader.read(request));
      };
      return Object.assign((request) => (last = last.then(() => read(request))), { done: () => last });
    });
    return {
      segmentBytes: { min: segmentBytes, max: segmentBytes },
      ready: () => readers,
      wants: () => true,
      shareTables() {},
      close: () => Promise.all(readers.map(({ done }) => done())),
    };
  };
}

const topologyOf = (format) => ({
  sources: {
    input: {
      file: 'in.txt',
      format,
      schema: { t: 'date', lon: 'double', note: 'string' },
      fields: { geom: 'st_point(lon, 0)' },
      where: 'lon <> 3',
      time: { field: 't', maxDelay: '20 ms' },
    },
  },
  tables: { places: { file: 'places.csv' } },
  pipelines: {
    near: {
      from: 'input',
      steps: [
        { set: { risky: "cast(case when lon = 4 then 'x' else '1' end as int)" } },
        { join: { table: 'places', within: '120 km' } },
      ],
      to: 'pairs',
    },
    counted: {
      from: 'near',
      steps: [
        {
          aggregate: {
            window: { tumbling: '25 ms' },
            by: ['places.name'],
            fields: { n: 'count(distinct note)' },
          },
        },
      ],
      to: 'counts',
    },
    met: {
      from: 'input',
      steps: [
        { join: { stream: 'input', as: 'other', within: '1 m', time: '5 ms' } },
        { select: { a: 't', b: 'other.t' } },
      ],
      to: 'meetings',
    },
  },
  sinks: { pairs: { file: 'a.csv' }, counts: { file: 'b.csv' }, meetings: { file: 'c.csv' } },
});

const record = fc.record({
  lag: fc.oneof(
    { weight: 6, arbitrary: fc.nat(15) },
    { weight: 1, arbitrary: fc.integer({ min: -40, max: 60 }) },
  ),
  lon: fc.constantFrom(0, 1, 1, 2, 2, 3, 4, 200),
  // The third holds lines that read as records with times far ahead.
  note: fc.constantFrom('plain', 'a, "b"', 'x\n9999,1,y\n9999,1,z\n', 'two\r\nlines', 'é'),
  fault: fc.constantFrom(...Array(12).fill(undefined), 'short', 'blank', 'quote'),
});

const writers = {
  csv: {
    header: ['t,lon,note'],
    line: ({ t, lon, note }) => `${t},${lon},"${note.replaceAll('"', '""')}"`,
    faults: { short: '1,2', blank: '', quote: '5,1,"open' },
  },
  jsonl: {
    header: [],
    line: (object) => JSON.stringify(object, null, object.note === 'é' ? 1 : undefined),
    faults: { short: '{"t":1,', blank: '', quote: '{"note":"open}' },
  },
};

describe('a file that is split between threads', () => {
  it.each(['csv', 'jsonl'])(
    'gives the rows, counts and dead letters of one thread wherever %s is cut',
    async (format) => {
      const folder = folderWith({ 'places.csv': 'name,geom\na,POINT (0 0)\nb,POINT (2 0)\n' });
      const { header, line, faults } = writers[format];
      const tally = { asked: 0, merged: 0 };
      const splits = fc.record({
        readers: fc.integer({ min: 1, max: 3 }),
        bytes: fc.integer({ min: 1, max: 200 }),
        crashEvery: fc.constantFrom(9, Infinity),
      });
      const outcome = ({ results, dead, counts }) => ({
        ...results,
        meetings: sorted(results.meetings),
        dead: sorted(dead),
        counts,
      });
      await fc.assert(
        fc.asyncProperty(
          fc.array(record, { minLength: 10, maxLength: 60 }),
          fc.constantFrom('\n', '\r\n'),
          splits,
          async (records, newline, how) => {
            const lines = records.map(({ lag, fault, ...rest }, i) =>
              fault && i > 3 ? faults[fault] : line({ t: i * 4 - lag, ...rest }),
            );
            folder.write('in.txt', [...header, ...lines].join(newline));
            const alone = await runTopology(topologyOf(format), folder.path);
            const split = await runTopology(topologyOf(format), folder.path, {
              startReaders: tinyReaders(how.readers, how.bytes, tally),
              adapt: (plan) => ({ ...plan, checkpointEveryMs: 0 }),
              crashEvery: how.crashEvery,
            });
            expect(outcome(split)).toEqual(outcome(alone));
            tally.merged += (await split.metrics.segments.get()).values[0].value;
          },
        ),
        { numRuns: 40 },
      );
      // Both ways must have been taken: segments that were right, and segments that had to be read again.
      expect(tally.merged).toBeGreaterThan(40);
      expect(tally.asked - tally.merged).toBeGreaterThan(40);
    },
  );

  it('can be joined in SQL, and a failing row of the table is still one dead letter', async () => {
    const lines = Array.from({ length: 60 }, (_, i) => `${i},${i < 20 ? 0 : 1 + (i % 2)}`);
    const folder = folderWith({
      'in.csv': `n,k\n${lines.join('\n')}\n`,
      'kinds.csv': 'code,name\n1,one\n2,two\nx,bad\n',
    });
    const sql = 'select n, name from input join kinds on k = cast(code as int) where k > 0';
    const topology = {
      sources: { rows: { file: 'in.csv' } },
      tables: { kinds: { file: 'kinds.csv' } },
      pipelines: { main: { from: 'rows', steps: [{ sql }], to: 'out' } },
      sinks: { out: { file: 'out.csv' } },
    };
    const { results, dead, counts } = await runTopology(topology, folder.path);
    expect([results.out.length, dead.length]).toEqual([40, 1]);
    const split = await runTopology(topology, folder.path, {
      startReaders: tinyReaders(3, 12, { asked: 0 }),
    });
    expect(split).toMatchObject({ results, dead, counts });
    expect((await split.metrics.segments.get()).values[0].value).toBeGreaterThan(8);
  });
});

describe('the default number of threads', () => {
  it.each([
    [{}, 4, 4],
    [{}, 64, 8],
    [{ '/proc/self/cgroup': '0::/\n', '/sys/fs/cgroup/cpu.max': '200000 100000\n' }, 64, 2],
    [
      {
        '/proc/self/cgroup': '0::/a/b\n',
        '/sys/fs/cgroup/a/cpu.max': '30000 100000\n',
        '/sys/fs/cgroup/a/b/cpu.max': 'max 100000\n',
      },
      4,
      1,
    ],
    [
      {
        '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '300000\n',
        '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
      },
      6,
      3,
    ],
    [
      { '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1\n', '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n' },
      6,
      6,
    ],
  ])('under %j on %i cores is %i', (files, cores, threads) => {
    expect(defaultThreads((path) => files[path] ?? '', cores)).toBe(threads);
  });
});

it('leaves to the main thread a segment whose rows share a large value', async () => {
  const folder = folderWith({
    'places.csv': `geom,story\nPOINT (0 0),${'x'.repeat(2 ** 19)}\n`,
    'in.csv': `lon\n${'0.0\n'.repeat(1000)}`,
  });
  const topology = {
    sources: { input: { file: 'in.csv', fields: { geom: 'st_point(lon, 0)' } } },
    tables: { places: { file: 'places.csv' } },
    pipelines: { main: { from: 'input', steps: [{ join: { table: 'places', within: '1 m' } }], to: 'out' } },
    sinks: { out: { stdout: {} } },
  };
  const tally = { asked: 0 };
  const { counts, metrics } = await runTopology(topology, folder.path, {
    startReaders: tinyReaders(1, 1000, tally),
  });
  expect(counts.out.in).toBe(1000);
  expect(tally.asked).toBeGreaterThan(0);
  expect((await metrics.segments.get()).values[0].value).toBe(0);
});
