// A join by key keeps its held rows through a change of its time bound and of its columns.
import { expect, it } from 'vitest';
import { reports, startShips } from './ships.js';

const SENT = 120;

const joining = (bound, ...more) => ({
  pairs: [
    { join: { stream: 'slow', as: 'other', by: 'id', ...bound } },
    ...more,
    { select: { n: 'n', other: 'other.n' } },
  ],
});

it.each([
  [{ time: '10 min' }, { time: '8 s' }],
  [{ latest: '10 min' }, { latest: '20 s' }],
  [{ keepFor: '5 min' }, { keepFor: 'forever' }],
  [{ keepFor: 'forever' }, { keepFor: '30 s' }],
])('from %j to %j, rows that come later meet those that were held', async (before, after) => {
  const changed = joining(after, { where: 'coalesce(other.lon, 1) > 0' });
  const job = await startShips(joining(before), { partitions: 2 });
  await job.sendUpTo(SENT, Infinity);
  const { text } = await job.migrate({ to: changed });
  expect(text).toContain('rows that had expired find no pair');
  expect(text).not.toContain('empty');
  const ofLaterRows = ({ pairs }) => pairs.filter((line) => JSON.parse(line).n >= SENT);
  const expected = ofLaterRows(await (await startShips(changed)).finish());
  expect(expected.some((line) => JSON.parse(line).other < SENT)).toBe(true);
  expect(expected.length).toBeGreaterThan((reports.length - SENT) / 2);
  expect(ofLaterRows(await job.finish())).toEqual(expected);
});
