import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { delay, lines, time, whole } from '../motion/scenes.js';
import { folderWith } from '../support/cli.js';
import { groupsOf, runs, runThrough, runWithMovedColumns, schedule, start } from './scenes.js';

const KEEP_MS = 5000;
const schema = { id: 'int', x: 'int' };

/** `x` sets a timer that many seconds ahead, which then repeats each 2 s. 0 cancels it, and 4 leaves it as it is. */
const module = `
const step = (parts) => () => ({
  inputs: { x: 'x' },
  outputs: { said: 'string' },
  state: { by: 'id', keepFor: '${KEEP_MS} ms' },
  run() {},
  ...parts,
});
const later = (state, ms) => new Date(+state.time + ms);
exports.steps = {
  track: step({
    run({ x }, state) {
      state.value = (state.value ?? 0) + 1;
      if (x < 4) state.timer = x === 0 ? undefined : later(state, x * 1000);
    },
    onTimer({ x }, state) {
      state.timer = later(state, 2000);
      return { said: 'timer ' + x };
    },
    onEnd: (_, state) => ({ said: 'end ' + state.value }),
  }),
  only_timer: step({ run: (_, state) => void (state.timer = new Date(0)), onTimer: (_, { value }) => ({ said: typeof value }) }),
  no_hook: step({ run: (_, state) => void (state.timer = state.time) }),
  too_far: step({ run: (_, state) => void (state.timer = later(state, 6000)), onTimer() {} }),
  no_date: step({ run: (_, state) => void (state.timer = 'soon'), onTimer() {} }),
  loops: step({ run: (_, state) => void (state.timer = state.time), onTimer: (_, state) => void (state.timer = state.time) }),
  stateless: step({ state: false, onEnd() {} }),
};`;
const using = (name) => ({
  schema,
  extensions: [join(folderWith({ 'timers.cjs': module }).path, 'timers.cjs')],
  steps: [{ [name]: {} }, { dedupe: { by: ['id', 'said'], time: '0 s' } }, { select: ['id', 'at', 'said'] }],
});

function callsOf(own) {
  const calls = [];
  let [count, timer] = [0, Infinity];
  own.forEach(({ id, at, x }, index) => {
    count++;
    if (x < 4) timer = x === 0 ? Infinity : at + x * 1000;
    const [next, end] = [own[index + 1]?.at ?? Infinity, at + KEEP_MS];
    while (timer < next) {
      calls.push([id, timer, `timer ${x}`]);
      timer = timer + 2000 > end ? Infinity : timer + 2000;
    }
    if (next <= end) return;
    calls.push([id, end, `end ${count}`]);
    count = 0;
  });
  return calls;
}

describe("an extension's step", () => {
  it('gets the timers and ends of brute force, on time, and keeps a name that a newer built-in has', async () => {
    const records = fc.array(fc.record({ id: whole(1, 4), at: time, x: whole(0, 4), delay }), {
      maxLength: 30,
      size: 'max',
    });
    const topology = using('track');
    const holds = async (sent, options) => {
      const ordered = sent.toSorted((a, b) => a.at - b.at || a.x - b.x);
      expect(lines(await runThrough(topology, sent, options))).toEqual(
        lines(groupsOf(ordered, ({ id }) => id).flatMap(callsOf)),
      );
    };
    await fc.assert(fc.asyncProperty(records, schedule, holds), runs);
  });

  it('keeps its timers through a migration that moves the columns', async () => {
    const before = [
      { id: 7, at: 0, x: 3 },
      { id: 8, at: 4500, x: 0 },
    ];
    const rows = await runWithMovedColumns(using('track'), before, []);
    expect(lines(rows)).toEqual(['7 3000 timer 3', '7 5000 end 1', '7 5000 timer 3', '8 9500 end 1']);
  });

  const oneRow = async (name) => {
    const job = await start(using(name));
    return { rows: await job.send('events', [{ id: 1, at: 1000, x: 1 }]).finish(), dead: job.dead() };
  };

  it('may set a timer with no value, and one in the past fires at once', async () => {
    expect(lines((await oneRow('only_timer')).rows)).toEqual(['1 1000 undefined']);
  });

  it.each([
    ['no_hook', 'has no `onTimer`'],
    ['too_far', 'more than `keepFor` ahead'],
    ['no_date', 'must be a valid `Date`'],
    ['loops', 'only to a later time'],
  ])('%s makes a dead letter', async (name, reason) => {
    expect(await oneRow(name)).toMatchObject({
      rows: [],
      dead: [{ reason: expect.stringContaining(reason) }],
    });
  });

  it('needs a state for `onEnd`', async () => {
    await expect(start(using('stateless'))).rejects.toThrow('needs a `state`');
  });
});
