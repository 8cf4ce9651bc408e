import fc from 'fast-check';
import { expect, it } from 'vitest';
import { assignNumbers } from '../../src/kafka/assignor.js';

const counts = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1, maxLength: 3 });
const claim = fc.record({ owned: fc.uniqueArray(fc.nat(24)), generation: fc.nat(3) });
const claims = fc
  .array(claim, { minLength: 1, maxLength: 7 })
  .map((list) => list.map((each, index) => ({ ...each, memberId: `member ${index}` })));

it('gives each number to one member, and all members nearly as many, whatever they claim', () => {
  fc.assert(
    fc.property(claims, counts, (members, topics) => {
      const shares = [...assignNumbers(members, topics).values()];
      expect(shares.flat().sort((a, b) => a - b)).toEqual([...Array(Math.max(...topics)).keys()]);
      for (const count of topics) {
        const sizes = shares.map((numbers) => numbers.filter((number) => number < count).length);
        expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      }
    }),
  );
});

it('moves nothing when the members are the same, and takes nothing from those who stay when one leaves', () => {
  fc.assert(
    fc.property(claims, fc.integer({ min: 1, max: 30 }), (members, count) => {
      const first = assignNumbers(members, [count]);
      const settled = [...first].map(([memberId, owned]) => ({ memberId, owned, generation: 9 }));
      expect(assignNumbers(settled.toReversed(), [count])).toEqual(first);
      if (settled.length === 1) return;
      for (const [memberId, numbers] of assignNumbers(settled.slice(1), [count]))
        expect(numbers).toEqual(expect.arrayContaining(first.get(memberId)));
    }),
  );
});
