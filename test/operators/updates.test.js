import { expect, it } from 'vitest';
import { folderWith } from '../support/cli.js';
import { onePipeline, runSteps } from '../support/pipeline.js';
import { inChunksOf, memoryLog, plan } from '../support/run-topology.js';

const reports = [5, 3, 5, 8, 1].map((speed) => ({ at: '2024-05-01T08:00:00Z', speed }));
const source = { time: { field: 'at', maxDelay: '1 min' } };
const most = 'max(speed)';

it.each([
  ['over all time', [{ aggregate: { fields: { most }, emit: 'updates' } }]],
  ['of a window', [{ aggregate: { window: { tumbling: '1 h' }, fields: { most }, emit: 'updates' } }]],
  ['of a session', [{ aggregate: { window: { session: '1 h' }, fields: { most }, emit: 'updates' } }]],
  [
    'that leave a changing column out',
    [{ aggregate: { fields: { most, n: 'count(*)' }, emit: 'updates' } }, { select: ['most'] }],
  ],
])('updates %s give a row only when it has changed, across crashes too', async (_, steps) => {
  for (const crashEvery of [Infinity, 3]) {
    const { rows } = await runSteps(reports, steps, { source, adapt: inChunksOf(1), crashEvery });
    expect(rows.map((row) => row.most)).toEqual([5, 8]);
  }
});

it.each([
  [1, true, { aggregate: { fields: { most }, emit: 'final' } }],
  [0, false, { aggregate: { fields: { most }, emit: 'final' } }],
  [0, true, { aggregate: { fields: { most } } }],
  [1, false, { where: '1 > 2' }],
])('there are %i warnings that it never emits, with follow: %s, for %j', async (count, follow, step) => {
  const log = memoryLog();
  await plan(onePipeline([step], { follow }), folderWith({ 'in.jsonl': '{"speed":1}\n' }).path, { log });
  expect(log.lines.filter((line) => /test\.yaml:1:\d+: This step will never emit/.test(line))).toHaveLength(
    count,
  );
});
