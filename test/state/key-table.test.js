import fc from 'fast-check';
import { expect, it } from 'vitest';
import { KeyTable } from '../../src/state/key-table.js';

it('numbers keys as a Map tells them apart', () => {
  const odd = fc.constantFrom(
    null,
    'null',
    true,
    'true',
    0,
    -0,
    NaN,
    '0',
    2n ** 60n,
    String(2n ** 60n),
    Infinity,
  );
  const keys = fc.sample(fc.oneof(odd, fc.nat(5000), fc.double(), fc.string({ maxLength: 3 })), 50_000);
  const [table, map] = [new KeyTable(), new Map()];
  const expected = keys.map((key) => map.get(key) ?? map.set(key, map.size).get(key));
  expect(keys.map((key) => table.numberOf(key))).toEqual(expected);
});
