import { readFile } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { starterTopology } from '../../src/cli/starter-topology.js';
import { discover } from '../../src/sources/discovery/discover.js';
import { folderWith, geoweir, jsonLines, root } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';
import { hasShared, sharedPath } from '../support/shared.js';

/** Looks at a file, and runs the topology that is written for it. */
async function initAndRun(path, edit = (text) => text) {
  const found = await discover(path);
  const text = starterTopology('test', path, found);
  const { results, counts } = await runTopology(edit(text), root);
  return { ...found, text, rows: results.console, counts: counts.input };
}

const withContent = (content, name = 'data.csv', edit) =>
  initAndRun(folderWith({ [name]: content }).at(name), edit);
const withSteps = (text) => text.replace(/^ {4}# (steps:| {2})/gm, '    $1');

test.each([
  'Lon,Lat',
  'LNG,LAT',
  'Start Longitude,Start Latitude',
  'decimalLongitude,decimalLatitude',
  'pickuplongitude,pickuplatitude',
  'long (°),lat (°)',
  'POINT_X,POINT_Y',
])('the point is found in the columns %s', async (header) => {
  const { rows, geometry } = await withContent(`length,${header}\n3,-73.5,40.5\n`);
  expect([rows[0].geom.coordinates, geometry.doubts]).toEqual([[-73.5, 40.5], []]);
});

test('coordinates that stay text are not said to be projected', async () => {
  const { geometry } = await withContent('lat;lon\n54,32;10,12\nn/a;n/a\n53,55;9,99\n');
  expect(geometry.doubts).toEqual([expect.stringMatching(/do not read as numbers.*`nulls`/)]);
});

test('the time that goes with the point is chosen, and the other choices are named', async () => {
  const { text, geometry, time } = await withContent(
    'end_time,start_time,start_lon,start_lat,end_lon,end_lat\n2020-01-02,2020-01-01,1,2,3,4\n',
  );
  expect([geometry.point, time.name]).toEqual([{ x: 'start_lon', y: 'start_lat' }, 'start_time']);
  expect(text).toMatch(/also be that of `end_lon`[^]*also be `end_time`/);
});

test.each([
  ['timestamp', 1533099600000, 'timestamp'],
  ['ts', 1533099600, 'event_time'],
])('%s of %d is found to be a time since 1970', async (name, number, field) => {
  const { rows } = await withContent(`id,${name},trip_time\n${number},${number},600\n`);
  expect(rows).toMatchObject([{ id: number, [field]: new Date(1533099600000), trip_time: 600 }]);
});

test('with no header, values show the coordinates, and an order that they cannot show is a stated doubt', async () => {
  const clear = await withContent('1,2020-01-01 00:00:00,2.25,39.92123,116.51172\n');
  expect([clear.rows[0].geom.coordinates, clear.geometry.doubts, clear.time.name]).toEqual([
    [116.51172, 39.92123],
    [],
    'column2',
  ]);
  expect((await withContent('1,-73.95653,40.71698\n')).geometry.doubts).toEqual([
    expect.stringMatching(/which of `column2`, `column3` is the longitude/),
  ]);
});

test.each([
  ['x,y\n987000.5,212000.5\n', /not longitude and latitude.*`crs`/],
  ['lon,lat\n39.9,116.5\n', /may be swapped/],
  ['day,n\n01/02/2024,1\n', /`dateOrder`/],
  ['day,n\n2024-01-02,1\n,2\n', /Some rows have no date in `day`/],
])('what cannot be told is said, and the topology still runs (%#)', async (content, doubt) => {
  const { geometry, time, counts } = await withContent(content);
  expect([geometry.name, time.name, counts.rejected]).toEqual([undefined, undefined, 0]);
  expect([...geometry.doubts, ...time.doubts].join()).toMatch(doubt);
});

test('odd names stay names, no value is written, and the suggested steps run', async () => {
  const content =
    'geom,"${A}: #1 lon","${A}: #1 lat","- time\'s ""up""",vis\nSECRET,1.5,2.5,2020-01-01,SECRET\n';
  const { rows, text } = await withContent(content, 'a: #${B}.csv', withSteps);
  expect(rows).toMatchObject([{ cell: expect.any(String), rows: 1, window_start: new Date('2020-01-01') }]);
  expect(text).toMatch(/# visibility: \{ label: vis/);
  expect(text).not.toMatch(/SECRET/);
});

test.each([(text) => text, withSteps])(
  'the suggested map takes the rows, or their counts (%#)',
  async (edit) => {
    const withMap = (text) =>
      edit(text).replace('# heat:', 'heat:').replace('to: console', 'to: [console, heat]');
    const { text, rows } = await withContent('Start Lon,Start Lat\n1,2\n', 'data.csv', withMap);
    expect(rows).toMatchObject([{ geom: { type: expect.any(String) } }]);
    expect(text).toContain(`geom: 'st_point("Start Lon", "Start Lat")'`);
  },
);

test('an empty file gives a topology that runs', async () => {
  expect((await withContent('')).rows).toEqual([]);
});

test('the command names a new file, never overwrites one, and says what it found', async () => {
  const folder = folderWith({
    'data/my trips.csv': 'lon,lat\n1,2\n',
    'my-trips.yaml': 'mine',
    'jobs/.keep': '',
  });
  const run = (...args) => geoweir(args, { cwd: folder.path });
  expect((await run('init', 'data/my trips.csv')).stderr).toMatch(/`lon` and `lat`[^]*Wrote my-trips-2.yaml/);
  expect(await run('init', 'data/my trips.csv', '-o', 'my-trips.yaml')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/exists already/),
  });
  expect(folder.read('my-trips.yaml')).toBe('mine');
  await run('init', 'data/my trips.csv', '-o', 'jobs/a.yaml');
  expect(jsonLines((await run('run', 'jobs/a.yaml')).stdout)).toMatchObject([
    { lon: 1, geom: expect.anything() },
  ]);
});

