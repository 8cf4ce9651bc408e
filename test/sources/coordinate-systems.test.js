import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { toWkb } from '../../src/geo/wkb.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';

/** One degree east on the equator, in Web Mercator. */
const DEGREE = 111319.49079327357;
const EWKT = `SRID=3857;POINT (${DEGREE} 0)`;
const EWKB = Buffer.from(toWkb(parseWkt(`POINT (${DEGREE} 0)`), { srid: 3857 })).toString('hex');
const named = (name) => ({ type: 'name', properties: { name } });
const GEOJSON = { type: 'Point', crs: named('EPSG:3857'), coordinates: [DEGREE, 0] };

const job = (source, lon = 'st_x(st_centroid(geom))') => ({
  version: 1,
  name: 'job',
  sources: { in: source },
  pipelines: { main: { from: 'in', steps: [{ select: { lon: `round(${lon}, 6)` } }], to: 'out' } },
  sinks: { out: { stdout: { format: 'jsonl' } } },
});

async function run(files, source, lon) {
  const { results, dead, log } = await runTopology(
    job({ file: Object.keys(files)[0], ...source }, lon),
    folderWith(files).path,
  );
  return { lons: results.out.map((row) => row.lon), dead: dead.map(({ reason }) => reason), log };
}

const column = (...values) => ({ 'a.jsonl': values.map((geom) => JSON.stringify({ geom })).join('\n') });
const asText = { schema: { geom: 'string' } };

describe('a geometry that names its own system', () => {
  const ways = [
    ['EWKT in a column', column(EWKT), {}],
    ['EWKB in a column', { 'a.csv': `geom\n${EWKB}\n` }, {}],
    ['GeoJSON in a column', column(GEOJSON), {}],
    ['a member of a Multi column', column(EWKT), { schema: { geom: 'multipoint' } }],
    ['st_geomFromWKT', column(EWKT), { ...asText, fields: { geom: 'st_geomFromWKT(geom)' } }],
    ['st_geomFromWKB', column(EWKB), { ...asText, fields: { geom: 'st_geomFromWKB(unhex(geom))' } }],
    ['a cast', column(EWKB), { ...asText, fields: { geom: 'cast(geom as geometry)' } }],
    [
      'what is derived from it',
      column(EWKT),
      { ...asText, fields: { geom: 'st_centroid(st_geomFromWKT(geom))' } },
    ],
  ];

  it.each(ways)('is moved once, with `crs` or without: %s', async (_, files, source) => {
    for (const crs of [undefined, 'EPSG:3857'])
      expect(await run(files, { ...source, crs })).toEqual({ lons: [1], dead: [], log: [] });
  });

  it('may differ from row to row', async () => {
    const files = column(EWKT, 'SRID=32631;POINT (500000 0)', 'SRID=4326;POINT (5 0)', 'SRID=0;POINT (6 0)');
    expect((await run(files, {})).lons).toEqual([1, 3, 5, 6]);
  });

  it('is not moved again by a transform that names the system as written', async () => {
    const { lons } = await run(column(EWKT), {
      fields: { geom: "st_transform(geom, 'EPSG:3857', 'EPSG:4326')" },
    });
    expect(lons).toEqual([1]);
    const back = await run(column(EWKT), {}, "st_x(st_transform(geom, 'EPSG:4326', 'EPSG:3857')) / 1000");
    expect(back.lons).toEqual([111.319491]);
  });

  it.each(['geometry($0)', "projectFrom('EPSG:3857', geometry($0))"])(
    'is moved once by a converter: %s',
    async (transform) => {
      const converter = `
      geomesa.sfts.a { attributes = [{ name = geom, type = Point, default = true }] }
      geomesa.converters.a { type = delimited-text, format = TSV, fields = [{ name = geom, transform = "${transform}" }] }`;
      const { lons } = await run(
        { 'a.tsv': `${EWKT}\n`, 'a.conf': converter },
        { converter: { file: 'a.conf' } },
      );
      expect(lons).toEqual([1]);
    },
  );

  it.each([
    ['a column', {}],
    ['a function', { ...asText, fields: { geom: 'st_geomFromWKT(geom)' } }],
    ['a cast', { ...asText, fields: { geom: 'cast(geom as point)' } }],
  ])('is a dead letter if that is unknown, unless `crs` overrides it: %s', async (_, source) => {
    const files = column('SRID=900914;POINT (0 0)', EWKT);
    expect(await run(files, source)).toMatchObject({
      lons: [1],
      dead: [expect.stringContaining('EPSG:900914 is not a known')],
    });
    expect(await run(files, { ...source, crs: 3857 })).toEqual({
      lons: [0, 1],
      dead: [],
      log: [expect.stringContaining('say that they are in EPSG:900914, but are read as EPSG:3857')],
    });
  });

  it('is warned of once where `crs` overrides WGS84', async () => {
    const { log } = await run(column('SRID=4326;POINT (1 1)', 'SRID=4326;POINT (2 2)'), { crs: 3857 });
    expect(log).toEqual([expect.stringContaining('are in EPSG:4326, but are read as EPSG:3857')]);
  });

  it.each(['EPSG:3857', '+proj=webmerc +datum=WGS84'])(
    'is warned of where what is derived from it may be moved twice, from %s',
    async (from) => {
      const { log } = await run(
        column(EWKT),
        {},
        `st_x(st_transform(st_translate(geom, 0, 0), '${from}', 'EPSG:4326'))`,
      );
      expect(log).toEqual([expect.stringContaining('moved twice')]);
    },
  );

  it('may do so by a link, which is read for a code but not followed', async () => {
    const linked = (href, x) => ({
      type: 'Point',
      crs: { type: 'link', properties: { href } },
      coordinates: [x, 0],
    });
    const files = column(
      linked('http://spatialreference.org/ref/epsg/3857/proj4/', DEGREE),
      linked('data.crs', 2),
    );
    expect(await run(files, {})).toEqual({
      lons: [1, 2],
      dead: [],
      log: [expect.stringContaining('by a link')],
    });
  });

  it('comes before the system of its file', async () => {
    const geometries = [
      { type: 'Point', coordinates: [500_000, 0] },
      GEOJSON,
      { type: 'Point', crs: named('urn:ogc:def:crs:OGC:1.3:CRS84'), coordinates: [5, 0] },
    ];
    const features = geometries.map((geometry) => ({ type: 'Feature', properties: {}, geometry }));
    const crs = { type: 'EPSG', properties: { code: 32631 } };
    const files = { 'a.geojson': JSON.stringify({ type: 'FeatureCollection', crs, features }) };
    expect((await run(files, {})).lons).toEqual([3, 1, 5]);
  });
});

