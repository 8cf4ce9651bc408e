import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { loadConverter } from '../../src/formats/converters/converter.js';
import { DefinitionFiles } from '../../src/formats/converters/hocon/files.js';
import { memoryLog } from '../support/run-topology.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { copy, fields } from './converting.js';

const data = (path) => sharedPath('data', path);
const example = (path) => data(`geomesa-converters/examples/${path}`);
const premade = (folder, name) => ({
  file: data(`geomesa-converters/premade/${folder}/reference.conf`),
  name,
});
const at = (x, y) => ({ type: 'Point', coordinates: [x, y] });

describe.skipIf(!hasShared)("GeoMesa's definitions", () => {
  test('every one loads', async () => {
    const folder = data('geomesa-converters');
    const loaded = [];
    for (const file of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.conf'))) {
      for (const name of new DefinitionFiles(folder).config(`${folder}/${file}`).at('geomesa', 'converters')
        .keys)
        loaded.push(
          await loadConverter({ file, name }, { zone: 'UTC', log: memoryLog(), folderOf: () => folder }),
        );
    }
    expect(loaded).toHaveLength(24);
  });

  const harry = {
    name: 'Harry',
    age: 20,
    lastseen: new Date('2015-05-06'),
    geom: at(-100.2365, 23),
    __fid__: '23623',
  };
  const red = { number: 123, color: 'red', weight: 127.5 };

  test.each([
    ['csv/example.csv', 'example-csv', undefined, 3, { fid: 23623, ...harry }],
    [
      'csv/example.csv',
      'example-csv-complex',
      undefined,
      3,
      { friends: ['Will', 'Mark', 'Suzan'], talents: { patronus: 10, expelliarmus: 9 } },
    ],
    ['csv/example.csv', 'example-csv-with-visibilities', ['user'], 2, harry],
    ['csv/example.csv', 'example-csv-with-visibilities', ['user', 'admin'], 3, harry],
    [
      'csv/example.csv',
      'example-csv-per-attr-visibilities',
      ['owl'],
      3,
      { ...harry, friends: null, talents: null },
    ],
    [
      'csv/example.csv',
      'example-csv-per-attr-visibilities',
      ['newt'],
      3,
      { name: null, geom: null, friends: ['Will', 'Mark', 'Suzan'] },
    ],
    ['csv/lines.tsv', 'example-csv-linestrings', undefined, undefined, { geom: { type: 'LineString' } }],
    ['csv/polygons.tsv', 'example-csv-polygons', undefined, undefined, { geom: { type: 'Polygon' } }],
    ['json/example.json', 'example-json', undefined, 3, { ...red, geom: at(0, 0), __fid__: '1' }],
    ['json/example_multi_line.json', 'example-json-multiline', undefined, 3, red],
    ['xml/example.xml', 'example-xml', undefined, 2, { ...red, source: 'myxml', geom: at(44.3, 12.23) }],
    ['xml/example_multi_line.xml', 'example-xml-multi', undefined, 2, { ...red, source: 'myxml' }],
    ['fixed-width/example.txt', 'example', undefined, 2, { geom: at(55, 45) }],
    [
      'avro/example_with_header.avro',
      'example-avro-header',
      undefined,
      undefined,
      { dtg: expect.any(Date), geom: { type: 'Point' } },
    ],
    [
      'avro/example_no_header.avro',
      'example-avro-no-header',
      undefined,
      undefined,
      { dtg: expect.any(Date), geom: { type: 'Point' } },
    ],
  ])('%s converts with %s, given %j', async (file, name, auths, count, first) => {
    const converter = { file: example(`${file.split('/')[0]}/application.conf`), name };
    const { rows, dead } = await copy({ file: example(file), converter, visibility: auths && { auths } });
    // The Avro files also hold a record of another type, which has no place.
    const refused = file.endsWith('.avro')
      ? [{ line: 2, reason: expect.stringMatching(/geom is null/) }]
      : [];
    expect([rows[0], dead]).toMatchObject([first, refused]);
    if (count !== undefined) expect(rows).toHaveLength(count);
  });

  const digits = ({ medallion, hack_license, ...rest }) =>
    medallion === undefined ? rest : { ...rest, ids: [Number(medallion), Number(hack_license)] };

  test.each([
    ['nyc-taxi/trip_data_2013-01.csv.gz', 'nyctaxi', 'nyctaxi-drop', 25_005],
    ['nyc-taxi/trip_data_2013-01.csv.gz', 'nyctaxi', 'nyctaxi-single', 25_005],
    ['geonames/geonames-sample-US.tsv', 'geonames', 'geonames', 2550, 0],
    ['geonames/cities1000_US-NY.txt', 'geonames', 'geonames', 865, 0],
    ['gdelt/v1_events_mixed.tsv', 'gdelt', 'gdelt', 710],
    ['gdelt/v2_20190121220000.export.CSV.zip', 'gdelt', 'gdelt2', 1629, 36],
  ])(
    '%s reads the same with the premade and the built-in %s: %s',
    async (file, folder, name, count, rejected) => {
      const where = "__fid__ like '%0'";
      const read = (converter) => copy({ file: data(file), converter, where });
      const [theirs, ours] = [await read(premade(folder, name)), await read(name)];
      expect(ours.counts).toEqual(theirs.counts);
      expect(ours.counts).toMatchObject({ in: count, rejected: rejected ?? expect.any(Number) });
      expect(ours.rows.length).toBeGreaterThan(0.02 * count);
      const text = (row) => JSON.stringify(digits(row));
      expect(ours.rows.findIndex((row, index) => text(row) !== text(theirs.rows[index]))).toBe(-1);
    },
  );

  test('the premade tdrive reads its file', async () => {
    const { rows } = await copy({ file: data('tracks/tdrive_1277.txt'), converter: premade('tdrive') });
    expect([rows.length, rows[0].taxiId]).toEqual([2202, '1277']);
  });

  test("the premade AIS converter reads the harbour's positions, once they are in its order of columns", async () => {
    const [header, ...lines] = readFileSync(data('tracks/ais_NYHarbor_2020-06-30_first_hour.csv'), 'utf8')
      .trim()
      .split('\n');
    const order =
      'MMSI BaseDateTime LAT LON SOG COG Heading VesselName IMO CallSign VesselType Status Length Width Draft Cargo'.split(
        ' ',
      );
    const cells = order.map((name) => header.split(',').indexOf(name));
    const text = [header, ...lines]
      .map((line) => cells.map((cell) => line.split(',')[cell]).join())
      .join('\n');
    const { counts } = await copy(
      { file: 'ais.csv', converter: premade('marinecadastre-ais', 'marinecadastre-ais-csv') },
      { 'ais.csv': text },
    );
    expect(counts).toMatchObject({ in: 8689, out: 8689 });
  });

  test('the premade adsbx reads an aircraft list', async () => {
    const acList = [
      { Id: 7, Icao: 'A1', Lat: 40.5, Long: -73.5, PosTime: 1533099600000, Species: 4, AltT: 0 },
    ];
    const { rows } = await copy(
      { file: 'a.json', converter: premade('adsbx', 'adsbx-live') },
      { 'a.json': { acList } },
    );
    expect(rows).toMatchObject([
      {
        aircraft_Id: '7',
        Species: 'Helicopter',
        dtg: new Date(1533099600000),
        geom: at(-73.5, 40.5),
        __fid__: 'A1',
      },
    ]);
  });

  test('the built-in nyctaxi takes hexadecimal ids', async () => {
    const [header, line] = gunzipSync(readFileSync(data('nyc-taxi/trip_data_2013-01.csv.gz')))
      .toString()
      .split('\n');
    const medallion = '89D227B655E5C82AECF13C3F540D0000';
    const { rows } = await copy(
      { file: 'a.csv', converter: 'nyctaxi' },
      { 'a.csv': `${header}\n${medallion}${line.slice(32)}` },
    );
    expect(rows).toMatchObject([{ medallion, pickup_dropoff: 'pickup' }]);
  });

  test('a shp converter reads a zipped shapefile in longitude and latitude', async () => {
    const definition = {
      type: 'shp',
      'id-field': 'shpFeatureId()',
      fields: fields({ name: "shp('BoroName')", code: '$2', geom: '$1' }),
    };
    const converter = { file: 'a.conf', featureType: 'name:String,code:Int,*geom:MultiPolygon' };
    const { rows } = await copy(
      {
        file: data('nyc-polygons/nybb_16a.zip'),
        converter,
        where: 'st_contains(geom, st_point(-73.98, 40.75))',
      },
      { 'a.conf': definition },
    );
    expect(rows).toMatchObject([
      { name: 'Manhattan', code: 1, __fid__: expect.stringMatching(/^nybb\.\d$/) },
    ]);
  });
});
