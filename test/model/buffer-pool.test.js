import { describe, expect, it } from 'vitest';
import { BATCH_ROWS, ReusingPool } from '../../src/model/buffer-pool.js';

describe.each(['doubles', 'integers'])('the %s of a pool', (kind) => {
  it('are long enough, and take little memory while batches are short', () => {
    const pool = new ReusingPool();
    for (const length of [1, 5, 64, 65, 1000, BATCH_ROWS]) {
      const array = pool.clear()[kind](length);
      expect(array.length).toBeGreaterThanOrEqual(length);
      expect(array.length).toBeLessThan(2 * length);
    }
  });

  it('hold a whole batch when no length is given', () => {
    const pool = new ReusingPool();
    pool[kind](3);
    expect(pool.clear()[kind]().length).toBe(BATCH_ROWS);
  });

  it('are given again only after it is cleared', () => {
    const pool = new ReusingPool();
    const [first, second] = [pool[kind](100), pool[kind](100)];
    expect(second).not.toBe(first);
    expect(pool.clear()[kind](10)).toBe(first);
    expect(pool[kind](100)).toBe(second);
  });
});
