import { expect, it } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { ApproximatePercentile } from '../../src/operators/aggregate/approximate-percentile.js';

const { uniform } = seededRandom(1);

it.each([
  ['latitudes in one town', () => 40.7 + uniform() / 100],
  ['a long tail', () => 1 / uniform() ** 3],
  ['both signs', () => (uniform() - 0.4) * 1e6],
  [
    'a few common values among rare ones',
    () => (uniform() < 0.6 ? Math.floor(3 * uniform()) : 5 * uniform()),
  ],
])(
  'approx_percentile of %s is within 0.5%% in rank, in bounded space, however the rows are split',
  (_, draw) => {
    const values = Array.from({ length: 20_000 }, draw);
    const sorted = Float64Array.from(values).sort();
    for (const fraction of [0, 0.1, 0.5, 0.99, 1]) {
      const summed = (some) => {
        const sketch = new ApproximatePercentile(0, fraction);
        for (const value of some) sketch.add([value]);
        return sketch;
      };
      const whole = summed(values);
      const [low, high] = [-0.005, 0.005].map(
        (error) => sorted[Math.floor(Math.min(Math.max(fraction + error, 0), 1) * 19_999)],
      );
      expect(whole.result()).toBeGreaterThanOrEqual(low);
      expect(whole.result()).toBeLessThanOrEqual(high);
      expect(whole.partial().length).toBeLessThanOrEqual(1 + 3 * 2048);
      const merged = summed(sorted.slice(15_000));
      for (const part of [sorted.slice(0, 10), sorted.slice(10, 15_000)])
        merged.merge(summed(part).partial());
      expect(merged.result()).toBe(whole.result());
    }
  },
);
