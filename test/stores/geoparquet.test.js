import { existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { GeoweirError } from '../../src/model/errors.js';
import { folderWith, geoweir, jsonLines, root, start, until } from '../support/cli.js';
import { memoryCheckpoints, plan } from '../support/run-topology.js';
import { eachShared } from '../support/shared-cases.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { byId, copying, jsonl, readAll, rowsOf, runForReal, startJob } from './support/jobs.js';
import { hasPython, runPython } from './support/python.js';
import { everyType, everyTypeLines, shapes } from './support/samples.js';

const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const filesIn = (path) =>
  readdirSync(path, { recursive: true })
    .filter((name) => name.endsWith('.parquet'))
    .sort();
const timed = { file: 'in.jsonl', schema: { geom: 'point' }, time: { field: 'at' } };
const often = { adapt: (planned) => ({ ...planned, checkpointEveryMs: 0 }) };

describe.skipIf(!hasShared)("the specification's own files", () => {
  const names = hasShared ? filesIn(sharedPath('data/geoparquet')) : [];
  const asText = [{ set: { geometry: 'st_asText(geometry)' } }];

  eachShared(names)('%s reads to its expected WKT', async (name) => {
    const expected = name.endsWith('example.parquet')
      ? 'v2.0-dev/example.csv'
      : name.replace(/encoding_.*/, 'wkt.csv');
    const read = (file, more) =>
      rowsOf({ file: sharedPath('data/geoparquet', file), ...more }, folderWith(), asText);
    const wanted = await read(expected, { schema: { geometry: 'geometry' } });
    expect(wanted.length).toBeGreaterThan(2);
    expect(await read(name)).toEqual(wanted);
  });
});

describe('a GeoParquet store', () => {
  it('has a folder for each day and cell', async () => {
    const folder = folderWith({
      'in.jsonl': jsonl([
        { at: '2013-01-13T23:59:59Z', geom: 'POINT (-74 40.7)' },
        { at: '2013-01-14T00:00:00Z', geom: 'POINT (2.3 48.8)' },
        { at: '2013-01-14T00:00:00Z', geom: null },
      ]),
    });
    await runForReal(copying(timed, { geoparquet: 'a' }), folder);
    await runForReal(
      copying(timed, { geoparquet: { path: 'b', partition: { time: 'month', cellBits: 10 } } }),
      folder,
    );
    const places = (store) => filesIn(folder.at(store)).map((name) => name.replace(/\/part-.*/, ''));
    expect(places('a')).toEqual(['2013-01-13/d', '2013-01-14/nowhere', '2013-01-14/u']);
    expect(places('b')).toEqual(['2013-01/dr', '2013-01/nowhere', '2013-01/u0']);
  });

  it('shows no file before its checkpoint has committed', async () => {
    const sink = { geoparquet: { path: 'out', publishEvery: '1 ms' } };
    const folder = folderWith({
      'in.jsonl': jsonl(range(3000, (id) => ({ id }))),
      'job.yaml': copying({ file: 'in.jsonl' }, sink),
    });
    await startJob(folder, { fault: 'SIGKILL at prepare' }).ends('SIGKILL');
    expect(readdirSync(folder.at('out'), { recursive: true }).some((name) => name.endsWith('.staged'))).toBe(
      true,
    );
    expect(filesIn(folder.at('out'))).toEqual([]);
  });

  it('publishes the rows of a stream that has gone quiet, and adds the next to the same small file', async () => {
    const sink = { geoparquet: { path: 'out', publishEvery: '300 ms' } };
    const folder = folderWith({
      'job.yaml': copying({ stdin: {} }, sink, [], { checkpoint: { every: '50 ms' } }),
    });
    const { child, done } = start(['run', 'job.yaml'], { cwd: folder.path });
    child.stdin.write('{"id":1}\n');
    await until(() => existsSync(folder.at('out')) && filesIn(folder.at('out')).length > 0);
    child.stdin.end('{"id":2}\n');
    expect((await done).status).toBe(0);
    expect(filesIn(folder.at('out'))).toHaveLength(1);
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toEqual([{ id: 1 }, { id: 2 }]);
  });

  it('adds a second run to the first, unless it has other columns or replaces it', async () => {
    const folder = folderWith({ 'in.jsonl': jsonl([{ id: 1, b: 2 }]), 'out/notes.txt': 'mine' });
    const run = (steps, replace) =>
      runForReal(copying({ file: 'in.jsonl' }, { geoparquet: { path: 'out', replace } }, steps), folder);
    await run([]);
    await run([]);
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toHaveLength(2);
    await expect(run([{ select: ['id'] }])).rejects.toThrow(
      /holds the columns b long, id long, and the rows have id long/,
    );
    await run([{ select: ['id'] }], true);
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toEqual([{ id: 1 }]);
    await run([{ where: 'false' }], true);
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toEqual([]);
    expect(folder.read('out/notes.txt')).toBe('mine');
  });

  it('is written again by a finished job only if it has gone', async () => {
    const [folder, checkpoints] = [folderWith({ 'in.jsonl': jsonl([{ id: 1 }]) }), memoryCheckpoints()];
    const run = async () =>
      (await runForReal(copying({ file: 'in.jsonl' }, { geoparquet: 'out' }), folder, { checkpoints }))
        .status;
    expect([await run(), await run()]).toEqual(['finished', 'up to date']);
    rmSync(folder.at('out'), { recursive: true });
    expect(await run()).toBe('finished');
    await expect(plan(copying({ geoparquet: 'out' }, { geoparquet: 'out' }), folder.path)).rejects.toThrow(
      /which source `input` reads/,
    );
  });

  it('is read through links to folders', async () => {
    const folder = folderWith({ 'in.jsonl': jsonl([{ id: 1 }]) });
    for (const geoparquet of ['out/near', 'far'])
      await runForReal(copying({ file: 'in.jsonl' }, { geoparquet }), folder);
    symlinkSync(folder.at('far'), folder.at('out/linked'));
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toHaveLength(2);
  });

  it("can take the place of a finished job's file, and give it back", async () => {
    const [folder, checkpoints] = [folderWith({ 'in.jsonl': jsonl([{ id: 1 }]) }), memoryCheckpoints()];
    for (const sink of [{ file: 'a.csv' }, { geoparquet: 'b' }, { geoparquet: 'c' }, { file: 'd.csv' }]) {
      await runForReal(copying({ file: 'in.jsonl' }, sink), folder, { checkpoints });
      expect(await rowsOf(sink, folder)).toEqual([{ id: 1 }]);
    }
  });

  it('makes a dead letter of a fraction in a column of longs, and never rounds it', async () => {
    const folder = folderWith({ 'a.csv': 'n\n1\n', 'b.csv': 'n\n0.5\n' });
    const { counts } = await runForReal(
      copying({ file: '*.csv' }, { geoparquet: 'out' }, [], { deadLetters: { file: 'dead.jsonl' } }),
      folder,
    );
    expect(counts.out).toMatchObject({ in: 2, out: 1, rejected: 1 });
    expect(jsonLines(folder.read('dead.jsonl'))[0].reason).toMatch(/0.5 is not a long.*as a double/);
  });

  it('is read for a small box in under a tenth of its bytes', async () => {
    const line = (id) => `${id},0,${-74.3 + ((id * 0.618034) % 0.6)},${40.5 + ((id * 0.0414214) % 0.45)}\n`;
    const folder = folderWith({ 'in.csv': `id,at,x,y\n${range(120_000, line).join('')}` });
    const source = { file: 'in.csv', fields: { geom: 'st_point(x, y)' }, time: { field: 'at' } };
    await runForReal(copying(source, { geoparquet: { path: 'out', publishEvery: '1 h' } }), folder);
    const storeBytes = filesIn(folder.at('out')).reduce(
      (sum, name) => sum + statSync(folder.at(`out/${name}`)).size,
      0,
    );
    const steps = [{ cql: 'BBOX(geom, -73.99, 40.75, -73.98, 40.76)' }];
    const wanted = await rowsOf(source, folder, steps);

    const handle = await open(folder.at('in.csv'));
    const read = vi.spyOn(Object.getPrototypeOf(handle), 'read');
    onTestFinished(() => (read.mockRestore(), handle.close()));
    expect(byId(await rowsOf({ geoparquet: 'out' }, folder, steps))).toEqual(wanted);
    const readBytes = read.mock.settledResults.reduce((sum, { value }) => sum + value.bytesRead, 0);
    expect(wanted.length).toBeGreaterThan(20);
    expect(readBytes).toBeGreaterThan(10_000);
    expect(readBytes).toBeLessThan(storeBytes / 10);
  });
});

it('the hotspot example stores the name, count and 50 m circle of each place', async () => {
  const folder = folderWith();
  await geoweir(['run', `${root}/topologies/taxi-hotspots.yaml`, '--set', 'OUT=out'], { cwd: folder.path });
  const rows = await rowsOf({ geoparquet: 'out/hotspots' }, folder, [
    { set: { geom: 'st_areaSpheroid(geom)' } },
  ]);
  const { features } = JSON.parse(folder.read('out/hotspots.geojson'));
  const lines = (list) => list.map(({ name, pickups }) => `${name} ${pickups}`).sort();
  expect(lines(rows)).toEqual(lines(features.map(({ properties }) => properties)));
  for (const { geom } of rows) expect(geom / (Math.PI * 50 ** 2)).toBeCloseTo(1, 1);
});

describe('a Parquet file', () => {
  async function written(count) {
    const folder = folderWith({
      'in.jsonl': jsonl(range(count, (id) => ({ id, name: id % 3 ? `n${id % 50}` : null }))),
    });
    await runForReal(copying({ file: 'in.jsonl' }, { file: 'out.parquet' }), folder);
    return folder;
  }

  it('is read once over, through crashes inside a row group, and leaves nothing beside it', async () => {
    const folder = await written(20_000);
    const { rows, restarts } = await readAll({ file: 'out.parquet' }, folder, [], {
      ...often,
      crashEvery: 3,
    });
    expect(restarts).toBeGreaterThan(1);
    expect(rows).toEqual(await rowsOf({ file: 'in.jsonl' }, folder));
    expect(readdirSync(folder.path).sort()).toEqual(['in.jsonl', 'out.parquet']);
  });

  it('gives long runs of distinct texts and of nulls in their places', async () => {
    const name = (id) => (id % 7 === 3 || (id > 1000 && id < 3200) ? null : `é${id}`);
    const folder = folderWith({
      'in.jsonl': jsonl(range(5000, (id) => ({ id, name: name(id), none: null }))),
    });
    await runForReal(copying({ file: 'in.jsonl' }, { file: 'out.parquet' }), folder);
    const rows = await rowsOf({ file: 'out.parquet' }, folder);
    expect(rows).toEqual(range(5000, (id) => ({ id, name: name(id), none: null })));
  });

  it('is told by its content, under gzip and on stdin', async () => {
    const folder = await written(3);
    const bytes = readFileSync(folder.at('out.parquet'));
    folder.write('data.bin', bytes);
    folder.write('data.parquet.gz', gzipSync(bytes));
    for (const file of ['data.bin', 'data.parquet.gz'])
      expect(await rowsOf({ file }, folder)).toHaveLength(3);
    const { stdout } = await geoweir(
      ['sql', 'select sum(id) n from t', '--table', 't=-', '--format', 'jsonl'],
      { input: bytes },
    );
    expect(stdout).toBe('{"n":3}\n');
  });

  it('that is cut off or damaged fails with its name', async () => {
    const folder = await written(200);
    const bytes = readFileSync(folder.at('out.parquet'));
    folder.write('bad.parquet', bytes.subarray(0, -5));
    await expect(rowsOf({ file: 'bad.parquet' }, folder)).rejects.toThrow(
      /bad.parquet cannot be read as Parquet: it has no footer/,
    );
    const flip = fc.asyncProperty(fc.nat(bytes.length - 1), fc.nat(255), async (at, byte) => {
      folder.write('bad.parquet', Buffer.from(bytes).fill(byte, at, at + 1));
      await rowsOf({ file: 'bad.parquet' }, folder).catch((error) =>
        expect(error).toBeInstanceOf(GeoweirError),
      );
    });
    await fc.assert(flip, { numRuns: 150 });
  });
});

describe.skipIf(!hasPython)('with other software', () => {
  it('GeoPandas and DuckDB read every type from a store, and from a file', async () => {
    const folder = folderWith({ 'in.jsonl': everyTypeLines.join('\n') });
    for (const sink of [{ geoparquet: 'out' }, { file: 'out.parquet' }])
      await runForReal(copying({ file: 'in.jsonl', schema: everyType }, sink), folder);
    const script = `import duckdb, geopandas, json
found = []
for path, files in [('out', 'out/**/*.parquet'), ('out.parquet', 'out.parquet')]:
    frame = geopandas.read_parquet(path).sort_values('id')
    rows = duckdb.sql(f"""select long::varchar, double, text, flag, epoch_ms("at"), base64(bytes), list, st_astext(spot)
                          from '{files}' order by id""").fetchall()
    boxed = geopandas.read_parquet(path, bbox=(5.5, 5.5, 7, 7))
    found.append([frame.crs.to_string(), [None if g is None else g.wkt for g in frame.geom.values.tolist()], rows, boxed.id.tolist()])
print(json.dumps(found))`;
    const rows = (await rowsOf({ file: 'in.jsonl', schema: everyType }, folder)).map((row) => [
      row.long?.toString() ?? null,
      row.double,
      row.text,
      row.flag,
      row.at?.getTime() ?? null,
      row.bytes && Buffer.from(row.bytes).toString('base64'),
      row.list && JSON.stringify(row.list),
      row.spot && `POINT (${row.id} -${row.id}.5)`,
    ]);
    const wanted = ['OGC:CRS84', [...shapes, null], rows, [2, 6]];
    expect(await runPython(script, folder)).toEqual([wanted, wanted]);
  });

  it('reads what pyarrow, GeoPandas and DuckDB write, in each codec and encoding', async () => {
    const folder = folderWith();
    const script = `import datetime, decimal, duckdb, geopandas, pyarrow as pa, pyarrow.parquet as pq, shapely, uuid
def column(value, type): return pa.array([None if i % 5 == 1 else value(i) for i in range(3000)], type)
table = pa.table({
    'id': pa.array(range(3000), pa.int16()),
    'big': column(lambda i: (i - 1500) * 2**52 + 1, pa.int64()),
    'unsigned': column(lambda i: 2**32 - 1 - i, pa.uint32()),
    'half': column(lambda i: i / 2, pa.float32()),
    'name': column(lambda i: f'é{i % 9}', pa.string()),
    'flag': column(lambda i: i % 3 == 0, pa.bool_()),
    'nanos': column(lambda i: (i - 1500) * 10**15 - 1, pa.timestamp('ns', 'UTC')),
    'micros': column(lambda i: (i - 1500) * 10**12 - 1, pa.timestamp('us', 'UTC')),
    'day': column(lambda i: i - 1500, pa.date32()),
    'price': column(lambda i: decimal.Decimal(i - 1500) / 100, pa.decimal128(9, 2)),
    'whole': column(lambda i: decimal.Decimal(-2**62 - i), pa.decimal128(38, 0)),
    'items': column(lambda i: [i, None][: i % 3], pa.list_(pa.int64())),
    'pair': column(lambda i: {'a': i, 'b': 'x'}, pa.struct([('a', pa.int32()), ('b', pa.string())])),
})
for n, codec in enumerate(['none', 'snappy', 'gzip', 'zstd', 'lz4', 'brotli']):
    pq.write_table(table, f'{codec}.parquet', compression=codec, row_group_size=1100, data_page_size=500, write_batch_size=97,
                   use_dictionary=n % 3 > 0, data_page_version=['1.0', '2.0'][n % 2], store_decimal_as_integer=n > 3)
pq.write_table(table, 'delta.parquet', use_dictionary=False, use_deprecated_int96_timestamps=True,
               column_encoding={'big': 'DELTA_BINARY_PACKED', 'half': 'BYTE_STREAM_SPLIT', 'name': 'DELTA_BYTE_ARRAY'})
duckdb.sql("copy (from 'none.parquet') to 'duck.parquet'")
frame = geopandas.GeoDataFrame({'id': [1, 2]}, geometry=[shapely.Point(-74, 40.7), shapely.Point(2, 48)], crs=4326)
frame.to_crs(3857).to_parquet('projected.parquet', write_covering_bbox=True)
frame.to_parquet('arrow.parquet', geometry_encoding='geoarrow', row_group_size=1)`;
    await runPython(script, folder);
    const long = (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);
    const wanted = range(3000, (i) => {
      const row = {
        big: long(BigInt(i - 1500) * 2n ** 52n + 1n),
        unsigned: 2 ** 32 - 1 - i,
        half: i / 2,
        name: `é${i % 9}`,
        flag: i % 3 === 0,
        nanos: new Date((i - 1500) * 1e9 - 1),
        micros: new Date((i - 1500) * 1e9 - 1),
        day: new Date((i - 1500) * 86_400_000),
        price: (i - 1500) / 100,
        whole: -(2n ** 62n) - BigInt(i),
        items: [i, null].slice(0, i % 3),
        pair: { a: i, b: 'x' },
      };
      return {
        id: i,
        ...(i % 5 === 1 ? Object.fromEntries(Object.keys(row).map((name) => [name, null])) : row),
      };
    });
    for (const name of ['none', 'snappy', 'gzip', 'zstd', 'lz4', 'brotli', 'delta', 'duck'])
      expect(await rowsOf({ file: `${name}.parquet` }, folder), name).toEqual(wanted);

    const steps = [
      { cql: 'BBOX(geometry, -75, 40, -73, 41)' },
      { set: { geometry: 'round(st_y(geometry), 6)' } },
    ];
    for (const [file, read] of [
      ['projected.parquet', 2],
      ['arrow.parquet', 1],
    ]) {
      const { rows, counts } = await readAll({ file }, folder, steps);
      expect([rows, counts.input.in]).toEqual([[{ id: 1, geometry: 40.7 }], read]);
    }
  });
});
