// What `init` finds in feeds: records inside documents, values inside records, and the formats that no ending tells.
import { describe, expect, test } from 'vitest';
import { starterTopology } from '../../src/cli/starter-topology.js';
import { discover } from '../../src/sources/discovery/discover.js';
import { folderWith, geoweir, jsonLines, root } from '../support/cli.js';
import { toJsonLines } from '../support/pipeline.js';
import { runTopology } from '../support/run-topology.js';
import { hasShared, sharedPath } from '../support/shared.js';

async function initAndRun(path) {
  const found = await discover(path);
  const text = starterTopology('test', path, found);
  const { results, counts } = await runTopology(text, root);
  return { ...found, text, rows: results.console, counts: counts.input };
}

const withContent = (content) => initAndRun(folderWith({ feed: content }).at('feed'));
const SECONDS = 1714550400;
const WHEN = new Date(SECONDS * 1000);
const ISO = WHEN.toISOString();
const OSLO = [10.75123, 59.91234];
const [lon, lat] = OSLO;
const spot = { lat, lon };
const pretty = (document) => JSON.stringify(document, null, 2);

test.each([
  [
    'a record',
    toJsonLines([{ position: { latitude: lat, longitude: lon }, meta: { sent: { ts: SECONDS } } }]),
  ],
  [
    'keys that are not names',
    toJsonLines([{ "it's": { 'a.b': { lat: `${lat}`, long: `${lon}` }, end: ISO } }]),
  ],
  [
    'nested GeoJSON',
    toJsonLines([{ bus: { at: { type: 'Point', coordinates: OSLO } }, time_us: SECONDS * 1e6 }]),
  ],
  ['nested WKT', `{"bus":{"wkt":"POINT (${lon} ${lat})"},"time":${SECONDS}000000123}\n`],
  ['a list', toJsonLines([{ latlng: [lat, lon], fix: { received: SECONDS * 1000 } }])],
  ['text', `location,seen\n"${lat},${lon}",${SECONDS}\n`],
  [
    'whole numbers',
    pretty({ locations: [{ latitudeE7: 599123400, longitudeE7: 107512300, timestampMs: `${SECONDS}000` }] }),
  ],
  [
    'a document with a centre',
    pretty({ network: { ...{ centre: { lat: 1, lon: 2 } }, stations: [{ ...spot, at: ISO }] } }),
  ],
  [
    'a document with a longer list',
    pretty({ now: SECONDS, alerts: [{ text: 'x'.repeat(99) }], 'live.buses': [spot] }),
  ],
  ['lists in a list', pretty({ header: { time: ISO }, routes: [{ buses: [spot] }, { buses: [] }] })],
  [
    'records by id',
    pretty({ now: SECONDS, all: Object.fromEntries([...'abcdefghij'].map((id) => [id, spot])) }),
  ],
  ['a log of documents', toJsonLines([[], [spot]].map((aircraft) => ({ now: SECONDS, aircraft })))],
  [
    'a log of records with lists',
    toJsonLines([1, 2].map(() => ({ ...spot, at: ISO, stops: [{ lat: 1, lon: 2 }] }))),
  ],
  ['records that are arrays', pretty({ states: [['a', 257000001, SECONDS, lon, lat]] })],
  ['lines that end with JSON', `topic/a ${JSON.stringify({ VP: { ...spot, tst: ISO } })}\n`],
  ['changes', toJsonLines([{ op: 'c', before: null, after: { at: ISO, ...spot }, source: {}, ts_ms: 1 }])],
  [
    'GPX',
    `<gpx><trk><trkseg><trkpt lat="${lat}" lon="${lon}"><time>${ISO}</time></trkpt></trkseg></trk></gpx>`,
  ],
])('the place and the time are found in %s', async (_, content) => {
  const { rows, time, counts } = await withContent(content);
  expect([rows[0].geom.coordinates, rows[0][time.name], counts.rejected]).toEqual([OSLO, WHEN, 0]);
});

