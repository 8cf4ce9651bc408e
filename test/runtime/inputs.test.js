import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { WatermarkMerger } from '../../src/runtime/watermark-merger.js';
import { folderWith } from '../support/cli.js';
import { onePipeline, runSteps } from '../support/pipeline.js';
import { inChunksOf, runTopology } from '../support/run-topology.js';

const located = { file: 'in.csv', fields: { geom: 'st_point(lon, lat)' } };
const runCsv = (text, source, steps = []) =>
  runTopology(onePipeline(steps, { ...located, ...source }), folderWith({ 'in.csv': text }).path);

describe('empty input', () => {
  const hotspots = [
    { join: { table: 'places', as: 'place', within: '50 m' } },
    {
      aggregate: {
        window: { tumbling: '1 h' },
        by: ['place.id'],
        fields: { n: 'count(*)', fare: 'avg(fare)', geom: 'first(place.geom)' },
      },
    },
    { top: { n: 3, by: 'n desc' } },
  ];
  const files = {
    'in.csv': 'at,lon,lat,fare\n2013-01-01 00:00:00,1,1,5\n',
    'places.csv': 'id,geom\n1,POINT (1 1)\n',
  };
  const headerOf = (name) => `${files[name].split('\n')[0]}\n`;

  it.each([
    [{}, 1],
    [{ 'in.csv': '' }, 0],
    [{ 'in.csv': headerOf('in.csv') }, 0],
    [{ 'places.csv': '' }, 0],
    [{ 'places.csv': headerOf('places.csv') }, 0],
    [{ 'places.csv': '{"type":"FeatureCollection","features":[]}', format: 'geojson' }, 0],
    [{ 'in.csv': gzipSync(''), 'places.csv': '' }, 0],
  ])('%j gives %i rows and no error', async ({ format, ...changed }, count) => {
    const rest = {
      tables: { places: { file: 'places.csv', format } },
      sinks: { out: { stdout: { format: 'geojson' } } },
    };
    const topology = onePipeline(hotspots, { ...located, time: { field: 'at' } }, rest);
    const { results, dead } = await runTopology(topology, folderWith({ ...files, ...changed }).path);
    expect([results.out.length, dead]).toEqual([count, []]);
  });
});

describe('a bad record', () => {
  it('is a dead letter with its file, line, cause and text, and the counts add up', async () => {
    const lines = [
      'at,lon,lat',
      '5,1,1',
      '6,1,91',
      ',1,1',
      '7,x,1',
      '8,1',
      '9,0,0',
      '1,1,1',
      '9999999999999,1,1',
      '10,2,2',
    ];
    const source = { schema: { lon: 'double' }, where: 'lon <> 0', time: { field: 'at', maxDelay: '3 ms' } };
    const { dead, counts } = await runCsv(lines.join('\n'), source);
    expect(dead.map(({ kind, line, raw }) => [kind, line, raw])).toEqual(
      [3, 4, 5, 6, 8, 9].map((line) => [line === 8 ? 'late' : 'rejected', line, lines[line - 1]]),
    );
    const causes = [
      /latitude 91 is outside/,
      /at is empty/,
      /lon.*x/,
      /2 /,
      /more than 3 ms behind/,
      /ahead of the clock/,
    ];
    expect(dead).toMatchObject(
      causes.map((cause) => ({
        reason: expect.stringMatching(cause),
        file: expect.stringMatching(/in\.csv$/),
      })),
    );
    expect(counts.input).toMatchObject({ in: 9, out: 2, filtered: 1, late: 1, rejected: 5 });
  });

  it('keeps bytes that are not UTF-8', async () => {
    const line = Buffer.from([...Buffer.from('{"a":'), 0xff]);
    const input = Buffer.concat([Buffer.from('{"a":1}\n'.repeat(100_000)), line, Buffer.from('\n{"a":2}\n')]);
    const { dead } = await runTopology(onePipeline([]), folderWith({ 'in.jsonl': input }).path);
    expect(dead).toMatchObject([{ raw: null, raw_bytes: new Uint8Array(line) }]);
  });

  it('names the record that moved time when most others are late', async () => {
    const input = [0, 1e9, ...Array(200).keys()].map((t) => ({ t }));
    const { log } = await runSteps(input, [], { source: { time: { field: 't', maxDelay: '1 s' } } });
    expect(log).toContainEqual(
      expect.stringMatching(/Most records .* late\. The record at \S+in\.jsonl:2 moved time/),
    );
  });
});

