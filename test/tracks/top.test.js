import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { applyUpdates } from '../support/pipeline.js';
import { delay, lines, time, whole } from '../motion/scenes.js';
import { groupsOf, runs, runThrough, schedule, start } from './scenes.js';

const schema = { route: 'int', bus: 'int' };
const records = fc.array(fc.record({ route: whole(1, 3), bus: whole(1, 5), at: time, delay }), {
  maxLength: 60,
  size: 'max',
});
const counts = (emit) => ({
  aggregate: { window: { tumbling: '10 s' }, by: ['route', 'bus'], fields: { n: 'count(*)' }, emit },
});
const groupings = {
  none: [undefined, () => 0],
  key: ['route', ({ route }) => route],
  computed: [['route % 2', 'bus > 2'], ({ route, bus }) => [route % 2, bus > 2]],
  // An update moves a row from one of these groups to another.
  result: ['n % 2', ({ n }) => n % 2],
};

function firstRows(sent, n, groupOf, ties) {
  const startOf = ({ at }) => at - (at % 10_000);
  const counted = groupsOf(sent, (row) => [startOf(row), row.route, row.bus]).map((rows) => ({
    ...rows[0],
    n: rows.length,
  }));
  return groupsOf(counted, (row) => [startOf(row), groupOf(row)]).flatMap((rows) =>
    rows
      .sort((a, b) => b.n - a.n || a.route - b.route || a.bus - b.bus)
      .map((row, index) => {
        const rank = 1 + (ties ? rows.filter((other) => other.n > row.n).length : index);
        return [startOf(row), row.route, row.bus, row.n, rank];
      })
      .filter((row) => row.at(-1) <= n),
  );
}

describe('top', () => {
  it.each(['final', 'updates'])('ranks each group as brute force does, under emit: %s', async (emit) => {
    const holds = async (sent, n, [per, groupOf], ties, options) => {
      const steps = [
        counts(emit),
        { top: { n, by: 'n desc', per, ties, rank: 'place' } },
        { select: ['window_start', 'route', 'bus', 'n', 'place'] },
      ];
      const rows = await runThrough({ schema, steps }, sent, options);
      const last = applyUpdates(rows, (row) => `${+row.window_start} ${row.route} ${row.bus}`);
      expect(lines(emit === 'final' ? rows : last)).toEqual(lines(firstRows(sent, n, groupOf, ties)));
    };
    const grouping = fc.constantFrom(...Object.values(groupings));
    await fc.assert(fc.asyncProperty(records, whole(1, 3), grouping, fc.boolean(), schedule, holds), runs);
  });

  it('rejects a row whose group cannot be computed', async () => {
    const top = { n: 1, by: 'n desc', per: "cast(if(bus = 2, 'x', '1') as int)" };
    const job = await start({ schema, steps: [counts('final'), { top }] }, { partitions: 3 });
    const sent = [1, 2].map((bus) => ({ at: 0, route: 1, bus }));
    expect(await job.send('events', sent).finish()).toMatchObject([{ bus: 1 }]);
    expect(job.dead()).toHaveLength(1);
  });

  it('refuses a rank that would hide a column', async () => {
    const steps = [counts('final'), { top: { n: 1, by: 'n', rank: 'N' } }];
    await expect(start({ schema, steps })).rejects.toThrow('already have a column `N`');
  });
});
