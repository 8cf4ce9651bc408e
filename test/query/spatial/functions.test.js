import { describe, expect, test } from 'vitest';
import { compile } from '../../../src/query/compile.js';
import { textOf } from '../../../src/query/convert.js';
import { spatialFunctions } from '../../../src/query/functions/spatial/index.js';
import { parseWkt } from '../../../src/geo/wkt.js';
import { ExpressionError, RowError } from '../../../src/model/errors.js';
import { check, evaluate, evaluateToText, failureOf } from '../evaluate.js';

const geometry = (wkt) => ['geometry', parseWkt(wkt)];

describe("GeoMesa's wrong answers are corrected", () => {
  test.each([
    ['st_x(st_point(-73.987654321, 0))', '-73.987654321'],
    ['st_contains(st_bufferPoint(st_point(-74, 40.7), 50), st_point(-74, 40.70044))', 'true'],
    ['st_contains(st_bufferPoint(st_point(-74, 40.7), 50), st_point(-74, 40.70046))', 'false'],
    ["round(st_distanceSphere('LINESTRING (-50 0, 50 0)', st_point(7, 1)))", '111195'],
    ["round(st_distanceSpheroid('LINESTRING (-50 0, 50 0)', st_point(7, 1)))", '110574'],
    ['st_asLatLonText(st_point(-0.99999999, -0.00000001))', `0°0'0.000"N 1°0'0.000"W`],
  ])('%s is %s', (sql, expected) => expect(evaluateToText(sql)).toBe(expected));
});

describe("GeoMesa's conventions are kept", () => {
  test.each([
    [
      'st_makeBBOX(170, 5, -170, 0)',
      'POLYGON ((-170 0, -170 5, -50 5, 70 5, 170 5, 170 0, 50 0, -70 0, -170 0))',
    ],
    ['st_makeBBOX(1, 0, 1, 5)', 'LINESTRING (1 0, 1 5)'],
    ['st_asText(st_makePointM(1, 2, 3))', 'POINT (1 2)'],
    [
      'st_asGeoJSON(st_makePointM(0.0005, 1.123456789, 12345678))',
      '{"type":"Point","coordinates":[5.0E-4,1.12345679,1.2345678E7]}',
    ],
    ['st_geoHash(st_makeBBOX(10, 57, 10.81488, 58.29822), 25)', 'u4pru'],
    ['st_isRing(st_point(1, 2))', 'true'],
    ["st_distance('POINT EMPTY', st_point(1, 2))", '0'],
    ["st_boundary('POLYGON ((0 0, 0 1, 1 1, 0 0))')", 'LINESTRING (0 0, 0 1, 1 1, 0 0)'],
    ['st_boundary(st_point(1, 2))', 'GEOMETRYCOLLECTION EMPTY'],
    ["st_pointN('LINESTRING (0 0, 1 1)', 0)", 'null'],
    ["st_geometryN('MULTIPOINT (0 0, 1 1)', -1)", 'null'],
  ])('%s is %s', (sql, expected) => expect(evaluateToText(sql)).toBe(expected));
});

describe('bad input', () => {
  const cells = { geom: geometry('LINESTRING (0 0, 1 1)'), text: ['string', 'POINT (1'] };

  test.each([
    ['st_geoHash(geom, 64)', 'from 0 to 63'],
    ['st_h3Cell(geom, 16)', 'from 0 to 15'],
    ["st_relateBool(geom, geom, 'TT')", 'nine characters'],
    ["st_transform(geom, 'EPSG:4326', 'EPSG:1')", 'EPSG:1 is not a known reference system'],
  ])('in a constant shows before the run: %s', (sql, cause) => {
    const error = failureOf(() => check(sql, cells));
    expect([error instanceof ExpressionError, error.message]).toEqual([true, expect.stringContaining(cause)]);
  });

  test.each([
    ['st_geomFromWKT(text)', 'bad WKT at character 9'],
    ['st_geomFromGeoJSON(text)', 'bad GeoJSON'],
    ['st_castToPoint(geom)', 'expected a Point, found a LineString'],
    ['st_makePolygon(geom)', 'not closed'],
    ['st_makeLine(array(geom))', 'is not a point'],
    ['st_geomFromH3(text)', 'is not an H3 cell'],
    ['st_bufferPoint(st_centroid(geom), 0)', 'above 0'],
    ['st_h3Cells(st_envelope(geom), 15)', 'more than 1000000 H3 cells'],
  ])('in a row fails that row: %s', (sql, cause) => {
    const error = failureOf(() => evaluate(sql, cells));
    expect([error instanceof RowError, error.message]).toEqual([true, expect.stringContaining(cause)]);
  });
});

describe('an odd geometry', () => {
  const calls = Object.values(spatialFunctions)
    .flat()
    .flatMap(({ name, signatures }) => signatures.map(({ parameters }) => ({ name, parameters })))
    .filter(({ parameters }) => parameters.every(({ type }) => ['geometry', 'int', 'double'].includes(type)))
    .filter(({ name, parameters }) => parameters[0].type === 'geometry' && !name.startsWith('st_castTo'))
    // These refuse anything but one line.
    .filter(({ name }) => !name.startsWith('st_lineInterpolatePoint'))
    .map(({ name, parameters }) => {
      const args = parameters.map(({ type }, i) => (type === 'geometry' ? 'ab'[i] : '2'));
      const sql = `${name}(${args.join(', ')})`;
      return [sql, compile(check(sql, { a: ['geometry'], b: ['geometry'] }))];
    });
  const square = 'POLYGON ((0 0, 0 2, 2 2, 2 0, 0 0))';

  test.each([
    'POINT EMPTY',
    'LINESTRING EMPTY',
    'POLYGON EMPTY',
    'MULTIPOINT EMPTY',
    'GEOMETRYCOLLECTION EMPTY',
    'MULTILINESTRING (EMPTY, (0 0, 1 1))',
    'MULTIPOLYGON (EMPTY, ((0 0, 0 1, 1 1, 0 0)))',
    'GEOMETRYCOLLECTION (POINT EMPTY, GEOMETRYCOLLECTION (POLYGON Z ((1 1 1, 1 3 2, 3 3 3, 1 1 1))))',
  ])('such as %s has an answer from every function', (wkt) => {
    for (const [sql, run] of calls) {
      for (const [a, b] of [
        [wkt, square],
        [square, wkt],
        [wkt, wkt],
      ]) {
        const answer = () => textOf(run([parseWkt(a), parseWkt(b)]), 'null');
        expect(answer, `${sql} of ${a} and ${b}`).not.toThrow();
        expect(answer(), sql).not.toMatch(/NaN|Infinity|undefined/);
      }
    }
  });
});
