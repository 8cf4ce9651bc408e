// A simulated job is stopped in mid-stream, and its state is fitted to another topology.
import { describe, expect, it } from 'vitest';
import { stateRulesOf } from '../../src/operators/state-rules.js';
import { descriptionIn } from '../../src/state/conversion.js';
import { summaryOf } from '../../src/state/description.js';
import { reports, schema, startShips, steps } from './ships.js';

const answerOf = async (pipelines) => (await startShips(pipelines)).finish();
const parsed = (lines) => lines.map((line) => JSON.parse(line));

/** Runs `before` on the first half of the input, in part, and `after` on all the rest. */
async function changed(before, after, { turns, sourceBefore, ...options } = {}) {
  const job = await startShips(before, { partitions: 2, source: sourceBefore });
  await job.sendUpTo(100, Infinity);
  await job.sendUpTo(130, turns ?? 6 * job.simulation.tasks.length);
  const { text } = await job.migrate({ to: after, ...options });
  return { text, rows: await job.finish() };
}

const windowed = (fields, window = { tumbling: '40 s' }) => ({
  out: [{ aggregate: { window, by: ['id'], fields } }],
});

describe('the fields of an aggregate', () => {
  const fields = { total: 'sum(v)', kinds: 'count(distinct v)', ship: 'last(id)', speed: 'last(v)' };

  it.each([[{ tumbling: '40 s' }], [{ session: '5 s' }]])(
    'can be reordered and removed, in %o',
    async (window) => {
      const after = windowed({ speed: 'last(v)', n: 'count(*)', kinds: 'count(distinct v)' }, window);
      const { text, rows } = await changed(windowed(fields, window), after);
      expect(text).not.toContain('loss');
      const shared = (lines) =>
        parsed(lines)
          .map(({ window_start, id, speed, kinds }) => `${window_start} ${id} ${speed} ${kinds}`)
          .sort();
      const expected = await answerOf(after);
      expect(shared(rows.out)).toEqual(shared(expected.out));
      // The number of rows is always held, so even that of an open window is whole.
      const counted = rows.out.filter((line) => line.includes('"n"'));
      expect(counted.length).toBeGreaterThan(8);
      expect(expected.out).toEqual(expect.arrayContaining(counted));
    },
  );

  it('count from the migration when they are new, and the others stay whole', async () => {
    const after = windowed({ least: 'min(n)', first_n: 'first(n)', ...fields });
    const { text, rows } = await changed(windowed(fields), after, { turns: Infinity });
    expect(text).toContain('`min(n)` counts from now in 1 open window\n');
    expect(text).toContain('`first(n)` counts from now in 1 open window\n');
    const [found, expected] = [parsed(rows.out), parsed((await answerOf(after)).out)];
    for (const { least, first_n, ...rest } of expected) {
      const row = found.find(({ window_start, id }) => window_start === rest.window_start && id === rest.id);
      expect(row).toMatchObject(rest);
      const second = new Date(rest.window_start).getTime() / 1000;
      if (second === 40) expect(row.least ?? 130).toBeGreaterThanOrEqual(130);
      if (second > 40) expect(row).toMatchObject({ least, first_n });
    }
    expect(found).toHaveLength(expected.length);
  });
});

