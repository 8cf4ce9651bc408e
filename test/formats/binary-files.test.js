import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { avroEncoder } from '../../src/formats/avro/container-encoder.js';
import { GeoweirError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { dbfOf, NULL_SHAPE, pathShape, pointShape, shpOf, zipOf } from './binary-samples.js';
import { declare, read, readFile } from './reading.js';

const root = mkdtempSync(join(tmpdir(), 'geoweir-formats-'));
afterAll(() => rmSync(root, { recursive: true }));

/** Writes files to a new folder, and reads the first. */
function readFiles(files, options) {
  const folder = mkdtempSync(join(root, 'case-'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return readFile(join(folder, Object.keys(files)[0]), options);
}

async function expectResumes(readFrom) {
  const whole = await readFrom(undefined);
  expect(whole.stops.length).toBeGreaterThan(1);
  for (const { cursor, rows } of whole.stops) {
    const rest = await readFrom(cursor);
    expect([rest.rows, rest.lines]).toEqual([whole.rows.slice(rows), whole.lines.slice(rows)]);
  }
}

async function avroOf(count, compression) {
  const encoder = await avroEncoder({ columns: declare({ n: 'long', text: 'string' }) }, compression);
  const rows = Array.from({ length: count }, (_, index) => [index, `row ${index}`]);
  return Buffer.concat([encoder.header(), encoder.rows(rows.slice(0, 2), 0), encoder.rows(rows.slice(2), 2)]);
}

const square = (low, high) => [
  [low, low],
  [low, high],
  [high, high],
  [high, low],
  [low, low],
];
const hole = (low, high) => square(low, high).reverse();
const fields = [
  ['name', 'C', 8],
  ['count', 'N', 18],
  ['share', 'F', 8, 3],
  ['day', 'D', 8],
  ['open', 'L', 1],
];
const places = {
  'places.shp': shpOf(1, [pointShape(1, 2), pointShape(3, 4), NULL_SHAPE]),
  'PLACES.DBF': dbfOf(fields, [
    [' ', 'Zo\xeb', '9007199254740993', '0.125', '20130113', 'T'],
    ['*', 'deleted', '1', '1', '20130113', 'F'],
    [' ', '', '******', '', '00000000', '?'],
  ]),
};

describe('a zip archive', () => {
  const parts = {
    'README.txt': 'Notes',
    '__MACOSX/._a.csv': '\0',
    'data/b.csv': 'y,x\n4,3\n',
    'data/a.csv': 'x,y\n1,2\n',
  };

  it('gives the rows of its like files in order of name, from any cursor', async () => {
    expect((await readFiles({ 'parts.zip': zipOf(parts) })).rows).toEqual([
      [1, 2],
      [3, 4],
    ]);
    await expectResumes((cursor) => readFiles({ 'parts.zip': zipOf(parts) }, { cursor }));
  });

  it('does not take data for a licence, and names what it leaves unread', async () => {
    const files = { 'LICENSE-MIT': 'Text', 'licenses.txt': 'x\n1\n', 'notice_2024.csv': 'x\n2\n' };
    expect(await readFiles({ 'a.zip': zipOf(files) })).toMatchObject({ rows: [[1], [2]], messages: [] });
    const { messages } = await readFiles({ 'a.zip': zipOf({ ...files, 'more.csv.gz': '' }) });
    expect(messages).toEqual([expect.stringMatching(/also holds more.csv.gz, which is not read.*member/)]);
  });

  it('needs no .prj for its several shapefiles where `crs` is set', async () => {
    const shp = shpOf(1, [pointShape(5000, 6000)], [5000, 6000, 5000, 6000]);
    const { rows } = await readFiles(
      { 'a.zip': zipOf({ 'a.shp': shp, 'b.shp': shp }) },
      { crs: 'EPSG:2263' },
    );
    expect(rows).toHaveLength(2);
  });

  it('asks which of several unlike files to read', async () => {
    const files = { 'feed.zip': zipOf({ ...parts, 'stops.txt': 'stop\nA\n' }) };
    await expect(readFiles(files)).rejects.toThrow(/different columns.*member/);
    expect((await readFiles(files, { format: { member: 'stop*' } })).rows).toEqual([['A']]);
    await expect(readFiles(files, { format: { member: 'stpos.txt' } })).rejects.toThrow(
      /Did you mean `stops.txt`/,
    );
  });

  it('fails by name when it is cut off or its content is changed', async () => {
    const whole = zipOf({ 'a.csv': 'x\n1\n' });
    await expect(readFiles({ 'cut.zip': whole.subarray(0, -30) })).rejects.toThrow(
      /cut\.zip is cut off or damaged/,
    );
    whole[whole.indexOf('PK\x01\x02') + 16] ^= 1;
    await expect(readFiles({ 'bad.zip': whole })).rejects.toThrow(/bad\.zip\/a\.csv.*checksum/);
  });

  it('is refused if it expands too far, whether or not it says so', async () => {
    await expect(readFiles({ 'a.zip': zipOf({ 'a.csv': 'x\n1\n' }, 2 ** 31) })).rejects.toThrow(
      /more than 500 times/,
    );
    await expect(readFiles({ 'a.zip': zipOf({ 'a.csv': '1\n'.repeat(99_999) }, 10) })).rejects.toThrow(
      /damaged/,
    );
  });

  it('is told from a spreadsheet', async () => {
    await expect(readFiles({ 'a.xlsx': zipOf({ '[Content_Types].xml': '<a/>' }) })).rejects.toThrow(
      /Save it as CSV/,
    );
  });
});

describe('a shapefile', () => {
  const shapesOf = async (type, shapes) => (await readFiles({ 'a.shp': shpOf(type, shapes) })).rows.flat();

  it('gives typed attributes without its deleted records, loose or zipped', async () => {
    for (const files of [places, { 'places.zip': zipOf(places) }]) {
      const { objects, lines } = await readFiles(files);
      expect(lines).toEqual([1, 3]);
      expect(objects).toEqual([
        {
          name: 'Zoë',
          count: 9007199254740993n,
          share: 0.125,
          day: Date.UTC(2013, 0, 13),
          open: true,
          geom: new Point(1, 2),
        },
        { name: null, count: null, share: null, day: null, open: null, geom: null },
      ]);
    }
  });

  it.each([
    ['1251', 'Zoл'],
    ['ANSI 1251', 'Zoл'],
    ['88597', 'Zoλ'],
  ])('follows a .cpg file that says %s', async (cpg, name) => {
    expect((await readFiles({ ...places, 'places.cpg': cpg })).objects[0].name).toBe(name);
  });

  it('gives each hole to the smallest shell around it', async () => {
    const [shape] = await shapesOf(5, [pathShape(5, [hole(4, 5), square(0, 9), square(3, 6), hole(1, 8)])]);
    expect(shape).toEqual({
      type: 'MultiPolygon',
      coordinates: [
        [square(0, 9), hole(1, 8)],
        [square(3, 6), hole(4, 5)],
      ],
    });
  });

  it('takes a ring that is wound the wrong way as a shell', async () => {
    expect(await shapesOf(5, [pathShape(5, [hole(0, 1)])])).toEqual([
      { type: 'Polygon', coordinates: [hole(0, 1)] },
    ]);
  });

  it('keeps heights', async () => {
    const path = [
      [0, 0, 5],
      [1, 1, 6],
    ];
    expect(await shapesOf(13, [pathShape(13, [path])])).toEqual([{ type: 'LineString', coordinates: path }]);
    expect(await shapesOf(11, [pointShape(1, 2, 3, 0)])).toEqual([new Point(1, 2, 3)]);
  });

  it('resumes from any cursor', async () => {
    const numbers = Array.from({ length: 5000 }, (_, index) => index);
    const files = {
      'a.shp': shpOf(
        1,
        numbers.map((number) => pointShape(number / 100, 0)),
      ),
      'a.dbf': dbfOf(
        [['n', 'N', 5]],
        numbers.map((number) => [' ', String(number)]),
      ),
    };
    await expectResumes((cursor) => readFiles(files, { cursor }));
  });

  it('fails by name when it is cut off, out of step with its table, or in unknown units', async () => {
    const withShp = (shp) => readFiles({ ...places, 'places.shp': shp });
    await expect(withShp(places['places.shp'].subarray(0, -20))).rejects.toThrow(
      /places\.shp is cut off at record 2/,
    );
    await expect(withShp(shpOf(1, [pointShape(1, 2)]))).rejects.toThrow(/1 shapes, but its .dbf file has 3/);
    await expect(withShp(shpOf(1, [], [9e5, 1e5, 1e6, 2e5]))).rejects.toThrow(/no \.prj file.*`crs`/);
  });
});

describe('an Avro container file', () => {
  it('resumes from any cursor, also inside a block', async () => {
    const content = await avroOf(5000, 'deflate');
    await expectResumes((cursor) => read(content, { cursor }));
  });

  it('fails by name when it is cut off', async () => {
    const content = (await avroOf(5, 'snappy')).subarray(0, -20);
    await expect(read(content, { name: 'cut.avro' })).rejects.toThrow(
      'cut.avro, after record 2: the file is cut off.',
    );
  });
});

describe('cut and mutated input gives rows or an error that names the file', async () => {
  const polygons = {
    'a.shp': shpOf(5, [pathShape(5, [square(0, 9), hole(1, 2)]), NULL_SHAPE, NULL_SHAPE]),
    'a.dbf': places['PLACES.DBF'],
  };
  const feature =
    '{"type":"Feature","id":1,"properties":{"a":"é\\n","t":"2013-01-13","l":[1]},"geometry":{"type":"Point","coordinates":[1,2]}}';
  const csv =
    'id;at;x;shape\r\n1;13/01/2013;1,5;"POINT (1 2)"\r\n2;14/01/2013;2;"LINESTRING (0 0,\n1 1)"\r\n';
  const samples = {
    'a.csv': csv,
    'a.txt': Buffer.from(`\ufeff${csv}`, 'utf16le'),
    'a.jsonl': '{"a":1,"b":{"c":[true]},"t":"2013-01-13"}\n'.repeat(3),
    'a.json': '[{"a":1.5,"b":"x"},\n{"a":2,"b":null},{"a":3}]',
    'a.geojson': `{"type":"FeatureCollection","features":[${feature},\n${feature}],"bbox":[1]}`,
    'a.avro': await avroOf(6, 'none'),
    'snappy.avro': await avroOf(6, 'snappy'),
    'a.zip': zipOf({ 'a.csv': csv }),
    ...polygons,
  };
  const byte = fc.oneof(fc.constantFrom(...Buffer.from('"{}[],;\n\0\\')), fc.nat(255));
  const edits = fc.array(fc.tuple(fc.nat(1000), byte), { maxLength: 3 });
  const sizes = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1, maxLength: 3 });

  it.each(Object.keys(samples))('%s', async (name) => {
    const outcome = async (bytes, sizes) => {
      try {
        const files = name in polygons ? { ...polygons, [name]: bytes } : { [name]: bytes };
        const onDisk = name in polygons || name.endsWith('.zip');
        const { rows, lines, bad } = await (onDisk
          ? readFiles(files, { sizes })
          : read(bytes, { name, sizes }));
        for (const { line, reason } of bad) expect(line >= 1 && reason !== '').toBe(true);
        return { rows, lines, bad };
      } catch (error) {
        if (!(error instanceof GeoweirError)) throw error;
        expect(error.message).toMatch(/\b(?:a|snappy)\.[a-z]+/);
        return error.code;
      }
    };
    await fc.assert(
      fc.asyncProperty(edits, fc.option(fc.nat(1000), { freq: 2 }), sizes, async (edits, cut, sizes) => {
        const whole = Buffer.from(samples[name]);
        for (const [at, value] of edits) whole[at % whole.length] = value;
        const bytes = cut === null ? whole : whole.subarray(0, cut % whole.length);
        expect(await outcome(bytes, sizes)).toEqual(await outcome(bytes, [4096]));
      }),
      { numRuns: 120 },
    );
  });
});

describe.skipIf(!hasShared)('real binary files', () => {
  it.each(['', '-deflate', '-snappy', '-zstd', '-sorted'])(
    'weather%s.avro gives its records',
    async (variant) => {
      const wanted = readFileSync(sharedPath('data/avro/weather.json'), 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      const { objects } = await readFile(sharedPath(`data/avro/weather${variant}.avro`));
      expect(objects).toEqual(variant === '-sorted' ? expect.arrayContaining(wanted) : wanted);
      expect(objects).toHaveLength(5);
    },
  );

  it.each(['syncInMeta', 'simple', 'withUnion'])(
    '%s.avro gives the records that avsc finds',
    async (name) => {
      const { default: avsc } = await import('avsc');
      const path = sharedPath(`data/avro/${name}.avro`);
      const wanted = await avsc.createFileDecoder(path).toArray();
      const { rows } = await readFile(path);
      expect(rows.map(([first]) => String(first))).toEqual(
        wanted.map((record) => String(Object.values(record)[0])),
      );
    },
  );
});
