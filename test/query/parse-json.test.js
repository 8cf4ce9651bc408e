import fc from 'fast-check';
import { expect, it } from 'vitest';
import { canonicalLong } from '../../src/model/value.js';
import { parseJson } from '../../src/query/json.js';
import '../support/seed.js';

it('keeps every digit of a whole number, wherever in the JSON it stands', () => {
  const whole = fc.oneof(fc.bigInt(0n, 10n ** 15n), fc.bigInt(2n ** 53n, 10n ** 16n), fc.bigInt());
  fc.assert(
    fc.property(fc.nat(40), fc.array(whole, { maxLength: 3 }), (spaces, numbers) => {
      expect(parseJson(`${' '.repeat(spaces)}[${numbers.join()}]`)).toEqual(numbers.map(canonicalLong));
    }),
    { numRuns: 500 },
  );
  expect(parseJson('9007199254740993')).toBe(9007199254740993n);
});

it('takes any key of an object as a key', () => {
  expect([...parseJson('{"__proto__": 1, "constructor": {}, "a": 1, "a": 2}')]).toEqual([
    ['__proto__', 1],
    ['constructor', new Map()],
    ['a', 2],
  ]);
});
