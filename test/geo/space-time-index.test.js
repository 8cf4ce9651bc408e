import fc from 'fast-check';
import { expect, it } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { arePointsWithin } from '../../src/geo/point-distance.js';
import { SpaceTimeIndex } from '../../src/geo/space-time-index.js';
import { PointMatcher } from '../../src/operators/join/point-matcher.js';
import { apartAtMost } from '../../src/operators/join/time-span.js';
import { seed } from '../support/seed.js';
import { place, positionNear, radius } from './arbitraries.js';

/** The pairs of a self-join, as the numbers of the later point and the earlier, with `run` points searched together. */
function pairsOf(points, metres, gapMs, run) {
  const span = apartAtMost(gapMs);
  const [index, meeting] = [new SpaceTimeIndex(metres, span.longestMs), new PointMatcher(span)];
  const pairs = [];
  for (let first = 0; first < points.length; first += run) {
    for (const [x, y, time] of points.slice(first, first + run)) meeting.arrive(index, x, y, time);
    meeting.meet(index, index, first, (arrivals, ids, count) => {
      for (let i = 0; i < count; i++) pairs.push(arrivals[i] * points.length + ids[i]);
    });
  }
  return pairs;
}

function everyPair(points, metres, gapMs, from = 0) {
  const pairs = [];
  for (let later = from; later < points.length; later++) {
    const [x, y, time] = points[later];
    for (let id = 0; id < later; id++) {
      const other = points[id];
      if (Math.abs(time - other[2]) <= gapMs && arePointsWithin(x, y, other[0], other[1], metres))
        pairs.push(later * points.length + id);
    }
  }
  return pairs;
}

it('points that are searched together find each pair once, in the order of arrival', () => {
  const epochs = fc.constantFrom(0, -6e13, 1.7e12, 2.5e14);
  const scene = fc
    .tuple(place, radius, fc.constantFrom(0, 1, 1000, 8.64e7), epochs)
    .chain(([centre, metres, gapMs, epoch]) => {
      const time = fc
        .integer({ min: -8, max: 8 })
        .map((quarters) => epoch + Math.round((quarters * gapMs) / 4));
      const point = fc.tuple(positionNear(centre, 2 * metres), time).map(([[x, y], ms]) => [x, y, ms]);
      return fc.tuple(
        fc.array(point, { minLength: 30, maxLength: 80 }),
        fc.constant(metres),
        fc.constant(gapMs),
      );
    });
  let found = 0;
  const agrees = ([points, metres, gapMs], run) => {
    const expected = everyPair(points, metres, gapMs);
    expect(pairsOf(points, metres, gapMs, run)).toEqual(expected);
    found += expected.length;
  };
  fc.assert(fc.property(scene, fc.integer({ min: 1, max: 90 }), agrees), { numRuns: 300 });
  expect(found).toBeGreaterThan(10_000);
});

it('an index too large for the cache, whose tags wrap around many times, finds the same', () => {
  const random = seededRandom(seed);
  const points = Array.from({ length: 40_000 }, (_, i) => [
    random.uniform() / 8,
    60 + random.uniform() / 16,
    i,
  ]);
  const last = points.length - 300;
  const expected = everyPair(points, 60, 20_000, last);
  expect(expected.length).toBeGreaterThan(100);
  expect(pairsOf(points, 60, 20_000, 256).filter((pair) => pair >= last * points.length)).toEqual(expected);
});

it('a crowd at one position and time, with more candidates than are listed at once, gives every pair', () => {
  const points = Array(1600).fill([-74, 40.7, 5]);
  expect(pairsOf(points, 50, 10, 256).join()).toBe(everyPair(points, 50, 10).join());
});
