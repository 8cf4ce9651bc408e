import { renameSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { toGeoJson } from '../../src/geo/geojson.js';
import { toWkb } from '../../src/geo/wkb.js';
import { parseWkt, toWkt } from '../../src/geo/wkt.js';
import { pathShape, shpOf } from '../formats/binary-samples.js';
import { folderWith, jsonLines, start, until } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';

const job = (steps, tables, pings = {}) => ({
  sources: { pings: { file: 'pings.csv', time: { field: 'at', maxDelay: '1 min' }, ...pings } },
  tables,
  pipelines: { main: { from: 'pings', steps, to: 'out' } },
  sinks: { out: { stdout: {} } },
});

const csvOf = (...wkts) =>
  `id,at,geom\n${wkts.map((wkt, id) => `${id},2024-05-01T08:00:00Z,"${wkt}"\n`).join('')}`;

const JOINS = {
  'a join step': [{ join: { table: 'zones', on: 'intersects' } }, { select: ['id'] }],
  SQL: [{ sql: 'select p.id from input p join zones z on st_contains(z.geom, p.geom)' }],
  'a geofence': [{ geofence: { table: 'zones', key: 'id' } }, { select: ['id'] }],
};

/** One polygon in each format, as the name and the bytes of a file. */
const FORMATS = {
  WKT: (geometry) => ['zones.csv', csvOf(toWkt(geometry))],
  WKB: (geometry) => ['zones.csv', csvOf(Buffer.from(toWkb(geometry)).toString('hex'))],
  GeoJSON: (geometry) => [
    'zones.geojson',
    JSON.stringify({ type: 'Feature', geometry: toGeoJson(geometry) }),
  ],
  shapefile: ({ coordinates }) => ['zones.shp', shpOf(5, [pathShape(5, coordinates)])],
};

async function inZone([file, bytes], places, steps = JOINS['a join step'], table = {}) {
  const folder = folderWith({
    [file]: bytes,
    'pings.csv': csvOf(...places.map((place) => `POINT (${place})`)),
  });
  const { results, dead, log } = await runTopology(job(steps, { zones: { file, ...table } }), folder.path);
  expect(dead).toEqual([]);
  return {
    inside: results.out.map(({ id }) => places[id]),
    log: log.filter((line) => !line.includes('.dbf')),
  };
}

/** Rings as they are written, with no check. */
const polygonOf = (...rings) => ({
  type: 'Polygon',
  coordinates: rings.map((ring) => parseWkt(`LINESTRING (${ring})`).coordinates),
});

describe.each(Object.entries(FORMATS))('in %s', (_, write) => {
  it('an open ring is closed', async () => {
    expect(await inZone(write(polygonOf('0 0, 0 4, 4 4, 4 0')), ['2 1', '2 -1'])).toEqual({
      inside: ['2 1'],
      log: [expect.stringContaining('ring is closed')],
    });
  });

  it('a hole that has collapsed is left out', async () => {
    expect(await inZone(write(polygonOf('0 0, 0 4, 4 4, 4 0, 0 0', '1 1, 2 2, 1 1')), ['2 1'])).toEqual({
      inside: ['2 1'],
      log: [expect.stringContaining('encloses nothing')],
    });
  });

  it('a shape that is past 180 by rounding is kept', async () => {
    const zone = write(polygonOf('170 60, 170 70, 180.000002 70, 180.000002 60, 170 60'));
    expect(await inZone(zone, ['175 65', '-175 65', '0 65'])).toEqual({
      inside: ['175 65'],
      log: [expect.stringMatching(/zones\.\w+:\d+: `geom` reaches past the edge of the map/)],
    });
  });
});

describe.each(Object.entries(JOINS))('for %s', (_, steps) => {
  const places = ['179.5 0', '-179.5 0', '0 0'];

  it('a shape past 180 is wrapped', async () => {
    const zone = FORMATS.WKT(polygonOf('179 -1, 181 -1, 181 1, 179 1, 179 -1'));
    expect((await inZone(zone, places, steps)).inside).toEqual(['179.5 0', '-179.5 0']);
  });

  it('an edge of over 180 degrees is warned of, with advice that works', async () => {
    const zone = FORMATS.WKT(polygonOf('179 -1, -179 -1, -179 1, 179 1, 179 -1'));
    expect(await inZone(zone, places, steps)).toEqual({
      inside: ['0 0'],
      log: [expect.stringMatching(/zones\.csv:2: .*`fields: \{ geom: "st_antimeridianSafeGeom\(geom\)" \}`/)],
    });
    const fields = { geom: 'st_antimeridianSafeGeom(geom)' };
    expect(await inZone(zone, places, steps, { fields })).toEqual({
      inside: ['179.5 0', '-179.5 0'],
      log: [],
    });
  });
});

it('a stream has its shapes wrapped before `where`, but a point off the map is a dead letter', async () => {
  const folder = folderWith({ 'pings.csv': csvOf('LINESTRING (170 0, 190 0)', 'POINT (-181 0)') });
  const topology = job([{ select: { wkt: 'st_asText(geom)' } }], {}, { where: 'st_xMin(geom) < 0' });
  const { results, dead } = await runTopology(topology, folder.path);
  expect(results.out).toEqual([{ wkt: 'MULTILINESTRING ((170 0, 180 0), (-180 0, -170 0))' }]);
  expect(dead).toMatchObject([{ reason: 'geom: longitude -181 is outside -180..180' }]);
});

it('a live table has the shapes of each new version repaired', async () => {
  const zones = { file: 'zones.csv', refresh: '30 ms' };
  const pings = { stdin: {}, format: 'jsonl', schema: { id: 'int', geom: 'point' } };
  const topology = {
    version: 1,
    name: 'job',
    ...job(JOINS['a join step'], { zones }),
    sources: { pings },
    sinks: { out: { stdout: { format: 'jsonl' } } },
  };
  const folder = folderWith({
    'job.yaml': topology,
    'zones.csv': csvOf('POLYGON ((0 0, 4 0, 4 4, 0 0))'),
    next: csvOf('POLYGON ((179 -1, 181 -1, 181 1, 179 1))'),
  });
  const { child, seen, done } = start(['run', 'job.yaml'], { cwd: folder.path });
  child.stdin.write('{"id":1,"geom":"POINT (2 1)"}\n');
  await until(() => seen.stdout || child.exitCode);
  renameSync(folder.at('next'), folder.at('zones.csv'));
  await until(() => seen.stderr.includes('has changed') || child.exitCode);
  child.stdin.end('{"id":2,"geom":"POINT (-179.5 0)"}\n');
  const { stdout, stderr } = await done;
  expect(jsonLines(stdout), stderr).toEqual([{ id: 1 }, { id: 2 }]);
});

it('a geometry that SQL makes of a table is warned of too', async () => {
  const zone = FORMATS.WKT(polygonOf('179 -1, -179 -1, -179 1, 179 1, 179 -1'));
  const sql = 'select p.id from input p join zones z on st_contains(st_geomFromWKT(z.geom), p.geom)';
  const { log } = await inZone(zone, ['0 0'], [{ sql }], { schema: { geom: 'string' } });
  expect(log).toEqual([expect.stringMatching(/joined from `zones` .*st_antimeridianSafeGeom/)]);
});

it('a part of a MultiPolygon that has collapsed is left out, unless it is the only one', () => {
  expect(toWkt(parseWkt('MULTIPOLYGON (((5 5, 5 5)), ((0 0, 1 0, 1 1)))'))).toBe(
    'MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)))',
  );
  expect(() => parseWkt('MULTIPOLYGON (((5 5, 6 6, 5 5)))')).toThrow('at least 4 points');
});

describe('a pair that cannot be tested', () => {
  const SQUARE = 'POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))';
  const MIXED = 'GEOMETRYCOLLECTION (POINT (9 9), LINESTRING (1 0, 1 5))';
  const files = {
    'pings.csv': csvOf(SQUARE, 'LINESTRING (0 5, 2 4.5)'),
    'zones.csv': `name,size,geom\nmixed,x,"${MIXED}"\nbeside,1,"POLYGON ((4 0, 6 0, 6 2, 4 2, 4 0))"\n`,
  };
  const run = async (...steps) => {
    const zones = { file: 'zones.csv', schema: { size: 'string' } };
    const { results, dead } = await runTopology(job(steps, { zones }), folderWith(files).path);
    return { out: results.out, dead: dead.length };
  };
  const where = 'cast(z.size as int) > 0';
  const pair = { select: { id: 'id', name: 'z.name' } };

  // Row 0 meets both zones. Row 1 meets only the one that fails, and so is not known to be unmatched.
  it.each([
    [{ sql: 'select p.id, z.name from input p join zones z on st_touches(p.geom, z.geom)' }],
    [{ sql: 'select p.id, z.name from input p left join zones z on st_touches(p.geom, z.geom)' }],
    [{ sql: 'select p.id, z.name from input p join zones z on st_touches(p.geom, z.geom) or p.id < 0' }],
    [{ join: { table: 'zones', as: 'z', on: 'intersects', where } }, pair],
    [{ join: { table: 'zones', as: 'z', within: '1 km', nearest: 1, type: 'left', where } }, pair],
  ])('leaves the row its other matches: %j', async (...steps) => {
    expect(await run(...steps)).toEqual({ out: [{ id: 0, name: 'beside' }], dead: 2 });
  });

  it('is no dead letter where another match settles an anti join', async () => {
    expect(await run({ join: { table: 'zones', as: 'z', on: 'intersects', type: 'anti', where } })).toEqual({
      out: [],
      dead: 1,
    });
  });

  it('is no dead letter where another condition rules it out', async () => {
    const sql =
      'select p.id from input p join zones z on st_touches(p.geom, z.geom) and length(z.name) + p.id = 6 + 2 * p.id';
    expect(await run({ sql })).toEqual({ out: [{ id: 0 }], dead: 0 });
  });
});

describe('a distance that was meant in degrees', () => {
  const warningsOf = async (step) => {
    const folder = folderWith({ 'pings.csv': csvOf('POINT (0 0)') });
    const tables = step.where || step.cql ? {} : { zones: { file: 'pings.csv' } };
    return (await runTopology(job([step], tables), folder.path)).log;
  };

  it.each([
    { where: 'st_dwithin(geom, st_point(5, 5), 0.0045)' },
    { where: 'st_distanceSpheroid(geom, st_point(5, 5)) < 0.0045' },
    { where: '0.0045 >= st_distanceSphere(geom, st_point(5, 5))' },
    { where: 'st_contains(st_bufferPoint(st_point(5, 5), 0.0045), geom)' },
    { cql: 'DWITHIN(geom, POINT(5 5), 0.0045, meters)' },
    { sql: 'select p.id from input p join zones z on st_dwithin(p.geom, z.geom, 0.0045)' },
    { sql: 'select p.id from input p join zones z on st_contains(st_bufferPoint(z.geom, 0.0045), p.geom)' },
    { join: { table: 'zones', within: '0.0045 m' } },
    { geofence: { table: 'zones', key: 'id', within: '0.0045 m' } },
  ])('is warned of once: %j', async (step) => {
    expect(await warningsOf(step)).toEqual([expect.stringMatching(/metres, not degrees.* about 500 m/)]);
  });

  it.each([
    { where: 'st_dwithin(geom, st_point(5, 5), 0)' },
    { where: 'st_dwithin(geom, st_point(5, 5), 1)' },
    { where: 'st_distance(geom, st_point(5, 5)) < 0.0045' },
    { where: 'st_distanceSpheroid(geom, st_point(5, 5)) / 1000 < 0.5' },
    { where: 'st_intersects(geom, st_makeBBOX(-170, -10, 170, 10))' },
    { join: { table: 'zones', within: '0.5 m' } },
  ])('is not seen in %j', async (step) => expect(await warningsOf(step)).toEqual([]));

  it('has its like in a constant ring across the antimeridian', async () => {
    const step = { where: "st_contains('POLYGON ((179 -1, -179 -1, -179 1, 179 -1))', geom)" };
    expect(await warningsOf(step)).toEqual([expect.stringContaining('st_antimeridianSafeGeom')]);
  });
});
