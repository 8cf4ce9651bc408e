import { Observable, tap } from 'rxjs';
import { expect, it } from 'vitest';
import { BusyTime } from '../../src/runtime/busy-time.js';
import { Dataflow } from '../../src/runtime/dataflow.js';

/** Steps that move a manual clock: by `ms` before they pass an event on, and by as much after. */
function flowOf(describe) {
  let nowMs = 0;
  const spend = (ms) => (nowMs += ms);
  const taking = (ms) => () => (events) =>
    new Observable((subscriber) =>
      events.subscribe((event) => {
        spend(ms);
        subscriber.next(event);
        spend(ms);
      }),
    );
  const busy = new BusyTime(() => nowMs);
  const steps = describe(taking).map(([id, from, operator, exchange]) => ({
    id,
    sources: [],
    step: { inputs: [{ id: from }], operator, exchange },
  }));
  const state = { horizon: () => Infinity, isBehind: false };
  return { busy, spend, flow: new Dataflow({ steps, busy, contextOf: () => ({ state }) }) };
}

it.each([{ kind: 'batch' }, { kind: 'watermark', time: 1 }])(
  'charges each step for its own work on a $kind, and for no later step or sink',
  (event) => {
    const { busy, spend, flow } = flowOf((taking) => [
      ['first', 'source', taking(1)],
      ['grouped', 'first', taking(10), { senders: [{ operator: taking(100) }] }],
      ['branch', 'first', taking(1000)],
    ]);
    for (const id of ['source', 'first', 'grouped']) flow.listen(id, () => spend(50_000));
    flow.push('source', event);
    spend(50_000);
    flow.push('source', { kind: 'checkpoint' });
    expect(Object.fromEntries(busy.byStep)).toEqual({ first: 4, grouped: 440, branch: 4000 });
  },
);

it('stops the clock of a step that fails, and adds the times of other threads', () => {
  const failing = () =>
    tap(() => {
      spend(3);
      throw new Error('no');
    });
  const { busy, spend, flow } = flowOf(() => [['bad', 'source', failing]]);
  expect(() => flow.push('source', { kind: 'batch' })).toThrow('no');
  spend(100);
  busy.switchTo(undefined);
  busy.merge(new Map(Object.entries({ bad: 2, other: 1 })));
  expect(Object.fromEntries(busy.take())).toEqual({ bad: 5, other: 1 });
  expect(busy.byStep.size).toBe(0);
});
