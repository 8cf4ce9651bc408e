// GeoPackage, FlatGeobuf, KML, GPX, workbooks, zstd and bzip2, against the files of GDAL and other writers.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { toWkt, parseWkt } from '../../src/geo/wkt.js';
import { GeoweirError } from '../../src/model/errors.js';
import { FileInput } from '../../src/sources/file-input.js';
import { PipeInput } from '../../src/sources/pipe-input.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';
import { zipOf } from './binary-samples.js';
import { read, readFile } from './reading.js';

const FUZZ_RUNS = Number(process.env.FUZZ_RUNS ?? 60);
const MAY_DAY = Date.parse('2024-05-01T08:00:00.250Z');
const wkts = (objects) => objects.map(({ geom }) => geom && toWkt(geom));

const kmlOf = (body) =>
  `<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>${body}</Document></kml>`;
const placemark = (name, body) => `\n<Placemark><name>${name}</name>${body}</Placemark>`;
const point = (text) => `<Point><coordinates>${text}</coordinates></Point>`;

const earth = kmlOf(
  `<name>My places</name><Folder><name>Stops</name>` +
    placemark('1', `<TimeStamp><when>2024-05</when></TimeStamp>${point(' 10.5, 59.9 ,0 ')}`) +
    placemark(
      '2',
      `<ExtendedData><Data name="name"><value>two</value></Data></ExtendedData>${point('1,2,30')}`,
    ) +
    placemark('3', point('east,2')) +
    `</Folder><Folder><name>Rides</name>` +
    placemark(
      'ride',
      `<gx:Track><when>2024-05-01T08:00:00Z</when><when>2024-05-01T10:00:05+02:00</when>
       <gx:coord>1 2 0</gx:coord><gx:coord>3 4 0</gx:coord><ExtendedData><SchemaData><gx:SimpleArrayData name="hr">
       <gx:value>90</gx:value><gx:value>95</gx:value></gx:SimpleArrayData></SchemaData></ExtendedData></gx:Track>`,
    ) +
    `</Folder><NetworkLink><Link><href>more.kml</href></Link></NetworkLink>`,
);

const garmin = `<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="2" lon="1"><name>Hut</name><link href="hut.html"><text>Hut</text></link></wpt>
<rte><name>Plan</name><rtept lat="2" lon="1"/><rtept lat="4" lon="3"/></rte>
<trk><name>Up</name><trkseg>
<trkpt lat="2" lon="1"><time>2024-05-01T08:00:00Z</time><extensions><x:TrackPointExtension><x:hr>90</x:hr></x:TrackPointExtension></extensions></trkpt>
<trkpt lat="3" lon="1"><time>soon</time></trkpt>
</trkseg></trk></gpx>`;