describe('the columns of held rows', () => {
  const kinds = ['dedupe', 'extension', 'geofence', 'self_join', 'nearest', 'inner', 'by_key'];
  const narrow = Object.fromEntries(kinds.map((id) => [id, steps[id]]));
  /** One more column, in the first place, so that every other moves. */
  const wide = { schema: { w: 'string', ...schema } };

  it('can be added and removed, and the answer stays', async () => {
    const expected = await answerOf(narrow);
    const added = await changed(narrow, narrow, { source: wide });
    expect(added.text).toMatch(/dedupe\.dedupe +.*with a loss:\n +held rows have no `w`/);
    expect(added.text).toContain('held right rows have no `w`');
    expect(added.rows).toMatchObject(expected);
    const removed = await changed(narrow, narrow, { sourceBefore: wide });
    expect(removed.text).not.toMatch(/loss|empty/);
    expect(removed.rows).toMatchObject(expected);
  });

  it('can change in what `top`, updates and the gathering of matches hold', async () => {
    const totals = (fields) => ({
      aggregate: { window: { tumbling: '1 min' }, by: ['id'], fields, emit: 'updates' },
    });
    const pipelines = (fields, select) => ({
      leaders: [
        totals(fields),
        { top: { n: 4, by: 'total desc', rank: 'place' } },
        { where: 'total % 2 = 0' },
        { select: ['id', 'total', 'place'] },
      ],
      gathered: [{ select }, ...steps.gathered.slice(1)],
    });
    const before = pipelines({ total: 'sum(v)' }, { n: 'n', geom: 'wake' });
    const after = pipelines({ n: 'count(*)', total: 'sum(v)' }, { v: 'v', geom: 'wake', n: 'n' });
    const { text, rows } = await changed(before, after);
    expect(text).not.toContain('empty');
    expect(rows).toEqual(await answerOf(before));
  });

  it('can change in the fences that objects are in, which then neither exit nor enter', async () => {
    const watching = (where) => ({ out: [steps.geofence[0], { where }, steps.geofence[1]] });
    const [plain, deep] = [
      watching("fence.name = 'bay'"),
      watching("fence.name = 'bay' and fence.depth > 0"),
    ];
    const expected = await answerOf(plain);
    for (const [before, after] of [
      [plain, deep],
      [deep, plain],
    ]) {
      const { text, rows } = await changed(before, after);
      expect(text).not.toMatch(/loss|empty/);
      expect(rows).toEqual(expected);
    }
  });

  it('are read back from the summary, which is all that the first release stored', async () => {
    const planOf = async (pipelines, source) => (await startShips(pipelines, { source })).simulation.plan;
    const fields = { 'a, b': 'max_by(n, v)', total: 'sum(v)' };
    const wider = { ...steps.inner[0].join, within: '1 km', time: '9 s' };
    const old = await planOf({ ...narrow, ...windowed(fields), leaders: steps.leaders });
    const now = await planOf(
      {
        ...narrow,
        ...windowed({ n: 'count(*)' }),
        leaders: steps.leaders,
        inner: [{ join: wider }, steps.inner[1]],
      },
      wide,
    );
    const stateful = old.steps.filter(({ id, step }) => step.state && !id.startsWith('by_key'));
    expect(stateful.length).toBeGreaterThan(8);
    for (const { id, step } of stateful) {
      const heir = now.steps.find((node) => node.id === id).step;
      const found = descriptionIn(summaryOf(step.state), heir.state, stateRulesOf(heir));
      expect(found?.columns, id).toEqual(step.state.columns);
      expect(summaryOf(found)).toBe(summaryOf(step.state));
    }
  });
});

describe('a join of streams', () => {
  const joined = (within, time) => ({
    out: [{ join: { stream: 'slow', as: 'other', within, time } }, steps.inner[1]],
  });

  it.each([
    ['a longer radius', joined('400 m', '6 s'), joined('900 m', '6 s')],
    ['a shorter radius', joined('900 m', '6 s'), joined('400 m', '6 s')],
    ['a longer time', joined('400 m', '3 s'), joined('400 m', '9 s')],
    ['a shorter time', joined('400 m', '9 s'), joined('400 m', '3 s')],
  ])(
    'with %s gives once each pair that both allow, and then those of the new bounds',
    async (_, before, after) => {
      const { text, rows } = await changed(before, after);
      expect(text).toMatch(/with a loss:\n +rows that have both arrived were paired/);
      const [old, now] = [(await answerOf(before)).out, (await answerOf(after)).out];
      expect(new Set(rows.out).size).toBe(rows.out.length);
      expect(rows.out).toEqual(expect.arrayContaining(old.filter((pair) => now.includes(pair))));
      expect([...old, ...now]).toEqual(expect.arrayContaining(rows.out));
      const later = (lines) => lines.filter((line) => Object.values(JSON.parse(line)).every((n) => n >= 130));
      expect(later(rows.out)).toEqual(later(now));
      expect(later(now)).not.toEqual(later(old));
    },
  );
});

