import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { RowBuffer, rowsIn } from '../../src/state/row-buffer.js';
import { timeOrder } from '../../src/state/time-order.js';
import { restore, save } from './saving.js';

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

it('a buffer releases rows by time and then by arrival, through any checkpoints and restores', () => {
  const step = fc.record({
    delays: fc.array(fc.nat(9), { minLength: 1, maxLength: 70 }),
    asBatch: fc.boolean(),
    advance: fc.nat(4),
    saves: fc.constantFrom(undefined, 'changes', 'changes', 'snapshot'),
    restores: fc.boolean(),
  });
  const agrees = (steps) => {
    let [buffer, model, log] = [new RowBuffer({}), [], []];
    let [now, serial] = [0, 0];
    for (const { delays, asBatch, advance, saves, restores } of steps) {
      const rows = delays.map((delay) => [now + delay, serial++]);
      if (asBatch) buffer.add(Batch.ofRows(rows), new Float64Array(rows.map(([time]) => time)));
      else for (const row of rows) buffer.addRow(row, row[0]);
      model = [...model, ...rows].sort(([a], [b]) => a - b);
      now += advance;
      const got = [];
      buffer.release(now, (due, time) => got.push([time, rowsIn(due)]));
      const times = new Set(model.map(([time]) => time).filter((time) => time < now));
      expect(got).toEqual([...times].map((time) => [time, model.filter((row) => row[0] === time)]));
      model = model.filter(([time]) => time >= now);
      if (saves) log = saves === 'snapshot' ? [save(buffer, true)] : [...log, save(buffer, false)];
      if (saves && restores) buffer = restore(new RowBuffer({}), log);
      expect([buffer.size, buffer.watermark]).toEqual([model.length, now]);
    }
  };
  fc.assert(fc.property(fc.array(step, { minLength: 5 }), agrees));
});
