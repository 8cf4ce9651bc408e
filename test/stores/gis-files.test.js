// GeoPackage and FlatGeobuf as sinks: what GDAL reads of them, and that each row is there once.
import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { Point } from '../../src/model/geometry.js';
import { runLocal } from '../../src/runtime/local/run-local.js';
import { createServices } from '../../src/runtime/services.js';
import { fileSink } from '../../src/sinks/file.js';
import { readFile } from '../formats/reading.js';
import { folderWith } from '../support/cli.js';
import { onePipeline, toJsonLines } from '../support/pipeline.js';
import { inChunksOf, memoryCheckpoints, memoryLog, plan, runTopology } from '../support/run-topology.js';
import { hasPython, runPython } from './support/python.js';
import { everyType, everyTypeLines, shapes } from './support/samples.js';

/** Runs a job into a real file. With `crashEvery`, each nth checkpoint fails, before or after it is stored. */
async function write(folder, file, source, { crashEvery = Infinity, steps = [] } = {}) {
  const topology = onePipeline(steps, source, { sinks: { out: { file } } });
  const [kept, crash, log] = [memoryCheckpoints(), new Error('crash'), memoryLog()];
  let appends = 0;
  const append = async (entry) => {
    const crashes = ++appends % crashEvery === 0;
    if (!crashes || appends % (2 * crashEvery) === 0) await kept.append(entry);
    if (crashes) throw crash;
  };
  for (;;) {
    const planned = inChunksOf(3)(await plan(topology, folder.path, { log }));
    const options = {
      services: createServices(planned, log),
      checkpoints: { ...kept, append },
      signal: new AbortController().signal,
    };
    if (await runLocal(planned, options).catch((error) => (error === crash ? false : Promise.reject(error))))
      return log.lines;
  }
}

const rowsOf = async (folder, source) =>
  (await runTopology(onePipeline([], source), folder.path)).results.out;
const everyTypeText = everyTypeLines.map((line) => `${line}\n`).join('');
const columns = [
  { name: 'n', type: 'long', inferred: true },
  { name: 'geom', type: 'point' },
];

/** Opens a sink by hand, as one of the tasks of a job on Kafka if it is `shared`. */
async function openSink(folder, file, { shared, saved, reject, schema = { columns, geometry: 1 } }) {
  const sink = fileSink.parse(file)({ schema, shared, folderOf: () => folder.path });
  const writer = await sink.open({ log: memoryLog(), runId: 'run', task: '0', saved, reject, written() {} });
  await writer.recover?.();
  return writer;
}

async function commit(writer, checkpoint, numbers) {
  writer.write(Batch.ofRows(numbers.map((n) => [n, new Point(n, 1)])));
  const saved = await writer.prepare(checkpoint, true);
  await writer.commit?.();
  return saved;
}

