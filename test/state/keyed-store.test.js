import fc from 'fast-check';
import { expect, it } from 'vitest';
import { KeyedStore } from '../../src/state/keyed-store.js';
import { restore, save } from './saving.js';

const same = (value) => value;
const contents = (store) =>
  store.due(Infinity).flatMap((end) => [...store.all(end)].sort().map((item) => [end, ...item]));
const saving = fc.constantFrom(undefined, undefined, 'changes', 'snapshot');
const logged = (log, store, saves) =>
  saves === 'snapshot' ? [save(store, true)] : [...log, save(store, false)];
const many = (step) => fc.array(fc.record(step), { maxLength: 60, size: 'max' });

it('windows are rebuilt by the last snapshot and the changes since', () => {
  const kind = fc.constantFrom('set', 'set', 'delete', 'drop');
  const steps = many({
    kind,
    end: fc.constantFrom(1, 2, Infinity),
    key: fc.nat(3),
    value: fc.nat(),
    saves: saving,
  });
  fc.assert(
    fc.property(steps, (all) => {
      const store = new KeyedStore({ decode: same });
      let log = [];
      for (const { kind, end, key, value, saves } of all) {
        store[kind](...{ set: [key, value, end], delete: [key, end], drop: [end] }[kind]);
        if (saves) log = logged(log, store, saves);
      }
      const restored = restore(new KeyedStore({ decode: same }), logged(log, store));
      expect(contents(restored)).toEqual(contents(store));
    }),
  );
});

it.each([false, true])(
  'values expire as a scan of all keys would have it, with isTimesOnly: %s',
  (isTimesOnly) => {
    const open = () => new KeyedStore({ decode: same, timeOf: same, isTimesOnly });
    const steps = many({
      key: fc.nat(5),
      advance: fc.nat(3),
      deletes: fc.boolean(),
      saves: saving,
      restores: fc.boolean(),
    });
    fc.assert(
      fc.property(steps, (all) => {
        const model = new Map();
        let [store, log, now] = [open(), [], 0];
        for (const { key, advance, deletes, saves, restores } of all) {
          now += advance;
          store.expireBefore(now - 6);
          for (const [each, time] of model) if (time < now - 6) model.delete(each);
          for (const each of isTimesOnly && model.has(key) ? [] : [store, model]) {
            if (deletes && !isTimesOnly) each.delete(key);
            else each.set(key, now);
          }
          if (saves) log = logged(log, store, saves);
          if (saves && restores) store = restore(open(), log);
          expect(new Map(store.all())).toEqual(model);
        }
      }),
    );
  },
);

it('writes times in their order, which earlier releases rely on', () => {
  const store = new KeyedStore({ decode: same, timeOf: same, isTimesOnly: true });
  store.set('a', 1);
  store.set('b', 5);
  store.expireBefore(2);
  store.set('a', 7);
  for (const onlyChanges of [true, false])
    expect([...store.entries(onlyChanges)]).toEqual([[2], [5, 'b'], [7, 'a']]);
});

it.each([
  ['new keys', (time) => time],
  ['one key', () => 'again'],
])('does not grow with %s, set and deleted long before they would expire', (_, keyAt) => {
  const store = new KeyedStore({ decode: same, timeOf: same });
  store.set('early', 0);
  store.set('renewed', 0);
  store.set('renewed', 10);
  for (let time = 10; time < 20_000; time++) {
    store.set(keyAt(time), time);
    store.delete(keyAt(time));
  }
  expect(store.timers.size).toBeLessThan(2000);
  store.expireBefore(10);
  expect([...store.all().keys()]).toEqual(['renewed']);
  store.expireBefore(11);
  expect(store.size).toBe(0);
});