test('what differs between documents is carried, under a name of its own', async () => {
  const documents = ['a', 'b'].map((device) => ({ version: 1, device, fixes: [{ ...spot, device: 'gps' }] }));
  const { rows } = await withContent(toJsonLines(documents));
  expect(Object.keys(rows[0])).toEqual(['lat', 'lon', 'device', 'document_device', 'geom']);
  expect(rows.map((row) => row.document_device)).toEqual(['a', 'b']);
});

test('an order that nothing shows is a stated doubt, and one that the values show is not', async () => {
  const doubtful = await withContent(toJsonLines([{ coordinates: OSLO }]));
  expect(doubtful.geometry.doubts).toEqual([expect.stringContaining('The first is taken to be')]);
  const clear = await withContent(toJsonLines([{ coordinates: [35.68, 139.69] }]));
  expect([clear.rows[0].geom.coordinates, clear.geometry.doubts]).toEqual([[139.69, 35.68], []]);
});

test('a layer is chosen, and the others are named', async () => {
  const { text } = await withContent('<gpx><wpt lat="1" lon="2"/><rte><rtept lat="1" lon="2"/></rte></gpx>');
  expect(text).toMatch(/There is also `waypoints`[^]*format: \{ layer: route_points \}/);
});

test('a path in a query is read as `init` finds it, unless the query opens the document itself', async () => {
  const cwd = folderWith({ 'sky.json': { aircraft: [{ at: spot }, { at: spot }] } }).path;
  const sql = async (...args) =>
    jsonLines((await geoweir(['sql', ...args, '--format', 'jsonl'], { cwd })).stdout);
  const results = await Promise.all([
    sql("select count(geom) as n from 'sky.json'"),
    sql("select size(aircraft) as n from 'sky.json'"),
    sql('select count(*) as n from sky', '--table', 'sky=sky.json'),
  ]);
  expect(results.flat().map(({ n }) => n)).toEqual([2, 2, 1]);
});

test('--format settles what the content cannot show', async () => {
  const folder = folderWith({
    'bus.proto': 'syntax = "proto3"; message Bus { int32 lon = 1; int32 lat = 2; }',
    'bus.pb': Buffer.from([8, 10, 16, 59]),
    'jobs/.keep': '',
  });
  const run = (...args) => geoweir(args, { cwd: folder.path });
  await run('init', 'bus.pb', '--format', '{ type: protobuf, proto: bus.proto }', '-o', 'jobs/bus.yaml');
  const { results } = await runTopology(folder.read('jobs/bus.yaml'), folder.at('jobs'));
  expect(results.console).toMatchObject([{ geom: { coordinates: [10, 59] } }]);
});

describe.skipIf(!hasShared)('on real feeds', () => {
  test.each([
    ['ais_nmea_sample.txt', { format: { type: 'nmea' }, geometry: { name: 'geom' } }],
    [
      'gbfs_oslo/*.json',
      {
        format: { records: 'data.stations' },
        time: { inSeconds: ['last_reported', 'document_last_updated'] },
      },
    ],
    ['halifax_VehiclePositions.pb', { geometry: { name: 'geom' }, time: { name: 'time' } }],
    ['hsl_hfp-5000.txt.gz', { geometry: { point: { x: 'message.VP.long', y: 'message.VP.lat' } } }],
    ['opensky_states_all.json.gz', { geometry: { point: { x: 'column6', y: 'column7' }, doubts: [] } }],
    ['usgs_all_hour.geojson', { geometry: { name: 'geom' }, time: { name: 'time' } }],
  ])('%s', async (file, found) => {
    const ran = await initAndRun(sharedPath('data/feeds', file));
    expect(ran).toMatchObject(found);
    expect(ran.rows.length).toBeGreaterThan(0.8 * ran.counts.in);
  });
});