/** Damages some bytes, and perhaps cuts the end off. `work` may refuse them, but only with an error of our own. */
function fuzz(original, work) {
  const place = fc.noBias(fc.nat(original.length - 1));
  const byte = fc.oneof(fc.constantFrom(0, 1, 127, 255, 60, 62, 34, 57), fc.nat(255));
  const damage = fc.array(fc.tuple(place, byte), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(
    damage,
    fc.option(place, { nil: undefined, freq: 2 }),
    async (changes, end) => {
      const bytes = Buffer.from(original);
      for (const [at, value] of changes) bytes[at] = value;
      await work(bytes.subarray(0, end)).catch((error) => {
        if (!(error instanceof GeoweirError)) throw error;
      });
    },
  );
  return fc.assert(property, { numRuns: FUZZ_RUNS, endOnFailure: true });
}

async function bytesOf(input) {
  const chunks = [];
  for await (const chunk of input.bytes(0)) chunks.push(Buffer.from(chunk));
  return Buffer.concat(chunks);
}

async function* inPieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

describe('KML', () => {
  it('gives placemarks with their folders and data, and a row for each position of a track', async () => {
    const { objects, types, bad, messages } = await read(earth, { name: 'a.kml', sizes: [7] });
    expect(types).toEqual({
      name: 'string',
      time: 'date',
      folder: 'string',
      name_2: 'string',
      hr: 'long',
      geom: 'geometry',
    });
    expect(objects.map(({ name, folder, time, hr }) => [name, folder, time, hr])).toEqual([
      ['1', 'Stops', Date.parse('2024-05-01'), null],
      ['2', 'Stops', null, null],
      ['ride', 'Rides', Date.parse('2024-05-01T08:00:00Z'), 90],
      ['ride', 'Rides', Date.parse('2024-05-01T08:00:05Z'), 95],
    ]);
    expect(wkts(objects)).toEqual(['POINT (10.5 59.9)', 'POINT Z (1 2 30)', 'POINT (1 2)', 'POINT (3 4)']);
    expect(bad).toEqual([
      {
        line: 5,
        reason: 'geom: the coordinate "east" is not a number',
        raw: placemark('3', point('east,2')).trim(),
      },
    ]);
    expect(messages).toEqual([expect.stringContaining('a network link is not followed')]);
  });

  it('reads one folder, and is told by its content', async () => {
    expect((await read(earth, { format: { layer: 'rides' } })).rows).toHaveLength(2);
    await expect(read(earth, { format: { layer: 'Stop' } })).rejects.toThrow('Did you mean `Stops`?');
  });

  it.each([
    ['ends too soon', earth.slice(0, 300), /input:\d+: the XML is not well formed/],
    ['nests too deep', kmlOf('<Folder>'.repeat(300)), 'nested more than 256 deep'],
    [
      'names an outside entity',
      '<!DOCTYPE kml [<!ENTITY x SYSTEM "x.txt">]><kml>&x;</kml>',
      'external entity',
    ],
    ['is a web page', '<html></html>', 'this is not KML, as it starts with `<html>`'],
  ])('is refused if it %s', (_, text, message) =>
    expect(read(text, { format: 'kml' })).rejects.toThrow(message),
  );

  it('survives damage', () => fuzz(Buffer.from(earth), (bytes) => read(bytes, { format: 'kml' })));
});

describe('GPX', () => {
  it('gives track points with their extensions, and says what else there is', async () => {
    const { objects, bad, messages } = await read(garmin, { name: 'a.gpx' });
    expect(objects).toMatchObject([
      { track: 'Up', track_fid: 0, time: Date.parse('2024-05-01T08:00:00Z'), hr: 90 },
    ]);
    expect(bad).toMatchObject([{ line: 6, reason: 'time: "soon" is not a date' }]);
    expect(messages).toEqual([expect.stringContaining('not `route_points`, `waypoints`. To choose, set')]);
  });

  it.each([
    ['waypoints', { name: 'Hut', link: 'hut.html' }, 'POINT (1 2)'],
    ['routes', { name: 'Plan' }, 'LINESTRING (1 2, 3 4)'],
    ['route_points', { route: 'Plan', route_point_id: 0 }, 'POINT (1 2)'],
    ['tracks', { name: 'Up' }, 'MULTILINESTRING ((1 2, 1 3))'],
  ])('has the layer %s', async (layer, first, shape) => {
    const { objects, messages } = await read(garmin, { format: { layer } });
    expect([objects[0], wkts(objects)[0], messages]).toMatchObject([first, shape, []]);
  });

  it('gives null for what a later file lacks', async () => {
    const track = (values) =>
      `<gpx><trk><trkseg><trkpt lat="2" lon="1">${values}</trkpt></trkseg></trk></gpx>`;
    const folder = folderWith({ 'a.gpx': track('<ele>5</ele>'), 'b.gpx': track('') });
    expect((await rowsOf({ file: '*.gpx' }, folder.path)).map(({ ele }) => ele).sort()).toEqual([5, null]);
  });

  it.each([undefined, 'tracks'])('survives damage, as the layer %s', (layer) =>
    fuzz(Buffer.from(garmin), (bytes) => read(bytes, { format: { type: 'gpx', layer } })),
  );
});

const copying = (source, steps = []) => ({
  sources: { input: source },
  pipelines: { main: { from: 'input', steps, to: 'out' } },
  sinks: { out: { stdout: {} } },
});

async function rowsOf(source, folder, steps) {
  return (await runTopology(copying(source, steps), folder)).results.out;
}

describe('a sheet as Excel writes it', () => {
  const parts = (rows) => ({
    '[Content_Types].xml': '<Types/>',
    'xl/workbook.xml': '<workbook><sheets><sheet name="A" r:id="a"/></sheets></workbook>',
    'xl/_rels/workbook.xml.rels': `<Relationships>${['worksheet', 'sharedStrings', 'styles']
      .map(
        (kind, i) =>
          `<Relationship Id="${'abc'[i]}" Type="x/${kind}" Target="${i ? kind : 'worksheets/1'}.xml"/>`,
      )
      .join('')}</Relationships>`,
    'xl/sharedStrings.xml':
      '<sst><si><t>n</t></si><si><r><t>a_x000A_</t></r><r><t>b</t></r><rPh><t>x</t></rPh></si></sst>',
    'xl/styles.xml':
      '<styleSheet><numFmts><numFmt numFmtId="164" formatCode="0.0 &quot;days&quot;;[Red]0"/></numFmts>' +
      '<cellXfs><xf numFmtId="164"/><xf numFmtId="14"/></cellXfs></styleSheet>',
    'xl/worksheets/1.xml': `<worksheet><sheetData>${rows}</sheetData></worksheet>`,
  });
  const rows =
    '<row r="1"><c t="s"><v>0</v></c><c t="str"><v>text</v></c><c t="inlineStr"><is><t>day</t></is></c></row>' +
    '<row r="2"><c r="A2"><v>1.1000000000000001</v></c><c r="B2" t="s"><v>1</v></c><c r="C2" s="1"><v>45413</v></c></row>' +
    '<row r="9"><c r="A9" t="str"><v>many</v></c></row>';
  const readParts = (files, options, folder = folderWith()) => {
    folder.write('export', zipOf(files));
    return readFile(folder.at('export'), options);
  };

  it('is told by its content, and a dead letter has the number of its row', async () => {
    const { objects, bad } = await readParts(parts(rows), { schema: { n: 'double' }, zone: 'Europe/Oslo' });
    expect(objects).toEqual([{ n: 1.1, text: 'a\nb', day: Date.parse('2024-05-01T00:00:00+02:00') }]);
    expect(bad).toMatchObject([{ line: 9, raw: 'many,,' }]);
  });

  it.each([
    ['<row r="2000000"><c><v>1</v></c></row>', 'past the limit of 1048576'],
    ['<row><c r="ZZZZ1"><v>1</v></c></row>', 'past the limit of 16384 columns'],
    ['<row><c t="s"><v>7</v></c></row>', 'names a text that is not there'],
  ])('refuses %s', (text, message) => expect(readParts(parts(text))).rejects.toThrow(message));

  it.each(['xl/worksheets/1.xml', 'xl/styles.xml', 'xl/_rels/workbook.xml.rels'])(
    'survives damage to %s',
    (name) => {
      const [files, folder] = [parts(rows), folderWith()];
      return fuzz(Buffer.from(files[name]), (bytes) => readParts({ ...files, [name]: bytes }, {}, folder));
    },
  );
});

describe.skipIf(!hasPython)("other software's", () => {
  let [path, known] = [];
  const at = (name) => join(path, name);
  const sample = (name, options) => readFile(at(name), options);
  beforeAll(async () => {
    path = mkdtempSync(join(tmpdir(), 'geoweir-'));
    known = await runPython(readFileSync(new URL('gis-samples.py', import.meta.url), 'utf8'), { path });
  }, 120_000);
  afterAll(() => rmSync(path, { recursive: true, force: true }));
  const shapes = () => known.shapes.map((text) => text && toWkt(parseWkt(text)));

  describe.each(['gpkg', 'fgb'])('.%s', (ending) => {
    it('keeps every type and shape', async () => {
      const { types, objects, bad, messages } = await sample(`zones.${ending}`);
      expect(types).toEqual({
        name: 'string',
        small: 'int',
        big: 'long',
        ratio: 'double',
        open: 'boolean',
        seen: 'date',
        geom: 'geometry',
      });
      expect(objects[0]).toMatchObject({
        name: 'Tøyen 東京',
        small: -3,
        big: 2n ** 62n + 1n,
        ratio: 0,
        open: true,
        seen: MAY_DAY,
      });
      expect(Object.values(objects.at(-1))).toEqual(Array(7).fill(null));
      expect([wkts(objects), bad, messages]).toEqual([shapes(), [], []]);
      expect(wkts((await sample(`high.${ending}`)).objects)).toEqual(['LINESTRING Z (1 2 3, 4 5 6)']);
    });

    it('is read past its index, and on from a checkpoint', async () => {
      const { objects, stops } = await sample(`stops.${ending}`);
      const inOrder = objects.toSorted((a, b) => a.n - b.n);
      expect([inOrder.map(({ geom }) => geom.x), inOrder.map(({ geom }) => geom.y)]).toEqual(known.stops);
      const rest = await sample(`stops.${ending}`, { cursor: stops[0].cursor });
      expect([stops.length, rest.objects]).toEqual([2, objects.slice(stops[0].rows)]);
    });

    it.each(['feet', 'own'])('is moved from the system of %s', async (name) => {
      const { objects } = await sample(`${name}.${ending}`);
      expect(objects).toHaveLength(20);
      for (const { n, geom } of objects)
        expect(Math.hypot(geom.x - known.stops[0][n], geom.y - known.stops[1][n])).toBeLessThan(2e-5);
    });

    it('needs `crs` if it names no system and is not in degrees', async () => {
      await expect(sample(`lost.${ending}`)).rejects.toThrow('Name their system with `crs`');
      expect(await rowsOf({ file: `lost.${ending}`, crs: 'EPSG:2263' }, path)).toHaveLength(20);
    });

    it('is read with no name and no path, and refused if it is cut off', async () => {
      const bytes = readFileSync(at(`stops.${ending}`));
      expect((await read(bytes, { sizes: [5000] })).rows).toHaveLength(5000);
      await expect(read(bytes.subarray(0, bytes.length * 0.7))).rejects.toThrow(
        /cut off|malformed|counts 5000/,
      );
    });

    it('survives damage', () => fuzz(readFileSync(at(`zones.${ending}`)), (bytes) => read(bytes)));
  });

  describe('GeoPackage', () => {
    it('has layers', async () => {
      const { messages } = await sample('layers.gpkg');
      expect(messages).toEqual([expect.stringContaining('`stops` is read, and not `Zones 2024`, `fares`')]);
      expect((await sample('layers.gpkg', { format: { layer: 'fares' } })).objects).toEqual([{ fare: 2.5 }]);
      await expect(sample('layers.gpkg', { format: { layer: 'stop' } })).rejects.toThrow(
        'Did you mean `stops`?',
      );
    });

    it('gives its key only if that is named, also in a zip archive and as a table', async () => {
      expect(Object.keys((await rowsOf({ file: 'zipped.zip' }, path))[0])).toEqual(['geom', 'n']);
      const job = copying({ file: 'few.fgb' }, [
        { sql: 'select n, fid from input join t using (n) where n = 3' },
      ]);
      const { results } = await runTopology({ ...job, tables: { t: { file: 'feet.gpkg' } } }, path);
      expect(results.out).toEqual([{ n: 3, fid: 4 }]);
    });

    it('is read with the edits in its log, and nothing is put beside it', async () => {
      const before = readdirSync(path);
      for (const name of ['open.gpkg', 'editing.gpkg']) {
        const { objects, bad } = await sample(name, { format: { layer: 'stops' } });
        expect(objects.map(({ n }) => n)).toEqual([0, 1, 9]);
        expect(bad).toMatchObject([
          { line: 3, reason: 'n: "many" is not a long', raw: '{"fid":3,"geom":null,"n":"many"}' },
          { line: 4, reason: expect.stringContaining('geometry type 8 is not a point, line') },
        ]);
      }
      const view = await rowsOf({ file: 'open.gpkg', format: { layer: 'odd' } }, path, [
        { select: { n: 'tens + 1' } },
      ]);
      expect([view, readdirSync(path)]).toEqual([[{ n: 11 }, { n: 91 }], before]);
    });
  });

  it.each(['zones.kml', 'zones.kmz', 'plain.kml'])('%s keeps its shapes and data', async (name) => {
    const { objects, bad, messages } = await sample(name);
    expect(objects.slice(0, 3).map((row) => [row.name, row.small, row.ratio])).toEqual([
      ['Tøyen 東京', -3, 0],
      ['a "b" <c> & d', -2, 0.1],
      ['007', -1, 0.2],
    ]);
    expect([wkts(objects).slice(0, 7), bad, messages]).toEqual([shapes().slice(0, 7), [], []]);
  });

  it('GPX has the points that GDAL finds', async () => {
    const { objects } = await sample('ride.gpx');
    expect(
      objects.map((p) => [p.track_fid, p.track_seg_id, p.track_seg_point_id, p.geom.x, p.geom.y]),
    ).toEqual(known.ride);
    expect(objects[3]).toMatchObject({
      track: 'down',
      ele: 4,
      hr: 101,
      time: Date.parse('2024-05-01T08:00:15Z'),
    });
  });

  it("GDAL's workbook keeps its types", async () => {
    const { objects } = await sample('zones.xlsx');
    expect(objects).toHaveLength(7);
    expect(objects[2]).toMatchObject({ name: '007', small: -1, ratio: 0.2, open: true, seen: MAY_DAY });
  });

  it.each(['book.xlsx', 'mac.xlsx'])('%s is read from under its title, as it shows', async (name) => {
    const { rows, types, lines, messages } = await sample(name);
    expect(Object.keys(types)).toEqual(['name', 'lat', 'lon', 'opened', 'first bus', 'zip', 'lit', 'twice']);
    expect(rows).toEqual([
      ['two\nlines', 59.9, 10.7, Date.parse('2024-05-01T08:30Z'), '05:45:00', '0150', true, null],
      ['a, "b"', 60.1, 11, Date.parse('1999-12-31'), '06:00:30', '7010', false, null],
    ]);
    expect(lines).toEqual([4, 5]);
    expect(messages.join()).toMatch(
      /`Stops` is read, and not `2024`.*the formula I4 has never been worked out/s,
    );
    expect(await rowsOf({ file: name, format: { sheet: 2024 } }, path)).toEqual([{ total: 1.5, count: 2 }]);
  });

  describe.each(['bz2', 'zst'])('.%s', (ending) => {
    const piped = (bytes, size = 1000) => bytesOf(new PipeInput('stdin', inPieces(bytes, size)));

    it('is unpacked from a file and from a pipe, with several members', async () => {
      const text = readFileSync(at('long.csv'));
      expect((await bytesOf(new FileInput(at(`long.csv.${ending}`)))).equals(text)).toBe(true);
      expect(await piped(readFileSync(at(`short.csv.${ending}`)), 1)).toEqual(readFileSync(at('short.csv')));
      const counted = await rowsOf({ file: `long.csv.${ending}` }, path, [
        { sql: 'select count(*) n from input' },
      ]);
      expect(counted).toEqual([{ n: 4000 }]);
    });

    it('is refused if it is cut off or has more after it', async () => {
      const bytes = readFileSync(at(`short.csv.${ending}`));
      await expect(piped(bytes.subarray(0, -3))).rejects.toThrow(/stdin: the \w+ data is cut off/);
      await expect(piped(Buffer.concat([bytes, Buffer.from('more text')]))).rejects.toThrow(
        'other bytes follow',
      );
    });

    it('survives damage', () => fuzz(readFileSync(at(`short.csv.${ending}`)), piped));
  });

  it('zstd is refused past the limit on expansion', async () => {
    const drain = async () => {
      for await (const chunk of new FileInput(at('zeros.csv.zst')).bytes(0)) expect(chunk[0]).toBe(0);
    };
    await expect(drain()).rejects.toThrow('expands to more than 500 times its size');
  });
});
