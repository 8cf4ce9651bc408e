import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { PartitionScheme } from '../../src/datastores/geomesa/partition-scheme.js';
import { parseFeatureType } from '../../src/formats/geomesa/feature-type.js';
import { encodingOfFile, readParquetFeatures } from '../../src/formats/geomesa/parquet-reader.js';
import { writeParquetFeatures } from '../../src/formats/geomesa/parquet-writer.js';
import { fileBytes, ParquetFile } from '../../src/formats/parquet/file.js';
import { Point } from '../../src/model/geometry.js';
import { itConforms } from '../stores/support/conformance.js';
import { copying, jsonl, readAll, rowsOf, runForReal } from '../stores/support/jobs.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { memoryLog, plan, runTopology } from '../support/run-topology.js';
import { seed } from '../support/seed.js';
import { hasShared } from '../support/shared.js';
import { checkCommands } from './support/commands.js';
import { edgeCases, featureSchema, featureSpec } from './support/features.js';
import { fixtureJson, fixturePath, spelt } from './support/fixtures.js';
import { checkTutorial } from './support/tutorials.js';

const at = (root, type, more) => ({ geomesa: { url: `geomesa-fs:${root}#${type}`, ...more } });
const idsOf = (rows) => rows.map((row) => row.__fid__).sort();
const write = (folder, records, sink, { schema = featureSchema(true), steps } = {}) => {
  folder.write('in.jsonl', jsonl(records));
  return runForReal(copying({ file: 'in.jsonl', schema }, sink, steps), folder);
};

async function featuresIn(path, type) {
  const features = [];
  const positions = [...type.attributes.keys()];
  for await (const { records, featureOf } of readParquetFeatures(path, type, positions)) {
    for (const feature of records.batch.rows().map(featureOf))
      features.push({ id: feature.id(), label: feature.label(), values: positions.map(feature.attribute) });
  }
  return features;
}

