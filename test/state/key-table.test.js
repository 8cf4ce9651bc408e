import fc from 'fast-check';
import { expect, it } from 'vitest';
import { KeyTable, MAX_AT_ONCE } from '../../src/state/key-table.js';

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
  const [numbers, found] = [new Int32Array(MAX_AT_ONCE), []];
  for (let length = 1; found.length < keys.length; length = 1 + ((length * 7) % MAX_AT_ONCE)) {
    const some = keys.slice(found.length, found.length + length);
    if (length % 10 === 0) table.reserve(found.length);
    table.number(some, numbers);
    found.push(...numbers.subarray(0, some.length));
  }
  expect(found).toEqual(expected);
});
