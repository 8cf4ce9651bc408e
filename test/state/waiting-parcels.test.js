import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { timeOrder } from '../../src/state/time-order.js';
import { WaitingParcels } from '../../src/state/waiting-parcels.js';
import { WaitingRows } from '../../src/state/waiting-rows.js';

it('times are put in the order that a stable sort gives', () => {
  const times = fc
    .tuple(
      fc.constantFrom(3, 300, 1e5, 2 ** 31 - 1, 2 ** 40),
      fc.constantFrom(1, 1, 0.5),
      fc.constantFrom(0, -1e12),
    )
    .chain(([max, unit, base]) =>
      fc.array(
        fc.nat({ max }).map((count) => base + count * unit),
        { minLength: 1, maxLength: 200, size: 'max' },
      ),
    );
  fc.assert(
    fc.property(times, (all) => {
      expect([...timeOrder(Float64Array.from(all))]).toEqual([...all.keys()].sort((a, b) => all[a] - all[b]));
    }),
  );
});

it('parcels let go what single rows do, and each store restores the entries of the other', () => {
  const step = fc.record({
    delays: fc.array(fc.nat(9), { minLength: 1, maxLength: 70 }),
    advance: fc.nat(4),
    saves: fc.constantFrom(undefined, 'changes', 'changes', 'snapshot'),
    swaps: fc.boolean(),
  });
  const agrees = (steps) => {
    let [parcels, plain] = [new WaitingParcels(), new WaitingRows()];
    const logs = [[], []];
    let [now, serial] = [0, 0];
    for (const { delays, advance, saves, swaps } of steps) {
      const rows = delays.map((delay) => [now + delay, serial++]);
      parcels.add(
        Batch.ofRows(rows),
        Float64Array.from(rows, ([time]) => time),
      );
      for (const row of rows) plain.add(row[0], row);
      const [got, expected] = [[], []];
      now += advance;
      parcels.release(now, (due, time) =>
        got.push([time, due.flatMap(({ contents, next, end }) => contents.rows().slice(next, end))]),
      );
      plain.release(now, (due, time) => expected.push([time, due]));
      expect([got, parcels.size]).toEqual([expected, plain.size]);
      if (!saves) continue;
      [parcels, plain].forEach((store, i) => {
        if (saves === 'snapshot') logs[i] = [];
        store[saves]((entry) => logs[i].push(structuredClone(entry)));
      });
      if (!swaps) continue;
      logs.reverse();
      [parcels, plain] = [new WaitingParcels(), new WaitingRows()];
      [parcels, plain].forEach((store, i) => logs[i].forEach((entry) => store.restore(entry)));
    }
  };
  fc.assert(fc.property(fc.array(step, { minLength: 5 }), agrees));
});
