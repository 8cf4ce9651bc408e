import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Point } from '../../src/model/geometry.js';
import { Batch } from '../../src/model/batch.js';
import { Api } from '../../src/runtime/live/api.js';
import { LatestRows } from '../../src/runtime/live/latest-rows.js';
import { TaskSampler } from '../../src/runtime/live/task-sampler.js';
import { createServices } from '../../src/runtime/services.js';
import { encode } from '../../src/sinks/map/features.js';
import { layoutOf } from '../../src/sinks/map/layer.js';
import { Results } from '../../src/sinks/map/results.js';
import { folderWith } from '../support/cli.js';
import { memoryLog, plan } from '../support/run-topology.js';

const columns = Object.entries({
  start: 'date',
  end: 'date',
  key: 'string',
  n: 'double',
  gone: 'boolean',
}).map(([name, type]) => ({ name, type }));
const finals = { columns, window: { start: 0, end: 1 }, key: [0, 2] };
const resultsOf = (schema, limits) =>
  new Results(layoutOf('out', schema, 'sample'), { rowsPerWindow: 100, rows: 1000, windows: 100, ...limits });
const contentsOf = (kept) => kept.sheets().map((sheet) => sheet.entries().map(({ content }) => content));

const batches = fc.array(
  fc.array(
    fc
      .tuple(
        fc.nat(2),
        fc.constantFrom(null, 'null', 'a', 'a,', '1', 1, NaN),
        fc.integer({ min: -5, max: 5 }),
        fc.boolean(),
      )
      .map(([start, key, n, gone]) => [start, start + 1, key, n, gone]),
  ),
);
const byWindow = (rows) =>
  [0, 1, 2].map((at) => rows.filter(([start]) => start === at)).filter(({ length }) => length);

describe('the results that are kept', () => {
  it('are the largest of each window, and the rest are counted', () => {
    fc.assert(
      fc.property(batches, fc.integer({ min: 1, max: 5 }), (all, rowsPerWindow) => {
        const results = resultsOf(finals, { rowsPerWindow });
        for (const batch of all) results.add(batch);
        const windows = byWindow(all.flat());
        expect(contentsOf(results)).toEqual(
          windows.map((rows) => rows.toSorted((a, b) => b[3] - a[3]).slice(0, rowsPerWindow)),
        );
        expect(results.sheets().map(({ total }) => total)).toEqual(windows.map(({ length }) => length));
      }),
    );
  });

  it('are the last update of each key, less those withdrawn', () => {
    fc.assert(
      fc.property(batches, (all) => {
        const results = resultsOf({ ...finals, deleted: 4 });
        for (const batch of all) results.add(batch);
        const current = (rows) =>
          [...new Map(rows.map((row) => [row[2], row])).values()].filter((row) => !row[4]);
        const windows = byWindow(byWindow(all.flat()).flatMap(current));
        expect(contentsOf(results).map((rows) => new Set(rows))).toEqual(
          windows.map((rows) => new Set(rows)),
        );
        expect(results.sheets().map(({ total }) => total)).toEqual(windows.map(({ length }) => length));
      }),
    );
  });

  it('take back an update that was left out once it leads, and no longer claim a total', () => {
    const results = resultsOf({ ...finals, deleted: 4 }, { rowsPerWindow: 2 });
    results.add(Array.from({ length: 50 }, (_, n) => [0, 1, `key ${n}`, n, false]));
    results.add([[0, 1, 'key 0', 99, false]]);
    expect(contentsOf(results)[0].map((row) => row[2])).toEqual(['key 0', 'key 49']);
    expect(results.sheets()[0].total).toBeNull();
  });

  it.each([{ windows: 3 }, { rows: 3 }])('lose their oldest windows beyond %o, for good', (limits) => {
    const results = resultsOf(finals, limits);
    for (const start of [1, 2, 3, 4, 5, 2]) results.add([[start, start + 1, 'a', 1, false]]);
    expect([results.sheets().map(({ start }) => start), results.droppedUpTo]).toEqual([[3, 4, 5], 2]);
  });

  it('are an even sample of plain rows', () => {
    const results = resultsOf({ columns }, { rowsPerWindow: 1000 });
    results.add(Array.from({ length: 100_000 }, (_, n) => [0, 0, 'a', n, false]));
    const [rows] = contentsOf(results);
    for (let quarter = 0; quarter < 4; quarter++)
      expect(
        Math.abs(rows.filter((row) => Math.floor(row[3] / 25_000) === quarter).length - 250),
      ).toBeLessThan(50);
  });

  it('are, on the live page, the latest plain rows', () => {
    fc.assert(
      fc.property(batches, fc.integer({ min: 1, max: 20 }), (all, limit) => {
        const latest = new LatestRows(limit, '');
        for (const batch of all) latest.add(batch);
        expect(contentsOf(latest).flat()).toEqual(all.flat().slice(-limit).reverse());
      }),
    );
  });
});

