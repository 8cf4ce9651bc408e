import fc from 'fast-check';
import { expect, it } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { NearestIndex, onTheGround, onThePlane } from '../../src/geo/nearest-index.js';
import { between, geometryNear, place, point, positionNear, radius } from './arbitraries.js';

function expectBruteForce(metric, table, searches, count, reach) {
  const radii = reach && Float64Array.from(table, (_, id) => (id % 5 === 0 ? NaN : (reach * (id % 5)) / 3));
  const groups = [0, 1].map((group) => [...table.keys()].filter((id) => (id % 4 === 0) === (group === 0)));
  const index = new NearestIndex(table, metric, radii, [...groups, []]);
  const passes = (id) => id % 7 !== 3;
  for (const geometry of searches) {
    [...groups, []].forEach((ids, group) => {
      const expected = ids
        .filter((id) => table[id] && passes(id))
        .map((id) => [metric.distance(geometry, table[id]), id])
        .filter(([distance, id]) => !radii || distance <= radii[id])
        .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
      const hits = [];
      const found = index.search(geometry, hits, { count, group, passes });
      expect(hits.slice(0, found)).toEqual(expected.slice(0, count).map(([, id]) => id));
    });
  }
}

const sceneOf = (geometryAbout, most) =>
  fc.tuple(place, radius).chain(([centre, metres]) => {
    const geometry = fc.oneof(
      { weight: 8, arbitrary: geometryAbout(centre, metres) },
      { weight: 1, arbitrary: fc.constant(point(centre)) },
      { weight: 1, arbitrary: place.map(point) },
    );
    return fc.tuple(
      fc.array(fc.option(geometry, { freq: 20 }), { maxLength: most, size: 'max' }),
      fc.array(geometry, { minLength: 1, maxLength: 3 }),
      fc.integer({ min: 1, max: 5 }),
      fc.option(between(0, 2 * metres), { nil: undefined, freq: 2 }),
    );
  });

it('finds the nearest points of brute force, at the poles, across ±180 and on the far side of the earth', () => {
  const scene = sceneOf((centre, metres) => positionNear(centre, metres).map(point), 120);
  fc.assert(fc.property(scene, (given) => expectBruteForce(onTheGround, ...given)));
});

it('finds the nearest lines and polygons of brute force, on the ground and on the plane', () => {
  const property = fc.property(sceneOf(geometryNear, 25), ([table, searches, count, reach]) => {
    expectBruteForce(onTheGround, table, searches, count, reach);
    expectBruteForce(onThePlane, table, searches, count, undefined);
  });
  fc.assert(property, { numRuns: 25 });
});

it('looks at as few rows with a radius that holds the whole table as with none', () => {
  const { uniform } = seededRandom(1);
  const somewhere = () => point([-74 + uniform() / 10, 40.7 + uniform() / 10]);
  const table = Array.from({ length: 5000 }, somewhere);
  for (const radii of [undefined, new Float64Array(table.length).fill(1e6)]) {
    const index = new NearestIndex(table, onTheGround, radii);
    let asked = 0;
    for (let i = 0; i < 100; i++)
      expect(index.search(somewhere(), [], { count: 1, passes: () => ++asked > 0 })).toBe(1);
    expect(asked).toBeLessThan(110);
  }
});
