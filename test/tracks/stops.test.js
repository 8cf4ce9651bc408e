import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { distanceMetres } from '../../src/geo/distance.js';
import { Point } from '../../src/model/geometry.js';
import { delay, lines, time, whole } from '../motion/scenes.js';
import { applyUpdates } from '../support/pipeline.js';
import { groupsOf, runs, runThrough, runWithMovedColumns, schedule, start } from './scenes.js';

const schema = { id: 'int', geom: 'point' };
const geom = whole(0, 4).map((x) => new Point(x / 1000, 0));
const reports = fc.array(fc.record({ id: whole(1, 3), at: time, geom, delay }), {
  maxLength: 60,
  size: 'max',
});
const rules = fc.record({
  metres: fc.constantFrom(0, 150, 250),
  leastMs: fc.constantFrom(1, 2000, 4000),
  gapMs: fc.constantFrom(undefined, 2000),
  key: fc.constantFrom('id', ['id * 2']),
});

function stopsOf(sent, { metres, leastMs, gapMs = Infinity }) {
  const ordered = sent.toSorted((a, b) => a.at - b.at || a.geom.x - b.geom.x);
  return groupsOf(ordered, ({ id }) => id).flatMap((own) => {
    const stops = [];
    for (let first = 0; first < own.length; first++) {
      const { id, at, geom } = own[first];
      let last = first;
      const goesOn = (next) =>
        next && next.at - own[last].at <= gapMs && distanceMetres(geom, next.geom) <= metres;
      while (goesOn(own[last + 1])) last++;
      if (own[last].at - at < leastMs) continue;
      stops.push({ id, x: geom.x, stop_start: at, stop_end: own[last].at, reports: last - first + 1 });
      first = last;
    }
    return stops;
  });
}

const stopsStep = ({ metres, leastMs, gapMs, key }, emit) => ({
  stops: { key, within: `${metres} m`, for: `${leastMs} ms`, gap: gapMs && `${gapMs} ms`, emit },
});
const select = {
  id: 'id',
  x: 'st_x(geom)',
  stop_start: 'stop_start',
  stop_end: 'stop_end',
  reports: 'reports',
};

describe('stops', () => {
  it.each(['final', 'updates'])(
    'are those of brute force under emit: %s, for any partitions, batches, order and crashes',
    async (emit) => {
      const holds = async (sent, given, options) => {
        const steps = [stopsStep(given, emit), { select }, { where: 'reports <> 3' }];
        const rows = await runThrough({ schema, steps }, sent, options);
        const last = emit === 'final' ? rows : applyUpdates(rows, (row) => `${row.id} ${+row.stop_start}`);
        expect(lines(last)).toEqual(lines(stopsOf(sent, given).filter((stop) => stop.reports !== 3)));
      };
      await fc.assert(fc.asyncProperty(reports, rules, schedule, holds), runs);
    },
  );

  it('fall in the windows of their ends, and none is late', async () => {
    const holds = async (sent, given, options) => {
      const count = { window: { tumbling: '1 s' }, fields: { n: 'count(*)' } };
      const rows = await runThrough(
        { schema, steps: [stopsStep(given), { aggregate: count }] },
        sent,
        options,
      );
      const starts = stopsOf(sent, given).map(({ stop_end }) => stop_end - (stop_end % 1000));
      expect(lines(rows)).toEqual(
        lines(groupsOf(starts, String).map((same) => [same[0], same[0] + 1000, same.length])),
      );
    };
    await fc.assert(fc.asyncProperty(reports, rules, schedule, holds), runs);
  });

  const parked = (id, ...seconds) => seconds.map((each) => ({ id, at: each * 1000, geom: 'POINT (0 0)' }));
  const given = { metres: 10, leastMs: 10_000, gapMs: 60_000, key: 'id' };

  it('end by silence as soon as the watermark shows it', async () => {
    const job = await start({ schema, steps: [stopsStep(given), { select }] });
    expect(await job.send('events', [...parked(1, 0, 10), ...parked(2, 74)]).settle()).toEqual([]);
    expect(lines(await job.send('events', parked(3, 74.001)).settle())).toEqual(['1 0 0 10000 2']);
  });

  it('as updates show while they last, and later steps forget them when they are over', async () => {
    const job = await start({ schema, steps: [stopsStep(given, 'updates'), { select }] });
    expect((await job.send('events', parked(1, 0, 10, 20)).settle()).at(-1)).toMatchObject({ reports: 2 });
    expect((await job.send('events', parked(1, 30)).settle()).at(-1)).toMatchObject({ reports: 3 });
    expect(job.stateSizes('main.select')).toEqual([1]);
    expect((await job.send('events', parked(2, 500)).settle()).at(-1)).toMatchObject({ reports: 4 });
    expect(job.stateSizes('main.select')).toEqual([0]);
  });

  it('go on through a migration that moves the columns', async () => {
    const steps = [stopsStep(given), { select }];
    const before = [...parked(1, 0, 10), ...parked(2, 11, 12), ...parked(3, 20)];
    const rows = await runWithMovedColumns({ schema, steps }, before, [...parked(1, 25), ...parked(2, 25)]);
    expect(lines(rows)).toEqual(['1 0 0 25000 3', '2 0 11000 25000 3']);
  });

  it('warn of a stream with no end and no gap', async () => {
    const job = await start({ schema, steps: [stopsStep({ ...given, gapMs: undefined })] });
    expect(job.log.join()).toContain('Give `stops` a `gap`');
  });
});
