import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { asTheyArrive, delay, lines, time, whole } from '../motion/scenes.js';
import { runs, schedule, start } from './scenes.js';

const schema = { id: 'int', x: 'int' };
const steps = (gapMs, by = 'id') => [{ dedupe: { by, time: `${gapMs} ms`, order: 'arrival' } }];

describe('dedupe by arrival', () => {
  it('keeps what brute force keeps, where the rows of a key share a partition, with any crashes', async () => {
    const records = fc.array(fc.record({ id: whole(1, 3), at: time, x: whole(0, 5), delay }), {
      maxLength: 40,
      size: 'max',
    });
    const holds = async (sent, gapMs, by, options) => {
      const job = await start({ schema, steps: steps(gapMs, by) }, options);
      const kept = [];
      for (const [index, row] of asTheyArrive(sent).entries()) {
        if (!kept.some(({ id, at }) => id === row.id && Math.abs(at - row.at) <= gapMs)) kept.push(row);
        job.send('events', [row], row.id % options.partitions);
        if (index % 10 === 9) await job.settle();
      }
      // No watermark is needed, so the input does not end.
      expect(lines(await job.settle())).toEqual(lines(kept.map(({ at, id, x }) => [at, id, x])));
      expect(job.dead()).toEqual([]);
    };
    const [gap, by] = [fc.constantFrom(0, 1000, 3000), fc.constantFrom('id', 'id + 1')];
    await fc.assert(fc.asyncProperty(records, gap, by, schedule, holds), runs);
  });

  it('forgets a key when no row could repeat it', async () => {
    const job = await start({ schema, steps: steps(10_000) });
    await job
      .send(
        'events',
        Array.from({ length: 200 }, (_, id) => ({ id, at: id * 1000 })),
      )
      .settle();
    expect(job.stateSizes('main.dedupe')).toEqual([5 + 10]);
  });
});