describe('a left join of streams', () => {
  const joined = (bounds) => ({
    out: [{ join: { stream: 'slow', as: 'other', type: 'left', ...bounds } }, steps.inner[1]],
  });

  it.each([
    [
      { within: '900 m', time: '9 s' },
      { within: '20 m', time: '8 s' },
    ],
    [
      { by: 'id', time: '9 s' },
      { by: 'id', time: '1 s' },
    ],
  ])('between %j and %j names the waiting rows that it can misjudge', async (wide, narrow) => {
    for (const [before, after] of [
      [wide, narrow],
      [narrow, wide],
    ]) {
      const { text, rows } = await changed(joined(before), joined(after), { turns: Infinity });
      expect(text.match(/can come both paired and unmatched, .* or not at all/g)).toHaveLength(1);
      const fatesOf = (n) =>
        new Set(
          parsed(rows.out)
            .filter((row) => row.n === n)
            .map(({ other }) => other === null),
        ).size;
      const misjudged = reports.filter(({ n }) => fatesOf(n) !== 1);
      if (wide.within) expect(misjudged.length).toBeGreaterThan(0);
      // Narrower bounds can give both fates, and wider ones neither, to rows that had arrived.
      for (const { n } of misjudged) expect([n < 130, fatesOf(n)]).toEqual([true, before === wide ? 2 : 0]);
    }
  });
});

it('rows in a shuffle of the first release, whose fields may be in either order, are named', async () => {
  const [total, most] = [{ total: 'sum(v)' }, { most: 'max(v)' }];
  const textOf = async (fields, isFirstRelease) => {
    const job = await startShips(windowed({ ...total, ...most }), { partitions: 2 });
    await job.sendUpTo(100, Infinity);
    await job.sendUpTo(130, 0);
    for (const task of job.simulation.tasks.filter(({ stage }) => stage.head.kind === 'source'))
      await task.turn({ maxRecords: 30, pick: job.random.below, fate: 'checkpoint' });
    return (await job.migrate({ to: windowed(fields), isFirstRelease })).text;
  };
  expect(await textOf({ ...most, ...total }, true)).toMatch(
    /its shuffle holds \d+ rows? of an earlier release/,
  );
  expect(await textOf({ ...most, ...total }, false)).not.toContain('loss');
  expect(await textOf({ n: 'count(*)', ...total, ...most }, true)).not.toContain('loss');
});

describe('steps', () => {
  const once = { dedupe: { by: ['id', 'v % 3'], time: '15 s' } };

  it('keep their state under a new name, or in a pipeline with a new name', async () => {
    const before = { a: [once, { select: ['n'] }], b: steps.shapes };
    const after = { a: [{ ...once, name: 'once' }, { select: ['n'] }], c: steps.shapes };
    const { text, rows } = await changed(before, after, {
      renames: new Map([
        ['a.dedupe', 'a.once'],
        ['b', 'c'],
      ]),
    });
    expect(text).toMatch(/step a\.once .*renamed from a\.dedupe/);
    expect(text).toMatch(/step c\.join\.2 .*renamed from b\.join\.2/);
    const expected = await answerOf(before);
    expect({ a: rows.a, b: [...rows.b, ...rows.c].sort() }).toEqual({ a: expected.a, b: expected.b });
  });

  it('that are new start empty, those that have gone are dropped, and the others go on', async () => {
    const { text, rows } = await changed(
      { a: steps.sessions, b: steps.dedupe },
      { a: steps.sessions, c: steps.windows },
    );
    expect(text).toMatch(/step c\.aggregate +starts empty, as it is new/);
    expect(text).toMatch(/step b\.dedupe +dropped/);
    expect(rows.a).toEqual((await answerOf({ a: steps.sessions })).a);
    expect(rows.c.length).toBeGreaterThan(0);
  });

  it.each([
    [
      [{ aggregate: { window: { tumbling: '40 s' }, by: ['v'], fields: { n: 'count(*)' } } }],
      'its key was id',
    ],
    [windowed({ n: 'count(*)' }, { tumbling: '20 s' }).out, 'its window was'],
  ])('whose state would mean something else start empty, and say why', async (out, cause) => {
    const { text } = await changed(windowed({ n: 'count(*)' }), { out });
    expect(text).toMatch(new RegExp(`out\\.aggregate +starts empty, with a loss:\\n.*because ${cause}`));
  });

  it.each(['1 min', '4 s'])('give the same answer with a maxDelay of %s', async (maxDelay) => {
    const pipelines = { windows: steps.windows, dedupe: steps.dedupe, self_join: steps.self_join };
    const { rows } = await changed(pipelines, pipelines, { source: { time: { field: 't', maxDelay } } });
    expect(rows).toEqual(await answerOf(pipelines));
  });
});