describe.each(['gpkg', 'fgb'])('.%s', (ending) => {
  const file = `out.${ending}`;

  it.each([Infinity, 3])('gives back every type, with a crash every %d checkpoints', async (crashEvery) => {
    const folder = folderWith({ 'in.jsonl': everyTypeText });
    await write(folder, file, { schema: everyType }, { crashEvery });
    const wanted = await rowsOf(folder, { schema: everyType });
    // FlatGeobuf has no empty geometry.
    if (ending === 'fgb') for (const row of wanted.slice(8)) row.geom = null;
    expect(await rowsOf(folder, { file, schema: everyType })).toEqual(wanted);
    expect(readdirSync(folder.path).sort()).toEqual(['in.jsonl', file]);
  });

  it('goes on after a stop, but not with other columns', async () => {
    const folder = folderWith();
    let saved;
    for (const checkpoint of [1, 2]) {
      const writer = await openSink(folder, file, { saved });
      saved = await commit(writer, checkpoint, [checkpoint]);
      await writer.close();
    }
    expect((await readFile(folder.at(file))).objects.map(({ n }) => n)).toEqual([1, 2]);
    const schema = { columns: [{ name: 'm', type: 'long' }, columns[1]], geometry: 1 };
    await expect(openSink(folder, file, { saved, schema })).rejects.toThrow(
      'is being written with other columns',
    );
  });

  it.each([false, true])('rejects a fraction among longs, with part files: %s', async (shared) => {
    const [folder, reasons] = [folderWith(), []];
    const writer = await openSink(folder, file, { shared, reject: (_, reason) => reasons.push(reason) });
    await commit(writer, 1, [1, 2.5]);
    await commit(writer, 2, [3]);
    await writer.close();
    const rows = await rowsOf(folder, { file: shared ? `${file}/part-*.${ending}` : file });
    expect(rows.map(({ n }) => n).sort()).toEqual([1, 3]);
    expect(reasons).toEqual([expect.stringContaining('n: 2.5 is not a long')]);
  });

  it.skipIf(!hasPython)('is read by GDAL', async () => {
    const folder = folderWith({ 'in.jsonl': everyTypeText });
    await write(folder, file, { schema: everyType }, { steps: [{ where: 'id <> 1 and id < 8 or id = 10' }] });
    folder.write(
      'in.jsonl',
      toJsonLines([
        { fid: 'a', FID: ending === 'gpkg' ? 'b\0c' : 'b\ufffdc', 'x"y': 1, geom: 'POINT Z (1 2 3)' },
      ]),
    );
    await write(folder, `high.${ending}`, {}, { steps: [{ set: { geom: 'cast(geom as point)' } }] });
    const warnings = (await write(folder, `any.${ending}`, {})).filter((line) => /will not show/.test(line));
    expect(warnings).toHaveLength(ending === 'fgb' ? 1 : 0);
    await write(folder, `none.${ending}`, {}, { steps: [{ where: "fid = 'z'" }] });
    await write(folder, `plain.${ending}`, {}, { steps: [{ select: { n: '1' } }] });
    const script = `
import json, warnings, pyogrio, pyogrio.raw, shapely
warnings.simplefilter('error', RuntimeWarning)
def read(name, **options):
    info = pyogrio.read_info(f'{name}.${ending}')
    meta, _, geometries, fields = pyogrio.raw.read(f'{name}.${ending}', datetime_as_string=True, **options)
    shapes = [] if geometries is None else [g and shapely.from_wkb(g).wkt for g in geometries]
    values = {name: [str(v) for v in column] for name, column in zip(meta['fields'], fields)}
    return dict(layer=info['layer_name'], crs=info['crs'], types=dict(zip(info['fields'], info['ogr_types'])), shapes=shapes, values=values)
print(json.dumps([read('out', where='id < 8'), read('out', bbox=(4.5, 4.5, 7, 7)), read('high'), read('none'), read('plain'), read('any')]))`;
    const [all, inBox, high, none, plain] = await runPython(script, folder);
    expect(all).toMatchObject({
      layer: 'out',
      crs: 'EPSG:4326',
      types: {
        id: 'OFTInteger',
        long: 'OFTInteger64',
        double: 'OFTReal',
        at: 'OFTDateTime',
        bytes: 'OFTBinary',
      },
      shapes: shapes.slice(0, 8).toSpliced(1, 1),
    });
    const first = Object.fromEntries(Object.entries(all.values).map(([name, [value]]) => [name, value]));
    expect(first).toMatchObject({
      long: '9223372036854775807',
      double: '0.1',
      flag: 'True',
      at: '2013-01-13T04:00:00.123Z',
      spot: 'POINT (0 -0.5)',
    });
    expect(all.values.text[1]).toBe("'); drop table x; --");
    expect(inBox.values.id).toEqual(['6']);
    expect(high).toMatchObject({
      shapes: ['POINT Z (1 2 3)'],
      values: { fid: ['a'], FID_2: ['b\ufffdc'], 'x"y': ['1'] },
    });
    expect([none.shapes, plain.values]).toEqual([[], { n: ['1'] }]);
  });
});
