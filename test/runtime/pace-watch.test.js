import { expect, it } from 'vitest';
import { PaceWatch } from '../../src/runtime/threads/pace-watch.js';

/** The verdict after a second of a read that has this long to go, of which the scanner is busy for a share. */
function gains({ leftSeconds, scanShare, readers }) {
  const watch = new PaceWatch();
  const verdicts = [0, 100, 300, 600, 1000].map((ms) =>
    watch.wouldGain(1000 * leftSeconds + 1000 - ms, scanShare * ms, readers, ms),
  );
  expect(verdicts.slice(0, 3)).toEqual([false, false, false]);
  return verdicts.at(-1);
}

it.each([
  [{ leftSeconds: 60, scanShare: 0.1, readers: 1 }, true],
  [{ leftSeconds: 60, scanShare: 0.9, readers: 3 }, true],
  [{ leftSeconds: 60, scanShare: 0.9, readers: 1 }, false],
  [{ leftSeconds: 0.7, scanShare: 0.1, readers: 7 }, false],
])('readers are wanted only where they would end a read sooner: %j', (read, expected) => {
  expect(gains(read)).toBe(expected);
});
