import { expect, it } from 'vitest';
import { releasedPartitionOf } from '../../src/operators/join/released-key-join.js';

it('a SQL join by key sends a key to the partition in which release 7b27bd5 holds its rows', () => {
  const partitionsOf = (key) => [2, 7, 64].map((count) => releasedPartitionOf(key, count));
  expect(['ship 1', 42, null, ''].map(partitionsOf)).toEqual([
    [1, 5, 23],
    [1, 4, 19],
    [0, 0, 60],
    [0, 3, 12],
  ]);
});
