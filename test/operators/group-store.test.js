import fc from 'fast-check';
import { expect, it } from 'vitest';
import { aggregateFunctions } from '../../src/operators/aggregate/functions.js';
import { GroupStore } from '../../src/operators/aggregate/group-store.js';
import { Group } from '../../src/operators/aggregate/groups.js';
import { compareValues } from '../../src/query/compare.js';
import { inChunksOf, restore, save } from '../state/saving.js';

const calls = [
  ['count', 2, 'long'],
  ['sum', 2, 'long'],
  ['avg', 3, 'double'],
  ['variance', 3, 'double'],
  ['max', 2, 'long'],
  ['collect_set', 2, 'long'],
];
const grouping = {
  keyCount: 1,
  keyOf: (partial) => partial[1],
  accumulators: calls.map(
    ([name, at, type]) =>
      () =>
        aggregateFunctions[name].create([at], { type, order: compareValues }),
  ),
};

function partialOf(inputs) {
  const group = new Group(grouping, inputs);
  group.rows = 1;
  for (const accumulator of group.accumulators) accumulator.add(inputs);
  return group.partial(0);
}

function contents(store) {
  const windows = [];
  store.close(Infinity, (end, groups, order) => {
    const numbers = [...order()].sort((a, b) => a - b);
    windows.push([end, numbers.map((group) => groups.partial(group, 0))]);
  });
  return windows;
}

/** Writes its snapshots with no numbers of groups, which a store must also read. */
const uncounted = (store) => ({
  entries: () => [...store.entries(false)].map((entry) => entry.slice(0, 2)),
  markSaved: () => store.markSaved(),
});

const inputs = fc.tuple(
  fc.constant(0),
  fc.nat(700).map((key) => (key % 3 ? `key ${key}` : key)),
  fc.constantFrom(null, 1, -7, 2 ** 53 - 1, 2n ** 60n, -(2n ** 60n)),
  fc.constantFrom(null, 0.1, -2.5, 1e300),
);
const merges = fc.array(
  fc.tuple(fc.constantFrom(10, 20, 30), fc.array(inputs, { maxLength: 600, size: 'max' })),
  { maxLength: 4 },
);

it('holds what a group of its own would for each key, before and after a restore', () => {
  fc.assert(
    fc.property(
      merges,
      merges,
      fc.boolean(),
      fc.constantFrom(7, 5000, 1e7),
      (before, after, isCounted, chunkBytes) => {
        const live = new GroupStore(grouping);
        const alone = new Map();
        const mergeAll = (all) => {
          for (const [end, rows] of all.filter(([, some]) => some.length > 0)) {
            const partials = rows.map(partialOf);
            live.merge(end, partials);
            const groups = alone.get(end) ?? alone.set(end, new Map()).get(end);
            for (const partial of partials) {
              if (!groups.has(partial[1])) groups.set(partial[1], new Group(grouping, partial));
              groups.get(partial[1]).merge(partial);
            }
          }
        };
        mergeAll(before);
        const entries = [save(isCounted ? live : uncounted(live), true)];
        mergeAll(after);
        live.close(10);
        entries.push(save(live, false));

        const restored = restore(
          new GroupStore(grouping),
          entries.map((entry) => inChunksOf(chunkBytes, entry)),
        );
        const expected = [20, 30]
          .filter((end) => alone.has(end))
          .map((end) => [end, [...alone.get(end).values()].map((group) => group.partial(0))]);
        expect(contents(live)).toEqual(expected);
        expect(contents(restored)).toEqual(expected);
      },
    ),
    { numRuns: 25 },
  );
});

it('refuses a snapshot that has a key twice in one window', () => {
  const partial = partialOf([0, 'a', 1, 1]);
  const entries = () => [
    [10, partial, 2],
    [10, partial],
  ];
  expect(() => restore(new GroupStore(grouping), [save({ entries }, true)])).toThrow('a key is there twice');
});