test('sql finds the same point and time, and loses no row for them', async () => {
  const cwd = folderWith({ 'a.csv': 'at,lon,lat\n2020-01-02,1,2\n2020-01-01,3,4\n2020-01-03,5,404\n' }).path;
  const query = 'select count(*) as n, count(geom) as placed, st_x(first(geom)) as x from a';
  const { stdout } = await geoweir(['sql', query, '--table', 'a=a.csv', '--format', 'jsonl'], { cwd });
  expect(jsonLines(stdout)).toEqual([{ n: 3, placed: 2, x: 3 }]);
});

test('the GDELT examples account for each simulated event', async () => {
  const run = async (name, set) => {
    return (
      await runTopology(await readFile(`${root}/topologies/${name}.yaml`, 'utf8'), `${root}/topologies`, {
        set,
      })
    ).results;
  };
  const total = (rows) => rows.reduce((sum, { events }) => sum + events, 0);
  expect(total((await run('gdelt-by-day', { BOX: '-180, -90, 180, 90' })).console)).toBe(240);
  expect(total((await run('gdelt-density')).map)).toBe(240);
});

describe.skipIf(!hasShared)('on real files', () => {
  const taxi = (longitude, time) => ({ geometry: { point: { x: longitude } }, time: { name: time } });
  const yellow = taxi('pickup_longitude', 'tpep_pickup_datetime');
  const shapes = { geometry: { name: 'geom' } };
  const files = [
    ['nyc-taxi/trip_data_2013-01.csv.gz', 25_005, taxi('pickup_longitude', 'pickup_datetime')],
    ['nyc-taxi/debs2015_2013-01-01.csv.gz', 10_004, taxi('column7', 'column3')],
    ['nyc-taxi/yellow_tripdata_2013-01.csv.gz', 997, taxi('pickup_longitude', 'pickup_datetime')],
    ['nyc-taxi/yellow_tripdata_2015-01.csv.gz', 1999, yellow],
    ['nyc-taxi/yellow_tripdata_2016-01.csv.gz', 1999, yellow],
    ['nyc-taxi/yellow_tripdata_2016-02.csv.gz', 1999, yellow],
    ['nyc-taxi/yellow_tripdata_2016-03.csv.gz', 15_242, yellow],
    ['nyc-taxi/kaggle_trip_duration_2016.csv.gz', 10_000, taxi('pickup_longitude', 'pickup_datetime')],
    ['nyc-taxi/kaggle_fare_2009-2015.csv.gz', 50_000, taxi('longitude_of_pickup', 'date_time_of_pickup')],
    ['geonames/cities1000_US-NY.txt', 865, { converter: 'geonames' }],
    ['geonames/cities15000.zip', 32_847, { converter: 'geonames' }],
    ['geonames/geonames-sample-US.tsv', 2550, { converter: 'geonames' }],
    ['nyc-poi/Point_Of_Interest.csv.gz', 20_559, { geometry: { name: 'the_geom' } }],
    ['gdelt/v2_20180101000000.export.CSV', 2414, { converter: 'gdelt2' }, 58],
    ['gdelt/v2_20190121220000.export.CSV.zip', 1629, { converter: 'gdelt2' }, 36],
    ['gdelt/v2_20191024143000.export.CSV.gz', 2111, { converter: 'gdelt2' }, 38],
    ['gdelt/v1_events_mixed.tsv', 710, { converter: 'gdelt' }, 150],
    ['gdelt/v1_events_100.tsv', 100, { converter: 'gdelt' }, 30],
    ['nyc-polygons/nyc-boroughs.geojson', 104, shapes],
    ['nyc-polygons/nyc-neighborhood-tabulation-areas.geojson.gz', 195, shapes],
    ['nyc-polygons/nybb_16a.zip', 5, shapes],
    ['nyc-polygons/taxi_zones/taxi_zones.shp', 263, shapes],
    ['nyc-polygons/taxi_zones_wgs84.geojson.gz', 263, shapes],
    ['tracks/ais_NYHarbor_2020-06-30_first_hour.csv', 8689, taxi('LON', 'BaseDateTime')],
    ['tracks/adsb_switzerland_2018-08-01.json.gz', 139_098, taxi('longitude', 'timestamp')],
    ['tracks/tdrive_1277.txt', 2202, taxi('column3', 'column2')],
  ];

  test.each(files)('%s has %d rows', async (file, count, found, mostRejected = 1) => {
    const ran = await initAndRun(sharedPath('data', file), withSteps);
    expect(ran).toMatchObject({ ...found, counts: { in: count } });
    expect(ran.counts.rejected).toBeLessThanOrEqual(mostRejected);
  });
});
