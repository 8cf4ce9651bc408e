import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { Point } from '../../src/model/geometry.js';
import { mapSink } from '../../src/sinks/map/map.js';
import { folderWith, geoweir, root } from '../support/cli.js';
import { memoryLog, plan } from '../support/run-topology.js';
import { AWKWARD, documentIn, jsonl, places, visitJob, visits } from './support.js';

const columns = Object.entries({ name: 'string', n: 'long', geom: 'point' }).map(([name, type]) => ({
  name,
  type,
}));
const plain = { columns, geometry: 2 };
const updates = {
  ...plain,
  columns: [...columns, { name: 'gone', type: 'boolean', hidden: true }],
  key: [0],
  deleted: 3,
};

function sinkIn(folder, schema) {
  const sink = mapSink.parse('out.html')({ schema, folderOf: () => folder.path });
  return { ...sink, open: (saved) => sink.open({ name: 'job/out', log: memoryLog(), saved }) };
}

const cellsIn = (folder) =>
  documentIn(folder.read('out.html')).sheets.flatMap(({ features }) =>
    features.map(({ cells }) => cells.join()),
  );

function stopClock() {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
}

describe('a map sink', () => {
  const row = fc.tuple(fc.constantFrom(...AWKWARD), fc.nat(9), fc.constant(new Point(1, 2)), fc.boolean());
  const round = fc.record({
    rows: fc.array(row, { maxLength: 4 }),
    waitMs: fc.constantFrom(0, 5000),
    crash: fc.constantFrom('never', 'before the entry', 'before the commit', 'after the commit'),
  });

  it.each([
    ['rows', plain],
    ['updates', updates],
  ])('has %s exactly once, wherever it crashes', async (_, schema) => {
    stopClock();
    const property = fc.asyncProperty(fc.array(round, { minLength: 3, maxLength: 6 }), async (rounds) => {
      const folder = folderWith();
      const sink = sinkIn(folder, schema);
      let writer = await sink.open();
      let saved;
      const committed = [];
      for (const { rows, waitMs, crash } of rounds) {
        vi.advanceTimersByTime(waitMs);
        writer.write(Batch.ofRows(rows.map((each) => each.slice(0, schema.columns.length))));
        const prepared = await writer.prepare(1, false);
        if (crash !== 'before the entry') {
          saved = prepared;
          committed.push(...rows);
          if (crash !== 'before the commit') await writer.commit();
        }
        if (crash !== 'never') writer = await sink.open(saved);
      }
      await writer.prepare(1, true);
      await writer.commit();
      const latest = [...new Map(committed.map((each) => [each[0], each])).values()];
      const wanted = schema === plain ? committed : latest.filter((each) => !each[3]);
      expect(cellsIn(folder).sort()).toEqual(wanted.map(([name, n]) => `${name},${n}`).sort());
      expect(readdirSync(folder.path)).toEqual(['out.html']);
    });
    await fc.assert(property, { numRuns: 20 });
  });

  it('spares the disk, and asks for a checkpoint when rows have waited', async () => {
    stopClock();
    const folder = folderWith();
    const writer = await sinkIn(folder, plain).open();
    const checkpoint = () => writer.prepare(1, false).then(() => writer.commit());
    for (const n of [1, 2]) {
      writer.write(Batch.ofRows([['a', n, null]]));
      await checkpoint();
    }
    expect([cellsIn(folder), writer.isDue()]).toEqual([['a,1'], false]);
    vi.advanceTimersByTime(1000);
    expect(writer.isDue()).toBe(true);
    await checkpoint();
    expect([cellsIn(folder).sort(), writer.isDue()]).toEqual([['a,1', 'a,2'], false]);
  });

  it('does not go on from a file that has changed, or with other columns', async () => {
    const folder = folderWith();
    const sink = sinkIn(folder, plain);
    const saved = await (await sink.open()).prepare(1, true);
    expect([await sink.isIntact(saved), cellsIn(folder)]).toEqual([true, []]);
    const renamed = { ...plain, columns: columns.with(1, { name: 'm', type: 'long' }) };
    await expect(sinkIn(folder, renamed).open(saved)).rejects.toThrow('has the columns name, n');
    folder.write('out.html', 'mine');
    expect(await sink.isIntact(saved)).toBe(false);
    await expect(sink.open(saved)).rejects.toThrow('has changed since the checkpoint');
  });

  it('holds what an undisturbed run leaves, after SIGKILL in each kind of write', async () => {
    const files = {
      'job.yaml': { ...visitJob({ file: 'in/*' }, { map: 'out.html' }), checkpoint: { every: '1 ms' } },
    };
    files['places.jsonl'] = jsonl(places);
    for (let part = 0; part < 40; part++)
      files[`in/${100 + part}.jsonl`] = jsonl(visits(part % 4, 100 + 7 * part, part >> 3));
    const [calm, killed] = [folderWith(files), folderWith(files)];
    const run = (folder, options) => geoweir(['run', 'job.yaml'], { cwd: folder.path, ...options });
    const nodeArgs = ['--import', `${root}/test/support/kill-at-write.js`];
    for (const KILL_AT of ['checkpointWrite:1', 'snapshotRename:2', 'checkpointSync:4', 'checkpointWrite:5'])
      expect((await run(killed, { nodeArgs, env: { KILL_AT } })).signal).toBe('SIGKILL');
    const [, { stderr }] = await Promise.all([run(calm), run(killed)]);
    expect(stderr).toContain('Resuming');
    expect(stderr).toMatch(/The map is at \/.*out\.html/);
    expect(cellsIn(calm)).toHaveLength(15);
    expect(cellsIn(killed)).toEqual(cellsIn(calm));
  });

  it.each([
    [{ value: 'vists' }, 'Did you mean `visits`?'],
    [{ value: 'name' }, '`value` must be a number'],
    [{ tiles: { url: 'tiles.example' } }, 'Write the URL of the tiles'],
    [{ path: '.' }, 'it is a folder'],
    [{}, 'A map needs a geometry', (job) => job.pipelines.busy.steps.push({ select: ['visits'] })],
    [
      {},
      'a topology that reads Kafka has many',
      (job) => {
        job.kafka = { brokers: 'localhost:9092' };
        job.sources.input = {
          ...job.sources.input,
          stdin: undefined,
          format: 'json',
          kafka: { topic: 'in' },
        };
      },
    ],
  ])('is refused before the run with %j: %s', async (settings, message, change) => {
    const job = visitJob({ stdin: {} }, { map: { path: 'out.html', ...settings } });
    change?.(job);
    const folder = folderWith({ 'places.jsonl': jsonl(places) });
    await expect(plan(job, folder.path, { offline: true })).rejects.toThrow(message);
  });
});
