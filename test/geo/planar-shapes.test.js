import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { convexHull } from '../../src/geo/hull.js';
import { areaOf } from '../../src/geo/measures.js';
import { buffer, intersection } from '../../src/geo/overlay.js';
import { covers } from '../../src/geo/predicates.js';
import { polygonsOf } from '../../src/geo/shapes.js';
import { isValid, makeValid } from '../../src/geo/validity.js';
import { parseWkt, toWkt } from '../../src/geo/wkt.js';
import { RowError } from '../../src/model/errors.js';
import { latticeGeometry } from './arbitraries.js';

describe('the convex hull', () => {
  test('covers its input, and is the same however that is split and ordered', () => {
    const isStable = (left, right) => {
      const hull = convexHull([...left, ...right]);
      expect(convexHull([convexHull(right), convexHull(left)])).toEqual(hull);
      expect([...left, ...right].every((geometry) => covers(hull, geometry))).toBe(true);
    };
    const some = fc.array(latticeGeometry, { maxLength: 3 });
    fc.assert(fc.property(some, some, isStable));
  });

  test.each([
    ['POINT EMPTY', 'GEOMETRYCOLLECTION EMPTY'],
    ['MULTIPOINT (1 1, 1 1)', 'POINT (1 1)'],
    ['MULTIPOINT (2 2, 0 0, 1 1, 2 2)', 'LINESTRING (0 0, 2 2)'],
    ['MULTIPOINT (0 0, 1 0, 2 0, 2 2, 0 0)', 'POLYGON ((0 0, 2 2, 2 0, 0 0))'],
  ])('of %s is %s', (given, expected) => expect(toWkt(convexHull([parseWkt(given)]))).toBe(expected));
});

describe('a buffer', () => {
  test.each([
    ['LINESTRING (0 1, 1 3, 2 2, 0 1)', 0.7, [1]],
    ['LINESTRING (0 1, 1 3, 2 2, 0 1)', 0.3, [2]],
    ['MULTILINESTRING ((0 0, 9 0, 9 9, 0 9, 0 0), (4 4.5, 5 4.5))', 1, [1, 2]],
    ['POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (4 4, 5 4, 5 5, 4 5, 4 4))', -1, [2]],
    ['POLYGON ((0 1, 1 3, 1.6 2.5, 2 2, 0 1))', -0.7, []],
  ])('of %s by %d has polygons of %j rings', (wkt, distance, counts) => {
    const polygons = polygonsOf(buffer(parseWkt(wkt), distance));
    expect(polygons.map((rings) => rings.length).sort()).toEqual(counts);
  });
});

describe('repair', () => {
  test.each([
    ['a hole outside its shell', 'POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0), (5 5, 6 5, 6 6, 5 6, 5 5))', 5],
    ['a hole across its shell', 'POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0), (1 1, 3 1, 3 3, 1 3, 1 1))', 3],
    ['a spike', 'POLYGON ((0 0, 2 0, 5 0, 2 0, 2 2, 0 2, 0 0))', 4],
    ['a ring with no area', 'POLYGON ((0 0, 1 1, 2 2, 0 0))', 0],
    ['a ring of one point', 'POLYGON ((1 1, 1 1, 1 1, 1 1))', 0],
  ])('mends %s', (_, wkt, area) => {
    const repaired = makeValid(parseWkt(wkt));
    expect([isValid(parseWkt(wkt)), isValid(repaired), areaOf(repaired)]).toEqual([false, true, area]);
  });

  test('is the advice when jsts fails on an invalid polygon', () => {
    const overlay = () =>
      intersection(
        parseWkt('POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))'),
        parseWkt('POLYGON ((1 0, 3 0, 3 5, 1 5, 1 0))'),
      );
    expect(overlay).toThrow(RowError);
    expect(overlay).toThrow('st_makeValid');
  });
});
