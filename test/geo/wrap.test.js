import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { envelopeOf, outOfRange } from '../../src/geo/envelope.js';
import { intersects } from '../../src/geo/predicates.js';
import { mapPositions } from '../../src/geo/shapes.js';
import { isValid } from '../../src/geo/validity.js';
import { parseWkt, toWkt } from '../../src/geo/wkt.js';
import { hasLongEdge, needsWrapping, wrapped } from '../../src/geo/wrap.js';
import { close, point, polygon } from './arbitraries.js';

describe('a shape past the edge of the map', () => {
  test.each([
    ['LINESTRING (170 0, 190 10)', 'MULTILINESTRING ((170 0, 180 5), (-180 5, -170 10))'],
    ['LINESTRING (-190 0, -170 10, -160 0)', 'MULTILINESTRING ((170 0, 180 5), (-180 5, -170 10, -160 0))'],
    ['LINESTRING (200 0, 210 0)', 'LINESTRING (-160 0, -150 0)'],
    ['MULTIPOINT (179 0, 181 0)', 'MULTIPOINT ((179 0), (-179 0))'],
    ['POLYGON ((200 0, 201 0, 201 1, 200 0))', 'POLYGON ((-160 0, -159 0, -159 1, -160 0))'],
    ['POLYGON ((0 80, 9 80, 9 90.0001, 0 80))', 'POLYGON ((0 80, 9 80, 9 90, 0 80))'],
  ])('is wrapped: %s', (given, expected) => {
    expect(needsWrapping(envelopeOf(parseWkt(given)))).toBe(true);
    expect(toWkt(wrapped(parseWkt(given)))).toBe(expected);
  });

  test.each(['LINESTRING (0 0, 180 90)', 'LINESTRING (0 0, 400 0)', 'LINESTRING (170 0, 190 95)'])(
    'is not one that is on the map, or not in degrees: %s',
    (wkt) => expect(needsWrapping(envelopeOf(parseWkt(wkt)))).toBe(false),
  );

  test('stays whole where it goes round the earth', () => {
    const band = wrapped(
      parseWkt(
        'POLYGON ((-180.000002 -90, 180.000002 -90, 180.000002 -60, -180.000002 -60, -180.000002 -90))',
      ),
    );
    expect([outOfRange(band), isValid(band), intersects(band, point([0, -70]))]).toEqual([
      undefined,
      true,
      true,
    ]);
  });

  test('holds the same places as before, even if it crosses itself', () => {
    const vertex = fc.tuple(fc.integer({ min: 170, max: 190 }), fc.integer({ min: -9, max: 9 }));
    const ring = fc.uniqueArray(vertex, { minLength: 3, maxLength: 4, selector: String });
    fc.assert(
      fc.property(ring, vertex, fc.constantFrom(1, -1), (corners, [x, y], side) => {
        const given = mapPositions(polygon(close(corners)), (at) => [side * at[0], at[1]]);
        // No edge between whole numbers goes through this place.
        const [east, north] = [x + 0.1234, y + 0.4567];
        const onMap = point([side * (east > 180 ? east - 360 : east), north]);
        expect(outOfRange(wrapped(given))).toBeUndefined();
        expect(intersects(wrapped(given), onMap)).toBe(intersects(given, point([side * east, north])));
      }),
    );
  });
});

test.each([
  ['POLYGON ((179 -1, -179 -1, -179 1, 179 1, 179 -1))', true],
  ['LINESTRING (170 0, -170 0)', true],
  ['POLYGON ((350 0, 10 0, 10 1, 350 0))', true],
  ['POLYGON ((-180 -60, 180 -60, 180 60, -180 60, -180 -60))', false],
  ['POLYGON ((-100 -90, 100 -90, 0 -80, -100 -90))', false],
  ['LINESTRING (-170 0, 0 0, 170 0)', false],
  ['LINESTRING (500000 0, 600000 0)', false],
])('%s has an edge that may be meant to cross the antimeridian: %s', (wkt, expected) => {
  expect(hasLongEdge(parseWkt(wkt))).toBe(expected);
});
