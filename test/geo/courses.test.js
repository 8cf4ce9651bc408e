import fc from 'fast-check';
import { expect, it } from 'vitest';
import { closestApproach } from '../../src/geo/courses.js';
import { between, place, point, positionNear, travel } from './arbitraries.js';
import { geodesic } from './brute-force.js';

const course = (position) =>
  fc.record({ position, metresPerSecond: between(0, 250), azimuth: between(0, 360) });
const approach = (...courses) =>
  closestApproach(...courses.map((each) => ({ ...each, from: point(each.position) })));

it('no moment is closer than the closest approach, at the poles and across ±180 too', () => {
  const pair = place.chain((centre) =>
    fc.tuple(course(fc.constant(centre)), course(positionNear(centre, 50_000))),
  );
  const property = fc.property(pair, (courses) => {
    const apartAfter = (seconds) =>
      geodesic(...courses.map((each) => travel(each.position, each.azimuth, each.metresPerSecond * seconds)));
    const [a, b] = courses;
    fc.pre(a.metresPerSecond !== b.metresPerSecond || (a.azimuth - b.azimuth) % 360 !== 0);
    const { seconds, metres } = approach(a, b);
    expect(metres).toBeCloseTo(apartAfter(seconds), 3);
    for (let moment = 0; moment <= 4000; moment += 100)
      expect(metres).toBeLessThan(apartAfter(moment) + 0.01);
  });
  fc.assert(property);
});

it('two that keep station, stand still or part are closest now', () => {
  const at = (x, metresPerSecond, azimuth) => ({ position: [x, 50], metresPerSecond, azimuth });
  for (const courses of [
    [at(0, 5, 0), at(0.01, 5, 360)],
    [at(0, 0, 90), at(0.01, 0, 270)],
    [at(0, 5, 270), at(0.01, 5, 90)],
  ])
    expect(approach(...courses)).toEqual({ seconds: 0, metres: geodesic([0, 50], [0.01, 50]) });
  expect(() => approach(at(0, -1, 0), at(1, 1, 0))).toThrow('a speed must be zero or more');
});
