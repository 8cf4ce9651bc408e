import { expect, it } from 'vitest';
import { decodeCounts, sumOfTasks } from '../../src/runtime/counts.js';

const report = (rowsByTask) =>
  new Map(
    Object.entries(rowsByTask).map(([task, rows]) => [
      task,
      new Map([['trips', { ...decodeCounts(), in: rows }]]),
    ]),
  );

it('counts a task once, though two threads have had it', () => {
  const reports = [report({ a: 10, b: 7 }), report({ b: 5, c: 100 })];
  expect(sumOfTasks(reports, 'trips').in).toBe(117);
  expect(sumOfTasks(reports, 'other')).toBeUndefined();
});
