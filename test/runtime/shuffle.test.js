import { expect, it } from 'vitest';
import { FRAGMENT_BYTES } from '../../src/state/topic-log.js';
import { simulate } from '../support/simulate.js';

const sources = { notes: { schema: { id: 'long', at: 'date', text: 'string' }, time: { field: 'at' } } };
const steps = [
  { aggregate: { by: ['id'], fields: { n: 'count(*)', text: 'max(text)' } } },
  { select: { id: 'id', n: 'n', length: 'length(text)' } },
];

it.each([1, 2, 3])('joins the fragments of large blocks as senders mix and crash (seed %i)', async (seed) => {
  const job = await simulate({ sources, steps }, { partitions: 3, seed, crashChance: 0.3 });
  const lengthOf = (partition) => 2 * FRAGMENT_BYTES + partition;
  for (const partition of [0, 1, 2])
    job.send('notes', [{ id: 7, at: 1000, text: 'x'.repeat(lengthOf(partition)) }], partition);
  expect((await job.finish()).at(-1)).toMatchObject({ id: 7, n: 3, length: lengthOf(2) });
  expect(job.simulation.restarts).toBeGreaterThan(0);
});
