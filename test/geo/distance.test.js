import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { distanceMetres, isWithinMetres, sphereDistanceMetres } from '../../src/geo/distance.js';
import { WGS84 } from '../../src/geo/earth.js';
import { boxesWithin } from '../../src/geo/reach.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { RowError } from '../../src/model/errors.js';
import { between, close, geometryNear, line, place, point, polygon, positionNear } from './arbitraries.js';
import { radius, travel } from './arbitraries.js';
import { along, edgesOf, geodesic, leastAlong, slowDistanceMetres } from './brute-force.js';

const pairOf = (shape) =>
  fc.tuple(place, radius).chain(([centre, metres]) => fc.tuple(shape(centre, metres), shape(centre, metres)));

const expectNear = (actual, expected, relative = 1e-7) =>
  expect(Math.abs(actual - expected)).toBeLessThan(1e-4 + relative * expected);

describe('the distance between geometries', () => {
  test('is what brute force over geographiclib finds', () => {
    const agrees = ([a, b]) => void expectNear(distanceMetres(a, b), slowDistanceMetres(a, b));
    fc.assert(fc.property(pairOf(geometryNear), agrees), { numRuns: 250 });
  });

  test('is right between any two places, however far apart', () => {
    const anywhere = fc.tuple(place, radius).chain(([centre, metres]) => geometryNear(centre, metres));
    const agrees = (a, b) => void expectNear(distanceMetres(a, b), slowDistanceMetres(a, b));
    fc.assert(fc.property(anywhere, anywhere, agrees), { numRuns: 30 });
  });

  test('is never beaten by two points in the middle of edges', () => {
    const segment = (centre, metres) =>
      fc.array(positionNear(centre, metres), { minLength: 2, maxLength: 2 }).map(line);
    const isLeast = ([a, b]) => {
      const least = leastAlong(a.coordinates, (p) => leastAlong(b.coordinates, (q) => geodesic(p, q)));
      expect(distanceMetres(a, b)).toBeLessThan(1e-4 + least * (1 + 1e-7));
    };
    fc.assert(fc.property(pairOf(segment), isLeast), { numRuns: 40 });
  });

  test('follows an edge along its parallel, not along a great circle', () => {
    const edge = parseWkt('LINESTRING (-60 60, 60 60)');
    expectNear(distanceMetres(point([0.3, 70]), edge), geodesic([0, 70], [0, 60]), 0);
    expectNear(distanceMetres(point([17, 90]), edge), geodesic([0, 90], [0, 60]), 0);
  });

  test('is zero inside a polygon and across the antimeridian, and not in a hole', () => {
    const ring = parseWkt(
      'POLYGON ((170 0, 180 0, 180 10, 170 10, 170 0), (174 4, 176 4, 176 6, 174 6, 174 4))',
    );
    expect(distanceMetres(point([171, 1]), ring)).toBe(0);
    expect(distanceMetres(point([-180, 3.3]), ring)).toBe(0);
    expectNear(distanceMetres(point([175, 4.5]), ring), geodesic([175, 4.5], [175, 4]));
  });

  test('finds the nearest of thousands of vertices, near and far', () => {
    const circle = (centre) =>
      polygon(close(Array.from({ length: 3600 }, (_, i) => travel(centre, i / 10, 10_000))));
    for (const metres of [20_001, 1e5, 5e6, 1.5e7]) {
      const apart = distanceMetres(circle([-74, 10]), circle(travel([-74, 10], 40, metres)));
      expect(apart).toBeCloseTo(metres - 20_000, 1);
    }
  });

  test('on the sphere is the haversine distance to the nearest point', () => {
    expect(sphereDistanceMetres(point([0, 0]), point([0, 1]))).toBeCloseTo(111_195.0797, 3);
    expect(sphereDistanceMetres(point([3, 0]), parseWkt('LINESTRING (-9 1, 9 1)'))).toBeCloseTo(
      111_195.0797,
      3,
    );
  });

  test('does not exist for an empty geometry', () => {
    expect(distanceMetres(parseWkt('POLYGON EMPTY'), point([0, 0]))).toBeNaN();
    expect(isWithinMetres(point([0, 0]), parseWkt('POINT EMPTY'), Infinity)).toBe(false);
  });

  test('is refused for coordinates that are not degrees', () => {
    const projected = parseWkt('LINESTRING (987000 210000, 988000 211000)');
    expect(() => distanceMetres(projected, point([0, 0]))).toThrow(RowError);
    expect(() => isWithinMetres(point([0, 0]), point([0, 91]), 1)).toThrow('latitude 91 is outside');
  });
});

describe('being within a distance', () => {
  test('holds at exactly that distance and not just below it', () => {
    const isSharp = ([a, b]) => {
      const metres = distanceMetres(a, b);
      expect(isWithinMetres(a, b, metres)).toBe(true);
      expect(isWithinMetres(a, b, metres * 1.01 + 1e-3)).toBe(true);
      expect(isWithinMetres(a, b, metres * (1 - 1e-12) - 1e-8)).toBe(false);
      expect(isWithinMetres(a, b, metres * 0.99 - 1e-3)).toBe(false);
    };
    fc.assert(fc.property(pairOf(geometryNear), isSharp), { numRuns: 1000 });
  });

  test('rests on bounds that hold for every chord', () => {
    const isBounded = (from, azimuth, metres) => {
      const to = travel(from, azimuth, metres);
      const ends = new Float64Array(6);
      WGS84.toCartesian(...from, ends, 0);
      WGS84.toCartesian(...to, ends, 3);
      const chord = Math.hypot(ends[0] - ends[3], ends[1] - ends[4], ends[2] - ends[5]);
      const arc = geodesic(from, to);
      return WGS84.sureChord(arc) < chord && chord < WGS84.longestChord(arc) && arc < WGS84.longestArc(chord);
    };
    const length = fc.oneof(radius, between(0, 2.001e7));
    fc.assert(fc.property(place, between(0, 360), length, isBounded), { numRuns: 5000 });
  });
});

test('the boxes within a distance hold every position within it, once', () => {
  const shape = fc.tuple(place, radius).chain(([centre, metres]) => geometryNear(centre, metres));
  const holds = (geometry, t, azimuth, metres) => {
    const [x, y] = travel(along(edgesOf(geometry)[0], t), azimuth, metres);
    const boxes = boxesWithin(geometry, metres);
    return (
      boxes.filter((box) => box.minX <= x && x <= box.maxX && box.minY <= y && y <= box.maxY).length === 1
    );
  };
  fc.assert(fc.property(shape, between(0, 1), between(0, 360), radius, holds), { numRuns: 3000 });
});
