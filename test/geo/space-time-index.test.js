import { expect, it } from 'vitest';
import { SpaceTimeIndex } from '../../src/geo/space-time-index.js';
import { Point } from '../../src/model/geometry.js';

it('reads ahead the entries that a search will find, and leaves the search as it was', () => {
  const index = new SpaceTimeIndex(50, 1000);
  const at = (i) => new Point(-74 + (i % 97) * 2e-4, 40.7 + (i % 89) * 2e-4);
  for (let i = 0; i < 20_000; i++) index.add(at(i), i % 3000);
  const search = (i) => {
    const hits = [];
    return hits.slice(0, index.search(at(i), 1000, 2000, hits));
  };
  const before = search(5);
  expect(before.length).toBeGreaterThan(0);
  index.expectSearch(at(5), 1000, 2000);
  expect([...index.warm()]).toEqual(expect.arrayContaining(before));
  for (let i = 0; i < 2000; i++) index.expectSearch(at(i), 0, 3000);
  expect(index.warm().length).toBeLessThanOrEqual(4096);
  expect(search(5)).toEqual(before);
});
