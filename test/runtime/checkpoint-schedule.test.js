import { expect, it } from 'vitest';
import { CheckpointSchedule } from '../../src/runtime/checkpoint-schedule.js';

it('keeps to its interval while commits are quick', () => {
  const schedule = new CheckpointSchedule(1000);
  expect(schedule.waitMs(0, true)).toBeLessThan(0);
  schedule.checkpointed(0, 30);
  expect(schedule.waitMs(400, false)).toBe(600);
});

it('lets a task that is behind work between commits, however slow they are', () => {
  const schedule = new CheckpointSchedule(1000);
  schedule.checkpointed(0, 60_000);
  schedule.worked(1);
  expect(schedule.waitMs(61_000, true)).toBe(9000);
  schedule.worked(200);
  expect(schedule.waitMs(61_000, true)).toBeLessThan(0);
});
