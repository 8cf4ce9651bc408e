import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { WGS84 } from '../../src/geo/earth.js';
import { applyUpdates } from '../support/pipeline.js';
import { simulate } from '../support/simulate.js';
import { asTheyArrive, delay, lines, schedule, sourceOf, time, whole } from './scenes.js';

const records = fc.array(fc.record({ id: whole(1, 3), at: time, x: whole(0, 5), delay }), {
  maxLength: 40,
  size: 'max',
});
const start = (steps, options) =>
  simulate({ sources: { events: sourceOf({ id: 'int', x: 'int' }) }, steps }, options);
const inOrder = (sent) => sent.toSorted((a, b) => a.id - b.id || a.at - b.at || a.x - b.x);
const runs = { numRuns: 60, endOnFailure: true };

async function run(steps, sent, options) {
  const job = await start(steps, options);
  await job.send('events', asTheyArrive(sent)).settle();
  const rows = await job.finish();
  expect(job.dead()).toEqual([]);
  return rows;
}

describe('dedupe', () => {
  it('keeps what brute force keeps, for any partitions, batches, order and crashes', async () => {
    const holds = async (sent, gapMs, by, options) => {
      const kept = [];
      for (const each of inOrder(sent))
        if (kept.at(-1)?.id !== each.id || each.at - kept.at(-1).at > gapMs) kept.push(each);
      const rows = await run([{ dedupe: { by, time: `${gapMs} ms` } }], sent, options);
      expect(lines(rows)).toEqual(lines(kept.map(({ at, id, x }) => [at, id, x])));
    };
    const by = fc.constantFrom('id', ['id + 1'], { key: 'id' });
    await fc.assert(fc.asyncProperty(records, fc.constantFrom(0, 3000, 60_000), by, schedule, holds), runs);
  });

  it('forgets a key when its time has passed', async () => {
    const job = await start([{ dedupe: { by: 'id', time: '10 s' } }]);
    await job
      .send(
        'events',
        Array.from({ length: 200 }, (_, id) => ({ id, at: id * 1000 })),
      )
      .settle();
    expect(job.stateSizes('main.dedupe')).toEqual([5 + 10]);
  });
});

function sessionsOf(sent, gapMs) {
  const sessions = [];
  for (const each of inOrder(sent)) {
    const last = sessions.at(-1)?.at(-1);
    if (last?.id === each.id && each.at - last.at < gapMs) sessions.at(-1).push(each);
    else sessions.push([each]);
  }
  const metresOf = (rows) =>
    rows.slice(1).reduce((sum, { x }, i) => sum + WGS84.metresBetween(rows[i].x, 0, x, 0), 0);
  return sessions.map((rows) => [
    rows[0].at,
    rows.at(-1).at + gapMs,
    rows[0].id,
    rows.length,
    Math.round(metresOf(rows)),
  ]);
}

const applied = (updates) => applyUpdates(updates, (row) => `${+row.window_start} ${row.id}`);

describe('sessions', () => {
  const sessions = (gapMs, emit) => ({
    aggregate: {
      window: { session: `${gapMs} ms` },
      by: ['id'],
      fields: { n: 'count(*)', metres: 'round(track_length(st_point(x, 0)))' },
      emit,
    },
  });
  const gap = fc.constantFrom(1, 1000, 2000, 7000);

  it('are those of brute force, with their tracks, for any partitions, batches, order and crashes', async () => {
    const holds = async (sent, gapMs, options) => {
      expect(lines(await run([sessions(gapMs, 'final')], sent, options))).toEqual(
        lines(sessionsOf(sent, gapMs)),
      );
    };
    await fc.assert(fc.asyncProperty(records, gap, schedule, holds), runs);
  });

  it('as updates withdraw each window that grows or merges, also through a filter', async () => {
    const holds = async (sent, gapMs, least, options) => {
      const updates = await run(
        [sessions(gapMs, 'updates'), ...(least ? [{ where: `n >= ${least}` }] : [])],
        sent,
        options,
      );
      expect(lines(applied(updates))).toEqual(
        lines(sessionsOf(sent, gapMs).filter((row) => row[3] >= least)),
      );
    };
    await fc.assert(fc.asyncProperty(records, gap, fc.constantFrom(0, 2), schedule, holds), runs);
  });

  it('close when the watermark reaches their end, and what then comes from an idle partition is late', async () => {
    const job = await start([sessions(5000, 'final')], { partitions: 2 });
    job.setIdle('events', 1, true);
    const send = (partition, id, at) => job.send('events', [{ id, at, x: 0 }], partition).settle();
    await send(0, 1, 1000);
    expect(await send(0, 2, 9999)).toEqual([]);
    expect(lines(await send(0, 2, 10_000))).toEqual(['1000 6000 1 1 0']);
    await job.restartAll();
    await send(1, 1, 2000);
    expect(job.dead()).toMatchObject([{ kind: 'late', rows: 1 }]);
  });
});

describe('a track', () => {
  const trackOf = async (xs, geom = 'st_point(x, 0)') => {
    const fields = { line: `st_asText(track_line(${geom}))`, km: `round(track_length(${geom}) / 1000)` };
    const job = await start([{ aggregate: { fields, emit: 'final' } }], { partitions: 3 });
    const rows = await job.send('events', xs.map((x, i) => ({ x, at: i })).reverse()).finish();
    return rows[0] ?? job.dead()[0].reason;
  };

  it('goes in the order of event time, and passes over nulls', async () => {
    expect(await trackOf([3, null, 1, 2])).toEqual({ line: 'LINESTRING (3 0, 1 0, 2 0)', km: 334 });
  });

  it('takes the short way over the antimeridian', async () => {
    expect(await trackOf([179, -179])).toEqual({
      line: 'MULTILINESTRING ((179 0, 180 0), (-180 0, -179 0))',
      km: 223,
    });
  });

  it('of one point has no line and no length, and of none is null', async () => {
    expect(await trackOf([1])).toEqual({ line: null, km: 0 });
    expect(await trackOf([null])).toEqual({ line: null, km: null });
  });

  it('of other shapes is a dead letter', async () => {
    expect(await trackOf([1], 'st_makeBBOX(0, 0, x, x)')).toContain('made of points');
  });
});
