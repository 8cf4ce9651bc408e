import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Point } from '../../src/model/geometry.js';
import { decodeCopy, LEFT, pairHere, RIGHT } from '../../src/operators/join/copies.js';
import { JoinRouter, keyHash } from '../../src/operators/join/routing.js';

const side = { timeAt: 0, geometryAt: 1 };
const byKey = (sides) => new JoinRouter({ ...side, keyOf: (row) => row[2] }, sides, 0);

it('a join by key sends a key to the partition in which release 7b27bd5 holds its rows', () => {
  const partitionsOf = (key) =>
    [2, 7, 64].map((count) => byKey(LEFT).copiesOf([0, keyHash(key), key], count)[0][0]);
  expect(['ship 1', 42, null, ''].map(partitionsOf)).toEqual([
    [1, 5, 23],
    [1, 4, 19],
    [0, 0, 60],
    [0, 3, 12],
  ]);
});

it('a row that is routed by key pairs once with one that was routed by cells, also on their borders', () => {
  const onBorder = fc.integer({ min: -60, max: 60 }).map((y) => new Point(0, y));
  const hash = fc.oneof(fc.string().map(keyHash), onBorder);
  const byCells = (sides) => new JoinRouter(side, sides, 0);
  const router = fc.constantFrom(byKey, byCells);
  fc.assert(
    fc.property(hash, fc.integer({ min: 1, max: 9 }), router, router, (point, count, left, right) => {
      const [lefts, rights] = [left(LEFT), right(RIGHT)].map((each) => each.copiesOf([0, point], count));
      const pairs = lefts.flatMap(([at, a]) =>
        rights.filter(([there, b]) => at === there && pairHere(decodeCopy(a), decodeCopy(b))),
      );
      expect(pairs).toHaveLength(1);
      expect(byKey(RIGHT).copiesOf([0, point], count)).toHaveLength(1);
    }),
  );
});
