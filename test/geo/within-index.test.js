import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { withinIndex } from '../../src/geo/within-index.js';
import { RowError } from '../../src/model/errors.js';
import { between, geometryNear, place, point, positionNear, radius, travel } from './arbitraries.js';
import { geodesic, slowDistanceMetres } from './brute-force.js';

function search(index, geometry) {
  const hits = [];
  const count = index.search(geometry, hits);
  return hits.slice(0, count);
}

const idsWhere = (table, matches) => table.flatMap((row, id) => (matches(row, id) ? [id] : []));

describe('a search by distance', () => {
  test.each([
    [[179.9995, 0], [-179.9995, 0], 150, [0]],
    [[0, 89.9995], [180, 89.9995], 150, [0]],
    [[0, 80], [26.5, 81.06], 500_000, [0]],
    [[0, 0], [0.0008, 0.0008], 100, []],
    [[180, 5], [-180, 5], 0, [0]],
    [[180.0000005, 90.0000005], [3, 90], 0, [0]],
    [[0, 0], [180, 0], Infinity, [0]],
  ])('between %j and %j at %d m finds %j', (a, b, metres, expected) => {
    expect(search(withinIndex([point(a)], metres), point(b))).toEqual(expected);
    expect(search(withinIndex([point(b)], metres), point(a))).toEqual(expected);
  });

  test('finds what brute force finds among points, lines and polygons with holes', () => {
    const scene = fc.tuple(place, radius).chain(([centre, metres]) => {
      const shape = geometryNear(centre, metres);
      return fc.tuple(fc.array(shape, { minLength: 4, maxLength: 4 }), shape, fc.constant(metres));
    });
    const agrees = ([table, searched, metres]) =>
      void expect(search(withinIndex(table, metres), searched)).toEqual(
        idsWhere(table, (row) => slowDistanceMetres(searched, row) <= metres),
      );
    fc.assert(fc.property(scene, agrees), { numRuns: 120 });
  });

  test('finds what brute force finds among points with a radius each, outliers included', () => {
    const scene = fc.tuple(place, radius).chain(([centre, metres]) => {
      const near = positionNear(centre, 4 * metres);
      const row = fc.oneof(
        { weight: 8, arbitrary: fc.tuple(near, between(0, 2 * metres)) },
        { weight: 1, arbitrary: fc.tuple(place, radius) },
        { weight: 1, arbitrary: fc.tuple(near, radius) },
      );
      return fc.tuple(fc.array(row, { minLength: 60, maxLength: 60 }), fc.array(near, { minLength: 8 }));
    });
    const agrees = ([rows, searches]) => {
      const radii = Float64Array.from(rows, ([, metres]) => metres);
      const index = withinIndex(
        rows.map(([at]) => point(at)),
        radii,
      );
      for (const searched of searches) {
        const expected = idsWhere(rows, ([at, metres]) => geodesic(searched, at) <= metres);
        expect(search(index, point(searched))).toEqual(expected);
      }
    };
    fc.assert(fc.property(scene, agrees), { numRuns: 100 });
  });

  test('includes the radius itself and nothing beyond it', () => {
    const isSharp = (centre, azimuth, far) => {
      const searched = travel(centre, azimuth, far);
      const metres = geodesic(searched, centre);
      const radii = Float64Array.of(metres, metres * (1 - 1e-12) - 1e-8, metres * 1.001, metres * 0.999);
      expect(search(withinIndex(Array(4).fill(point(centre)), radii), point(searched))).toEqual([0, 2]);
    };
    fc.assert(fc.property(place, between(0, 360), radius, isSharp), { numRuns: 1000 });
  });

  test('finds each of many equal points, in order', () => {
    const table = Array(5000).fill(point([-74, 40.7]));
    expect(search(withinIndex(table, 0), point([-74, 40.7]))).toEqual([...table.keys()]);
    expect(search(withinIndex(table, 1), parseWkt('LINESTRING (-75 40.7, -73 40.7)'))).toEqual([
      ...table.keys(),
    ]);
  });

  test('matches nothing with an empty table, a null or empty geometry, or a NaN or negative radius', () => {
    const here = point([1, 2]);
    const table = [null, parseWkt('POINT EMPTY'), parseWkt('POLYGON EMPTY'), here, here, here];
    const index = withinIndex(table, Float64Array.of(9, 9, 9, NaN, -1, 9));
    expect(search(index, here)).toEqual([5]);
    expect(search(index, parseWkt('POINT EMPTY'))).toEqual([]);
    expect(search(withinIndex([], 50), here)).toEqual([]);
    expect(search(withinIndex([], 50), parseWkt('LINESTRING (0 0, 1 1)'))).toEqual([]);
  });

  test('refuses a position that is off the map', () => {
    expect(() => search(withinIndex([point([0, 0])], 50), point([0, 404.5]))).toThrow(RowError);
  });
});
