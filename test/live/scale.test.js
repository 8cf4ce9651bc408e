import { expect, it } from 'vitest';
import { scaleOf } from '../../browser/map/scale.js';

const upTo200 = Array.from({ length: 201 }, (_, value) => value);

it('a colour scale spans all its values', () => {
  const scale = scaleOf(upTo200);
  expect([scale.isCapped, ...[0, 100, 200].map(scale.shareOf)]).toEqual([false, 0, 0.5, 1]);
});

it('one huge value does not leave all the others one colour', () => {
  const scale = scaleOf([...upTo200, 200, 1e6]);
  expect([scale.isCapped, ...[0, 100, 200, 1e6].map(scale.shareOf)]).toEqual([true, 0, 0.5, 1, 1]);
});

it('a few values above a flat rest are told apart', () => {
  const scale = scaleOf([...new Array(500).fill(1), 2, 5]);
  expect([1, 2, 5].map(scale.shareOf)).toEqual([0, 0.5, 1]);
});
