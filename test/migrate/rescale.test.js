// State is migrated at moments, and between numbers of partitions, that the seed decides.
import { expect, it } from 'vitest';
import { startShips, steps } from './ships.js';

const ROUNDS = Number(process.env.ROUNDS ?? 2);
let undisturbed;

it.each(Array.from({ length: ROUNDS }, (_, round) => round + 1))(
  'every kind of state gives the undisturbed answer after migrations and crashes (%i)',
  async (round) => {
    undisturbed ??= await (await startShips(steps)).finish();
    expect(undisturbed.deadLetters).toEqual([]);
    for (const id of Object.keys(steps)) expect(undisturbed[id].length, id).toBeGreaterThan(1);

    const job = await startShips(steps, { partitions: 1 + (round % 3), round, crashChance: 0.2 });
    let shuffledRows = 0;
    for (const end of [40, 80, 120, 160, 200]) {
      await job.sendUpTo(end + job.random.below(40));
      let done;
      while (!(done = await job.migrate()));
      shuffledRows += done.migration.shuffledRows;
      expect(done.text).not.toMatch(/loss|empty|dropped/);
    }
    expect(shuffledRows).toBeGreaterThan(0);
    expect(await job.finish()).toEqual(undisturbed);
  },
);
