import fc from 'fast-check';
import { expect, it } from 'vitest';
import { numeralOf } from '../../src/model/numerals.js';

it('a number is written as JavaScript writes it', () => {
  const short = fc
    .tuple(fc.oneof(fc.integer(), fc.maxSafeInteger()), fc.nat(9))
    .map(([digits, places]) => digits / 10 ** places);
  const edges = [
    0,
    -0,
    1e-6,
    -1e-6,
    1e-7,
    0.1 + 0.2,
    999_999_999.999999,
    1e9 + 0.5,
    0.9999996,
    NaN,
    Infinity,
  ];
  const numbers = [...edges, ...fc.sample(fc.oneof(short, fc.double()), 20_000)];
  expect(numbers.map(numeralOf)).toEqual(numbers.map(String));
});
