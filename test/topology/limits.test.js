import { expect, it } from 'vitest';
import { runSteps } from '../support/pipeline.js';
import { plan } from '../support/run-topology.js';

it.each([
  ['brackets', `a: ${'['.repeat(200_000)}`],
  ['braces', `a: ${'{a: '.repeat(100_000)}`],
  ['dashes', '- '.repeat(200_000)],
  ['keys', '? '.repeat(200_000)],
])('a topology of deeply nested %s is refused at the limit', async (_, text) => {
  await expect(plan(text, '.')).rejects.toThrow(
    /test\.yaml:1:\d{3}: Settings nest deeper than the limit of 200/,
  );
});

it.each(["regexp_replace(text, 'a*b|a', 'x')", "split(text, 'a*b|a')"])(
  '%s refuses a text that it would read over and over, and goes on',
  async (value) => {
    const { rows, dead } = await runSteps(
      [{ text: 'a'.repeat(200_000) }, { text: 'aa' }],
      [{ select: { value } }],
    );
    expect(rows).toHaveLength(1);
    expect(dead[0].reason).toContain('more than the limit of 30 times over');
  },
);

it('an ordinary pattern goes through a long text', async () => {
  const value = String.raw`regexp_replace(text, '(\w+)=(\d+)|;', '$2')`;
  const { rows } = await runSteps([{ text: 'lane=12; é'.repeat(20_000) }], [{ select: { value } }]);
  expect(rows).toEqual([{ value: '12 é'.repeat(20_000) }]);
});