describe('an unknown datum shift', () => {
  const UNKNOWN = [expect.stringMatching(/datum shift .* is unknown/)];

  it('is logged once, however the system is named', async () => {
    const plain = column('POINT (9 50)', 'POINT (9 51)');
    expect((await run(plain, { crs: '+proj=longlat +ellps=bessel' })).log).toEqual(UNKNOWN);
    expect((await run(plain, {}, "st_x(st_transform(geom, 'EPSG:4267', 'EPSG:4326'))")).log).toEqual(UNKNOWN);
    expect((await run(column('SRID=4267;POINT (9 50)', 'SRID=4267;POINT (9 51)'), {})).log).toEqual(UNKNOWN);
  });

  it('is not logged when `crs` gives the shift, as the warning advises', async () => {
    const { log } = await run(column('SRID=4267;POINT (9 50)'), {
      crs: '+proj=longlat +ellps=bessel +towgs84=1,2,3',
    });
    expect(log).not.toContainEqual(UNKNOWN[0]);
  });

  it('is logged once where worker threads read the file', async () => {
    const row = (place) => `${'x'.repeat(1000)},SRID=4267;POINT (${place})\n`;
    const rows = `${row('-100 40').repeat(79_999)}${row('9 50')}`;
    const topology = { ...job({ file: 'a.csv' }), checkpoint: { every: '5 ms' } };
    topology.pipelines.main.steps = [
      { where: 'st_x(geom) < -100' },
      { aggregate: { fields: { n: 'count(*)' } } },
    ];
    const folder = folderWith({
      'a.csv': `note,geom\n${rows}`,
      'job.yaml': { ...topology, sinks: { out: { file: 'out.jsonl' } } },
    });
    const { stderr } = await geoweir(['run', 'job.yaml', '--threads', '2'], {
      cwd: folder.path,
      nodeArgs: ['--import', join(import.meta.dirname, '../support/await-workers.js')],
      env: { SLOW: '1' },
    });
    // The scanner, and then a reader.
    expect(stderr).toContain('workers: 2');
    expect(jsonLines(folder.read('out.jsonl'))).toEqual([{ n: 79_999 }]);
    expect(stderr.match(/datum shift/g)).toHaveLength(1);
  });
});

it('a large GeoJSON file may name its system after its features', async () => {
  const geometry = { type: 'Point', coordinates: [DEGREE, 0] };
  const features = Array(50).fill({ type: 'Feature', geometry, properties: { note: 'x'.repeat(100_000) } });
  const collection = {
    type: 'FeatureCollection',
    features,
    crs: named('EPSG:3857'),
    bbox: [0, 0, DEGREE, 0],
  };
  expect((await run({ 'a.geojson': JSON.stringify(collection) }, {})).lons).toEqual(Array(50).fill(1));
});

it.skipIf(!hasPython)('GeoParquet may define a system that has no code', async () => {
  const folder = folderWith();
  await runPython(
    `import geopandas, shapely
frame = geopandas.GeoDataFrame(geometry=[shapely.Point(144.96, -37.81)], crs=4326)
frame.to_crs('+proj=lcc +lat_1=-30 +lat_2=-40 +lon_0=140 +datum=WGS84').to_parquet('a.parquet')`,
    folder,
  );
  const { results } = await runTopology(job({ file: 'a.parquet' }, 'st_x(geometry)'), folder.path);
  expect(results.out).toEqual([{ lon: 144.96 }]);
});
