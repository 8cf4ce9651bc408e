import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { Point } from '../../src/model/geometry.js';
import { mapSink } from '../../src/sinks/map/map.js';
import { folderWith } from '../support/cli.js';
import { memoryLog } from '../support/run-topology.js';
import { documentIn } from './support.js';

const types = { ship: 'string', at: 'date', geom: 'point' };
const schema = {
  columns: Object.entries(types).map(([name, type]) => ({ name, type })),
  time: 1,
  geometry: 2,
};

const sinkIn = (folder, settings) =>
  mapSink.parse({ path: 'out.html', ...settings })({ schema, folderOf: () => folder.path });

/** Writes rows as one run that goes on from `saved`, and gives what the next goes on from. */
async function write(sink, rows, saved) {
  const writer = await sink.open({ name: 'job/out', log: memoryLog(), saved });
  writer.write(Batch.ofRows(rows));
  const next = await writer.prepare(0, true);
  await writer.commit();
  return next;
}

describe('a map of moving things', () => {
  it("has each one's latest position and its trail, in whatever order rows come, across a restart", async () => {
    const report = fc.tuple(fc.constantFrom('Auk', 'Tern'), fc.nat(99), fc.integer({ min: 0, max: 5 }));
    const reports = fc.uniqueArray(report, {
      selector: ([, at]) => at,
      minLength: 1,
      maxLength: 60,
      size: 'max',
    });
    const folder = folderWith();
    const holds = async (given, cut) => {
      const rows = given.map(([ship, at, x]) => [ship, at, x === 0 ? null : new Point(x, at / 2)]);
      const sink = sinkIn(folder, { key: 'ship' });
      await write(sink, rows.slice(cut), await write(sink, rows.slice(0, cut)));
      const [{ features, total }] = documentIn(folder.read('out.html')).sheets;
      expect(total).toBe(new Set(rows.map(([ship]) => ship)).size);
      for (const { cells, geometry, trail, rank } of features) {
        const placed = rows
          .filter(([ship, , point]) => ship === cells[0] && point)
          .sort((a, b) => a[1] - b[1]);
        expect(trail).toEqual(placed.slice(-12).map(([, at, { x, y }]) => [x, y, at]));
        if (placed.length > 0) expect([...geometry.coordinates, rank]).toEqual(trail.at(-1));
      }
    };
    await fc.assert(fc.asyncProperty(reports, fc.nat(60), holds), { numRuns: 15 });
  });

  it('does not go on from a map that had no key', async () => {
    const folder = folderWith();
    const saved = await write(sinkIn(folder, {}), [['Auk', 0, new Point(0, 0)]]);
    await expect(write(sinkIn(folder, { key: 'ship' }), [], saved)).rejects.toThrow('another `key`');
  });

  it.each([
    [{ key: 'shop' }, 'Did you mean `ship`?'],
    [{ key: 'geom' }, 'cannot be the geometry'],
    [{ heading: 'at' }, 'with `key`'],
    [{ key: 'ship', heading: 'ship' }, 'a number of degrees'],
  ])('refuses %j', (settings, message) => {
    expect(() => sinkIn(folderWith(), settings)).toThrow(message);
  });
});