describe.skipIf(!hasShared)('what GeoMesa wrote', () => {
  const expected = hasShared ? Object.entries(fixtureJson('expected/parquet.json')) : [];

  it.each(expected.filter(([name]) => name.startsWith('filesystem')))(
    '%s is read, and added to',
    async (name, features) => {
      const type = name.split('/').at(-1);
      const folder = folderWith();
      cpSync(fixturePath(name), folder.at(`store/${type}`), { recursive: true });
      const asJson = [{ set: { geom: 'st_asGeoJSON(geom)' } }];
      const read = async () =>
        (await rowsOf(at('store', type), folder, asJson))
          .map(({ __fid__, geom, ...rest }) =>
            JSON.parse(JSON.stringify({ id: __fid__, ...rest, geom: JSON.parse(geom) })),
          )
          .sort((a, b) => a.id.localeCompare(b.id));
      const sorted = features.toSorted((a, b) => a.id.localeCompare(b.id));
      expect(await read()).toEqual(sorted);

      await runForReal(
        copying(at(fixturePath(name), type), at('store', type), [{ set: { __fid__: "'x' || __fid__" } }]),
        folder,
      );
      expect(await read()).toEqual([...sorted, ...sorted.map((each) => ({ ...each, id: `x${each.id}` }))]);
      const files = readdirSync(folder.at('store'), { recursive: true }).filter((file) =>
        file.endsWith('.parquet'),
      );
      const kinds = await Promise.all(
        files.map(
          async (file) => `${file.split('_')[0]} ${await encodingOfFile(folder.at(`store/${file}`))}`,
        ),
      );
      // Each partition has one more file, in the encoding of the first.
      expect(kinds.length).toBe(2 * new Set(kinds).size);
    },
  );

  it.skipIf(!hasPython).each(expected.filter(([name]) => name.startsWith('parquet')))(
    '%s is read, and written again as pyarrow finds it',
    async (name, wanted) => {
      const path = fixturePath(name);
      const file = await ParquetFile.open(await fileBytes(path));
      await file.bytes.close();
      const footer = (key) =>
        file.metadata.key_value_metadata.find((each) => each.key === `geomesa.fs.sft.${key}`).value;
      const type = parseFeatureType(footer('name'), footer('spec'));
      const features = await featuresIn(path, type);
      expect(
        features.map(({ id, label, values }) => ({
          id,
          ...spelt(type, values),
          ...(label && { visibility: label }),
        })),
      ).toEqual(wanted);

      const copy = folderWith().at('copy.parquet');
      await writeParquetFeatures(copy, type, await encodingOfFile(path), features);
      expect(await featuresIn(copy, type)).toEqual(features);
      const script = `
import json, pyarrow.parquet as pq
def seen(path):
    file = pq.ParquetFile(path)
    leaves = [[c.path, c.physical_type, str(c.logical_type), c.max_definition_level, c.max_repetition_level] for c in file.schema]
    cells = file.read().drop_columns([n for n in file.schema_arrow.names if n.endswith('_bbox__')])
    return [leaves, [{k: None if isinstance(v, bytes) and len(v) > 20 else str(sorted(v) if k == 'map' else v) for k, v in row.items()} for row in cells.to_pylist()]]
print(json.dumps([seen(path) for path in ${JSON.stringify([path, copy])}]))`;
      const [theirs, ours] = await runPython(script, folderWith());
      expect(ours).toEqual(theirs);
    },
  );

  it.each([
    ['metadata.json', '"file"', '"jdbc"', 'has JDBC metadata'],
    ['metadata/storage.json', '"parquet"', '"orc"', 'has ORC files'],
    ['metadata/storage.json', '"monthly"', '"s2"', 'the partition scheme `s2`'],
  ])('is refused by name where %s has %s changed to %s', async (file, from, to, message) => {
    const folder = folderWith();
    cpSync(fixturePath('filesystem/5.2.2/example-csv'), folder.at('t'), { recursive: true });
    writeFileSync(folder.at(`t/${file}`), readFileSync(folder.at(`t/${file}`), 'utf8').replace(from, to));
    const before = readdirSync(folder.at('t'), { recursive: true });
    await expect(rowsOf(at('.', 't'), folder)).rejects.toThrow(message);
    await expect(write(folder, [{ name: 'a' }], at('.', 't'), { schema: {} })).rejects.toThrow(message);
    expect(readdirSync(folder.at('t'), { recursive: true })).toEqual(before);
  });
});

it.each([
  ['z2-10bits', '0770 0617'],
  ['z2-20bits', '0789456 0632516'],
  ['xz2-10bits', '1030 0825'],
  ['xz2-20bits', '1052614 0843360'],
  ['julian-hourly,z2-2bits', '2016/366/23/3 2016/366/23/2'],
])("the scheme %s names partitions as GeoMesa's does", (scheme, names) => {
  const nameOf = new PartitionScheme(parseFeatureType('t', 'dtg:Date,*geom:Point'), {
    scheme,
    options: {},
  }).namer();
  const time = Date.UTC(2016, 11, 31, 23, 59);
  expect([new Point(10, 10), new Point(-75, 38)].map((point) => nameOf([time, point])).join(' ')).toBe(names);
});

it.each([
  [true, 'monthly,z2-2bits'],
  [false, 'xz2-4bits'],
  [true, 'julian-daily'],
])(
  'a filter gives what a full read does, from fewer partitions (points: %s, %s)',
  async (isPoint, scheme) => {
    const cases = edgeCases(seed);
    const records = Array.from({ length: 150 }, (_, id) => cases.feature(id, isPoint)).filter(
      ({ dtg }) => dtg !== null,
    );
    const folder = folderWith();
    await write(
      folder,
      records,
      at('.', 't', { spec: featureSpec(isPoint, `geomesa.fs.scheme='${scheme}'`) }),
      { schema: featureSchema(isPoint) },
    );
    let pruned = 0;
    for (let left = 15; left > 0; left--) {
      const where = cases.filter();
      const source = { ...at('.', 't'), where };
      expect(idsOf(await rowsOf(source, folder)), where).toEqual(
        idsOf(await rowsOf({ file: 'in.jsonl', schema: featureSchema(isPoint), where }, folder)),
      );
      const { details } = (await plan(copying(source, { stdout: {} }), folder.path)).sources[0].source;
      pruned += !/reads (\d+) of \1 partitions/.test(details.at(-1));
    }
    expect(pruned).toBeGreaterThan(2);
  },
);

