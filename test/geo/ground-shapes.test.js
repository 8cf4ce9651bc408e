import fc from 'fast-check';
import { cellToChildren, getRes0Cells, polygonToCells } from 'h3-js';
import { describe, expect, test } from 'vitest';
import { cutAtAntimeridian } from '../../src/geo/antimeridian.js';
import { distanceMetres } from '../../src/geo/distance.js';
import { outOfRange } from '../../src/geo/envelope.js';
import { bufferOnGround, circleOnGround } from '../../src/geo/ground-buffer.js';
import { areaSquareMetres } from '../../src/geo/ground-measures.js';
import { h3CellsIn, h3Centre, h3Outline } from '../../src/geo/h3.js';
import { contains, equals, intersects } from '../../src/geo/predicates.js';
import { isValid } from '../../src/geo/validity.js';
import { parseWkt, toWkt } from '../../src/geo/wkt.js';
import { between, geometryNear, place, point, positionNear, radius, travel } from './arbitraries.js';

const EARTH_SQUARE_METRES = 510_065_621_724_088;

describe('a circle on the ground', () => {
  test('is valid, holds what is within its radius and nothing beyond, anywhere and at any size', () => {
    const isRound = (centre, metres, azimuths) => {
      const circle = circleOnGround(point(centre), metres);
      expect([isValid(circle), outOfRange(circle)]).toEqual([true, undefined]);
      for (const azimuth of [0, 180, ...azimuths]) {
        expect(intersects(circle, point(travel(centre, azimuth, metres * 0.998)))).toBe(true);
        expect(intersects(circle, point(travel(centre, azimuth, metres * 1.002)))).toBe(false);
      }
    };
    const size = fc.oneof(radius, between(5e6, 1.9e7));
    fc.assert(fc.property(place, size, fc.array(between(0, 360), { minLength: 10 }), isRound), {
      numRuns: 120,
    });
  });

  test('may pass right over a pole', () => {
    const metres = distanceMetres(point([10, 89]), point([0, 90]));
    const area = areaSquareMetres(circleOnGround(point([10, 89]), metres));
    expect(area / (Math.PI * metres ** 2)).toBeCloseTo(1, 2);
  });

  test('has 100 vertices, counter-clockwise from due east', () => {
    const [ring] = circleOnGround(point([0, 0]), 1000).coordinates;
    expect(ring).toHaveLength(101);
    expect([ring[0], ring[25], ring[100]]).toEqual(
      [90, 0, 90].map((azimuth) => travel([0, 0], azimuth, 1000)),
    );
  });
});

describe('a buffer on the ground', () => {
  test('holds just what is within its distance', () => {
    const scene = fc
      .tuple(fc.tuple(between(-170, 170), between(-80, 80)), between(5, 50_000))
      .chain(([centre, metres]) =>
        fc.tuple(
          geometryNear(centre, metres),
          fc.constant(metres),
          fc.array(positionNear(centre, 4 * metres), { minLength: 40 }),
        ),
      );
    const agrees = ([geometry, metres, probes]) => {
      const buffered = bufferOnGround(geometry, metres);
      return probes.map(point).every((probe) => {
        const ratio = distanceMetres(geometry, probe) / metres;
        return intersects(buffered, probe) ? ratio < 1.005 : ratio > 0.995;
      });
    };
    fc.assert(fc.property(scene, agrees), { numRuns: 40 });
  });

  test('reaches across the antimeridian and over a pole', () => {
    expect(
      contains(bufferOnGround(parseWkt('LINESTRING (179.9 0, 179.999 0)'), 500), point([-179.999, 0])),
    ).toBe(true);
    expect(contains(bufferOnGround(parseWkt('LINESTRING (0 89, 0 89.99)'), 5000), point([170, 89.99]))).toBe(
      true,
    );
  });

  test('shrinks a polygon when the distance is negative, and refuses a continent', () => {
    const shrunk = bufferOnGround(circleOnGround(point([5, 60]), 1000), -500);
    expect(areaSquareMetres(shrunk) / (Math.PI * 500 ** 2)).toBeCloseTo(1, 2);
    expect(() => bufferOnGround(parseWkt('LINESTRING (0 0, 40 0)'), 1000)).toThrow('1000 km');
  });
});

describe('cutting at the antimeridian', () => {
  test.each([
    ['POINT (190 5)', 'POINT (-170 5)'],
    ['LINESTRING (170 0, 190 10)', 'MULTILINESTRING ((170 0, 180 5), (-180 5, -170 10))'],
    ['LINESTRING (170 0, 180 0, -180 0, -170 0)', 'MULTILINESTRING ((170 0, 180 0), (-180 0, -170 0))'],
    [
      'POLYGON ((-180 -90, -180 90, 180 90, 180 -90, -180 -90))',
      'POLYGON ((-180 -90, -180 90, 180 90, 180 -90, -180 -90))',
    ],
    [
      'POLYGON ((0 -80, 120 -80, -120 -80, 0 -80))',
      'POLYGON ((-180 -90, -180 -80, 180 -80, 180 -90, -180 -90))',
    ],
    [
      'POLYGON ((170 0, -170 0, -170 9, 170 9, 170 0), (-175 2, -172 2, -172 4, -175 2))',
      'MULTIPOLYGON (((170 0, 180 0, 180 9, 170 9, 170 0)), ((-180 0, -170 0, -170 9, -180 9, -180 0), (-175 2, -172 2, -172 4, -175 2)))',
    ],
  ])('makes %s into %s', (given, expected) => {
    const cut = cutAtAntimeridian(parseWkt(given));
    expect(equals(cut, parseWkt(expected)), toWkt(cut)).toBe(true);
  });
});

describe('H3', () => {
  const cells = getRes0Cells().flatMap((cell) => cellToChildren(cell, 1));

  test('outlines tile the earth, poles and antimeridian included', () => {
    const area = cells.reduce((sum, cell) => sum + areaSquareMetres(h3Outline(cell)), 0);
    expect(area / EARTH_SQUARE_METRES).toBeCloseTo(1, 9);
  });

  test.each([
    'POLYGON ((0 0, 40 0, 40 40, 0 40, 0 0), (10 10, 30 10, 20 30, 10 10))',
    'POLYGON ((-170 -20, 170 -20, 170 30, -170 30, -170 -20))',
    'POLYGON ((-180 -90, 180 -90, 180 90, -180 90, -180 -90))',
  ])('fills %s with the cells whose centres it holds', (wkt) => {
    const area = parseWkt(wkt);
    expect(h3CellsIn(area, 1)).toEqual(cells.filter((cell) => contains(area, h3Centre(cell))).sort());
  });

  test('fills a small polygon as h3-js does', () => {
    const agrees = (x, y) => {
      const circle = circleOnGround(point([x, y]), 2000);
      expect(h3CellsIn(circle, 9)).toEqual(polygonToCells(circle.coordinates, 9, true).sort());
    };
    fc.assert(fc.property(between(-179, 179), between(-85, 85), agrees), { numRuns: 20 });
  });
});
