import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Count } from '../../src/operators/aggregate/count.js';
import { Distinct } from '../../src/operators/aggregate/distinct.js';

const counter = () => new Distinct(1, () => new Count(1));

it('counts what a set counts, in groups of any size, however adds, merges and results are mixed', () => {
  const run = fc.record({ from: fc.nat(900), count: fc.nat(700), kinds: fc.integer({ min: 1, max: 600 }) });
  const valuesOf = ({ from, count, kinds }) =>
    Array.from({ length: count }, (_, i) => (i % 50 === 7 ? null : `v${from + (i % kinds)}`));
  const agrees = (steps) => {
    const [total, plain] = [counter(), new Set([null])];
    for (const [values, isMerged, isRead] of steps) {
      const taker = isMerged ? counter() : total;
      for (const value of valuesOf(values)) {
        taker.add([0, value]);
        plain.add(value);
      }
      if (isMerged) total.merge(taker.partial());
      if (isRead) expect(total.result()).toBe(plain.size - 1);
    }
    expect(total.partial().toSorted()).toEqual([...plain].slice(1).sort());
  };
  fc.assert(fc.property(fc.array(fc.tuple(run, fc.boolean(), fc.boolean())), agrees));
});