it('applies updates, deletes and removed files, in either form of entry, and enforces labels', async () => {
  const folder = folderWith();
  const spec = "name:String;geomesa.fs.scheme='flat'";
  const first = ['a', 'b', 'c', 'secret'].map((id) => ({
    __fid__: id,
    name: id === 'secret' ? 'admin' : '',
  }));
  await write(folder, first, at('.', 't', { spec, label: 'name' }), { schema: {} });
  const add = (name, ids) =>
    writeParquetFeatures(
      folder.at(`t/${name}`),
      parseFeatureType('t', spec),
      'GeoMesaV1',
      ids.map((id) => ({ id, label: '', values: [name] })),
    );
  await Promise.all([
    add('M1', ['a', 'b']),
    add('D2', ['b', 'c']),
    add('W3', ['c']),
    add('W4', ['gone']),
    add('W5', ['unlisted']),
  ]);
  const later = Date.now() + 1000;
  const files = `[["M1",M,${later}],["D2",D,${later + 1},[],[]],["W3",A,${later + 2}],["W4",A,${later + 3}]]`;
  mkdirSync(folder.at('t/metadata/more'));
  folder.write('t/metadata/more/update-$-1.conf', `""=[A,${later},[0,0,1,1],3,${files}]`);
  folder.write(
    't/metadata/update-2.json',
    JSON.stringify({ name: '', action: 'Remove', timestamp: later + 5, files: ['W4'] }),
  );
  const { rows, counts } = await readAll(at('.', 't'), folder);
  expect(rows.map((row) => `${row.__fid__} ${row.name}`).sort()).toEqual(['a M1', 'c W3']);
  expect(counts.input.hidden).toBe(1);
  expect(idsOf(await rowsOf({ ...at('.', 't'), visibility: { auths: 'admin' } }, folder))).toEqual([
    'a',
    'c',
    'secret',
  ]);
});

it('keeps the labels of pipelines that share a sink, and through a union and a join', async () => {
  const folder = folderWith();
  const records = ['', 'admin'].map((name) => ({ __fid__: `f${name}`, name, geom: 'POINT (1 1)' }));
  await write(folder, records, at('.', 't', { label: 'name' }), { schema: { geom: 'point' } });
  folder.write('probes.csv', 'geom\nPOINT (1 1)\nPOINT (1 1)\n');
  const input = { ...at('.', 't'), visibility: { auths: 'admin' } };
  const pipelines = {
    one: { from: 'input', to: 'shared' },
    other: { from: 'input', to: 'shared' },
    both: { from: ['one', 'other'], to: 'united' },
    join: { from: 'probes', steps: [{ join: { table: 'labelled', as: 'l', within: '1 m' } }], to: 'joined' },
  };
  const sinks = { shared: at('.', 'shared'), united: at('.', 'united'), joined: at('.', 'joined') };
  await runForReal(
    { sources: { input, probes: { file: 'probes.csv' } }, tables: { labelled: input }, pipelines, sinks },
    folder,
  );
  for (const sink of Object.values(sinks)) {
    expect(await rowsOf(sink, folder), sink.geomesa.url).toHaveLength(2);
    expect(await rowsOf({ ...sink, visibility: { auths: 'admin' } }, folder)).toHaveLength(4);
  }
});

it('warns where a step drops the labels, unless the sink has its own', async () => {
  const folder = folderWith();
  await write(folder, [{ name: 'admin' }], at('.', 't', { label: 'name' }), { schema: {} });
  async function warns(steps, settings) {
    const [source, log] = [{ ...at('.', 't'), visibility: { auths: 'admin' } }, memoryLog()];
    await plan(copying(source, at('.', 'copy', settings), steps), folder.path, { log });
    return log.lines.join().includes('no label reaches this sink');
  }
  const select = [{ select: ['name'] }];
  expect([await warns([]), await warns(select), await warns(select, { label: 'name' })]).toEqual([
    false,
    true,
    false,
  ]);
});

