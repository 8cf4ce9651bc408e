import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SenderClock } from '../../src/runtime/shuffle/sender-clock.js';

const upstream = (tasks, isDerived = false) => [{ stage: 'up', tasks, isDerived }];
const observe = (clock, sender, watermark, idleForMs, stampMs) =>
  clock.observe({ input: 0, sender, watermark, idleForMs }, stampMs) && clock.watermark;

it('waits again for a sender whose claim to be idle has run out', () => {
  const clock = new SenderClock(upstream(2), false, undefined);
  observe(clock, 0, 5, 1000, 0);
  expect(observe(clock, 1, 50, 0, 500)).toBe(50);
  expect(observe(clock, 1, 90, 0, 1500)).toBe(50);
  expect(clock.slowest()).toMatchObject({ stage: 'up', partition: 0 });
  expect(observe(clock, 0, 5, 1000, 1600)).toBe(90);
});

it('never runs ahead of any task of a derived stage, idle or not', () => {
  const clock = new SenderClock(upstream(2, true), false, undefined);
  observe(clock, 0, 5, 1000, 0);
  expect(observe(clock, 1, 50, 0, 1)).toBe(5);
  expect(observe(clock, 1, 60, 1000, 2)).toBe(5);
  expect(clock.isIdle(3)).toBe(true);
});

it('gives the same times when it is saved and restored after every block', () => {
  const block = fc.tuple(fc.nat(2), fc.oneof(fc.nat(100), fc.constant(Infinity)), fc.constantFrom(0, 3, 30));
  fc.assert(
    fc.property(fc.array(block, { maxLength: 30 }), fc.boolean(), (blocks, isDerived) => {
      const steady = new SenderClock(upstream(3, isDerived), false, undefined);
      blocks.forEach((said, stampMs) => {
        const restored = new SenderClock(upstream(3, isDerived), false, steady.save());
        expect(observe(restored, ...said, stampMs)).toBe(observe(steady, ...said, stampMs));
      });
    }),
  );
});