describe('a job whose first rows nearly all fail', () => {
  const many = (header, line) => [header, ...Array(300).fill(line)].join('\n');

  it.each([
    ['swapped', many('lon,lat', '37.7,-122.4'), {}, /probably swapped/],
    ['projected', many('lon,lat', '985000,210000'), {}, /not degrees/],
    ['dated oddly', many('at,lon,lat', 'the 3rd of May,1,1'), { time: { field: 'at' } }, /date format/],
    ['of the wrong column', many('lon,lat', 'CMT,1'), { schema: { lon: 'double' } }, /lon.*CMT.*wrong/],
    [
      'separated otherwise',
      many('lon,lat', '1;2'),
      { format: { type: 'csv', delimiter: ',' }, schema: { lon: 'double', lat: 'double' } },
      /separator/,
    ],
  ])('stops and names the cause when they are %s', async (_, text, source, cause) => {
    await expect(runCsv(text, source)).rejects.toMatchObject({
      code: 'FIRST_ROWS_FAIL',
      message: expect.stringMatching(cause),
    });
  });

  it('stops when they fail in a step', async () => {
    await expect(runCsv(many('lon,lat,s', '1,1,x'), {}, [{ set: { n: 'cast(s as int)' } }])).rejects.toThrow(
      'step `main.set`',
    );
  });

  it('goes on when only half do', async () => {
    expect((await runCsv(many('lon,lat', '1,1\n1,99'))).results.out).toHaveLength(300);
  });
});

describe('the files of a glob', () => {
  const files = {
    'a.csv': 't,v\n30,1\n45,1\n',
    'b.csv.gz': gzipSync('v,t\n1,0\n1,15\n1,25\n'),
    'c.csv': '',
    '0.csv': 't,v\n',
  };
  const hourly = [{ aggregate: { window: { tumbling: '10 ms' }, fields: { n: 'sum(v)' } } }];
  const topology = onePipeline(hourly, { file: '*.csv*', time: { field: 't', maxDelay: '0 s' } });

  it('are each a partition, so none makes another late, and windows close before the last is read', async () => {
    const closedAt = [];
    let read = 0;
    const adapt = (plan) => {
      const { source } = plan.sources[0];
      const project = (batch) => {
        for (const row of batch.rows()) read = Math.max(...row);
        return batch;
      };
      plan.sources[0].source = { ...source, project };
      plan.sinks[0].inputs[0].reshape = (row) => (closedAt.push(read), row);
      return inChunksOf(1)(plan);
    };
    const { results, dead } = await runTopology(topology, folderWith(files).path, { adapt });
    expect([results.out.map(({ n }) => n), dead]).toEqual([[1, 1, 1, 1, 1], []]);
    expect(closedAt.slice(0, 2)).toEqual([15, 25]);
  });

  it('are named when one adds a column, which is not read', async () => {
    const folder = folderWith({ ...files, 'd.csv': 'T,v,w\n50,1,x\n', 'e.csv': 't,v,w\n60,1,x\n' });
    const { log } = await runTopology(topology, folder.path);
    expect(log.filter((line) => line.includes('not read'))).toEqual([
      expect.stringMatching(/d\.csv: .*a\.csv.*: `w`\.$/),
    ]);
  });

  it.each([undefined, { v: 'int' }])(
    'fail the run by name when one lacks a column, with the schema %j',
    async (schema) => {
      const lacking = folderWith({ ...files, 'd.csv': 't\n50\n' });
      await expect(
        runTopology(onePipeline([], { file: '*.csv', schema }), lacking.path),
      ).rejects.toMatchObject({
        code: 'BAD_FILE',
        message: expect.stringContaining('d.csv has no column `v`'),
      });
    },
  );

  it('fail the run by name when one is cut off', async () => {
    const cut = gzipSync(`t,v\n${'1,1\n'.repeat(1000)}`).subarray(0, -12);
    await expect(runTopology(topology, folderWith({ ...files, 'b.csv.gz': cut }).path)).rejects.toThrow(
      /b\.csv\.gz: the gzip data is cut off/,
    );
  });
});

describe('merged watermarks', () => {
  it('follow the slowest input that is not idle, and never fall', () => {
    const merger = new WatermarkMerger(3, false);
    const after = (change) => (change(), merger.watermark);
    merger.set(0, 10);
    expect(after(() => merger.set(1, 20))).toBe(-Infinity);
    expect(after(() => merger.setIdle(2, true))).toBe(10);
    expect(after(() => merger.setIdle(2, false))).toBe(10);
    expect(after(() => [1, 0, 2].forEach((input) => merger.setIdle(input, true)))).toBe(20);
    expect(after(() => [0, 500].forEach((nowMs) => merger.tick(nowMs)))).toBe(20);
    expect(after(() => [0, 1].forEach((input) => merger.set(input, Infinity)))).toBe(20);
    expect(after(() => merger.set(2, Infinity))).toBe(Infinity);
  });
});