it('refuses to write the type that the job reads, a folder of other files, and one attribute twice', async () => {
  const folder = folderWith({ 'iceberg/metadata/v1.metadata.json': '{}' });
  const writeTo = (type, record) => write(folder, [record], at('.', type), { schema: {} });
  await writeTo('t', { name: 'a' });
  await expect(runForReal(copying(at('t', 't'), at('.', 't')), folder)).rejects.toThrow(
    'source `input` reads',
  );
  await expect(writeTo('iceberg', { name: 'a' })).rejects.toThrow('it holds `v1.metadata.json`');
  await expect(writeTo('t', { name: 'a', Name: 'b' })).rejects.toThrow('would fill the attribute `name`');
});

it('a read that resumes has the features of a partition that was compacted meanwhile', async () => {
  const folder = folderWith();
  const records = [0, 1].map((day) => ({ __fid__: `f${day}`, dtg: day * 86_400_000 }));
  await write(folder, records, at('.', 't'), { schema: { dtg: 'date' } });
  async function* read(cursor) {
    const [{ connector, source }] = (await plan(copying(at('.', 't'), { stdout: {} }), folder.path)).sources;
    yield* connector.partitions[0].read(source.selection, cursor);
  }
  const first = read();
  const { cursor } = (await first.next()).value;
  await first.return();

  const old = readdirSync(folder.at('t/1970/01')).find((name) => name.startsWith('02_W'));
  const [name, timestamp] = [old.replace('W', 'C'), Date.now() + 1000];
  cpSync(folder.at(`t/1970/01/${old}`), folder.at(`t/1970/01/${name}`));
  const entry = { name: '1970/01/02', timestamp };
  folder.write('t/metadata/update-1.json', { ...entry, action: 'Remove', files: [old] });
  folder.write('t/metadata/update-2.json', {
    ...entry,
    action: 'Add',
    files: [{ name, timestamp, action: 'Append' }],
  });
  const rest = [];
  for await (const { batch } of read(cursor)) rest.push(...batch.rows().map(([id]) => id));
  expect(rest).toEqual(['f1']);
});

it('takes the default date for event time only in the input that needs one', async () => {
  const folder = folderWith();
  const sink = at('.', 't', { spec: ";geomesa.fs.scheme='flat'" });
  await write(folder, [{ dtg: 0 }, { dtg: null }], sink, { schema: { dtg: 'date' } });
  const steps = [{ aggregate: { window: { tumbling: '1 h' }, fields: { n: 'count(*)' } } }];
  const { results } = await runTopology(
    {
      sources: { timed: at('.', 't'), whole: at('.', 't') },
      pipelines: { count: { from: 'timed', steps, to: 'counts' }, copy: { from: 'whole', to: 'all' } },
      sinks: { counts: { file: 'counts.jsonl' }, all: { stdout: {} } },
    },
    folder.path,
  );
  expect([results.counts.map(({ n }) => n), results.all.length]).toEqual([[1], 2]);
});

it('serves `load`, `sql` and `init`', () => checkCommands('geomesa-fs:store#ships'));

it.skipIf(!hasShared).each(['taxi-dwithin', 'gdelt-by-country', 'gdelt-by-day'])(
  'the Spark tutorial %s runs from a store, and writes its result back',
  (name) => checkTutorial(name, (type) => at('store', type), ";geomesa.fs.scheme='xz2-2bits'"),
);

describe('as a sink', () =>
  itConforms({
    isHeldBack: true,
    isSlow: true,
    open: () => ({
      // That sample has null dates, by which nothing can be partitioned.
      sink: (name) =>
        at('out', name, {
          publishEvery: '1 ms',
          ...(name === 'types' && { spec: ";geomesa.fs.scheme='flat'" }),
        }),
      source: (name, schema) => ({ ...at('out', name), schema }),
      steps: (schema) => [{ select: Object.keys(schema) }],
    }),
  }));