it('a feature keeps all the digits of a long, and thins a crowded line but for its ends', () => {
  const schema = {
    columns: ['linestring', 'long', 'string', 'double'].map((type) => ({ name: type, type })),
    geometry: 0,
  };
  const coordinates = Array.from({ length: 100_001 }, (_, i) => [i / 1e5, 0, 12]);
  const content = [{ type: 'LineString', coordinates }, 2n ** 62n + 1n, 'x'.repeat(5000), NaN];
  const { geometry, cells } = JSON.parse(
    encode({ id: '', rank: 0, content }, layoutOf('', schema, 'sample')).json,
  );
  expect(cells).toEqual(['4611686018427387905', `${'x'.repeat(300)}…`, 'NaN']);
  expect(geometry.coordinates.length).toBeLessThan(2010);
  expect([0, -1].flatMap((end) => geometry.coordinates.at(end))).toEqual([0, 0, 1, 0]);
});

describe('the tasks of a process', () => {
  async function process(window) {
    const aggregate = { window, by: ['key'], fields: { n: 'count(*)', geom: 'first(geom)' } };
    const planned = await plan(
      {
        sources: { input: { file: 'in.csv', schema: { at: 'date', geom: 'point' }, time: { field: 'at' } } },
        pipelines: { all: { from: 'input', steps: [{ aggregate }], to: 'out' } },
        sinks: { out: { stdout: {} } },
      },
      folderWith({ 'in.csv': 'at,key,geom\n0,a,POINT (0 0)\n' }).path,
    );
    const services = createServices(planned, memoryLog());
    const tasks = [0, 1].map(() => new TaskSampler(planned, services.watch));
    // As between threads, nothing but copies gets through.
    for (const task of tasks) {
      services.watch.samplers.add({
        ask: async (topic, question) => structuredClone(await task.ask(topic, structuredClone(question))),
      });
    }
    const api = new Api(planned, services);
    return {
      emit: (task, start, key, n) =>
        tasks[task].see(
          planned.sinks[0],
          Batch.ofRows([[start, start + 1000, key, n, new Point(0, 0), start + 999]]),
        ),
      ask: async (route, query) => JSON.parse(await api.answer(route, new URLSearchParams(query))),
    };
  }

  it('are shown as one, and a window that one has let go is not shown in part', async () => {
    const { emit, ask } = await process({ tumbling: '1 s' });
    emit(0, 0, 'a', 1);
    emit(1, 0, 'b', 2);
    const { total, features } = await ask('results', { name: 'out', start: 0 });
    expect([total, ...features.map(({ cells }) => cells.join())]).toEqual([2, 'b,2', 'a,1']);
    expect(features[0].id).not.toBe(features[1].id);
    for (let second = 1; second <= 100; second++) emit(0, second * 1000, 'a', 1);
    const [{ sheets, droppedUpTo }] = (await ask('status')).listings;
    expect([sheets.length, sheets[0].start, droppedUpTo]).toEqual([100, 1000, 0]);
  });

  it('show sessions together, since no two share a window', async () => {
    const { emit, ask } = await process({ session: '1 s' });
    for (let start = 0; start < 300; start++) emit(0, start, `key ${start}`, 1);
    expect((await ask('status')).listings[0].sheets).toMatchObject([{ start: null, total: 300 }]);
  });
});
