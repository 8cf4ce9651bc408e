import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { WGS84 } from '../../src/geo/earth.js';
import { measureLegs } from '../../src/geo/legs.js';
import { Point } from '../../src/model/geometry.js';
import { speedSpec } from '../../src/model/units.js';
import { delay, lines, time, whole } from '../motion/scenes.js';
import { folderWith } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';
import { groupsOf, runs, runThrough, runWithMovedColumns, schedule, start } from './scenes.js';

const schema = { id: 'int', geom: 'point' };
const inverse = (from, to) => WGS84.geodesic.Inverse(from.y, from.x, to.y, to.x);

it('measures legs as GeographicLib does, to a hundredth of a millimetre, at the poles and the antimeridian too', () => {
  const between = (min, max) => whole(0, 1e9).map((part) => min + ((max - min) * part) / 1e9);
  const x = fc.oneof(between(-180, 180), between(179.9, 180));
  const y = fc.oneof(between(-90, 90), between(89.5, 90), fc.constantFrom(0, 90, -90));
  const step = fc
    .tuple(between(-1, 1), fc.constantFrom(0, 1e-5, 0.01, 0.286, 0.286, 5))
    .map(([a, b]) => a * b);
  const holds = (x1, y1, east, north) => {
    const to = {
      x: x1 + east > 180 ? x1 + east - 360 : x1 + east,
      y: Math.max(-90, Math.min(90, y1 + north)),
    };
    const [metres, headings] = [new Float64Array(1), new Float64Array(1)];
    measureLegs(Float64Array.of(x1, y1, to.x, to.y), 1, metres, headings);
    const { s12, azi1 } = inverse({ x: x1, y: y1 }, to);
    expect(Math.abs(metres[0] - s12)).toBeLessThan(1e-5);
    if (s12 === 0) return void expect(headings[0]).toBeNaN();
    expect(headings[0] >= 0 && headings[0] < 360).toBe(true);
    const offRadians = (((headings[0] - azi1 + 180) % 360) - 180) * (Math.PI / 180);
    expect(Math.abs(offRadians * s12)).toBeLessThan(1e-5);
  };
  fc.assert(fc.property(x, y, step, step, holds), { numRuns: 5000 });
});

/** Looks ahead through one object's reports, where the step can only wait. */
function legsOf(reports, gapMs, maxSpeed) {
  const isNear = (from, to) => from && to.at - from.at <= gapMs;
  const reaches = (from, to) =>
    maxSpeed === Infinity || inverse(from.geom, to.geom).s12 <= (maxSpeed * (to.at - from.at)) / 1000;
  const kept = [];
  let last, hasMoved, hasLasted;
  const keep = (report, from) => {
    const { s12, azi1 } = from ? inverse(from.geom, report.geom) : {};
    const seconds = from && (report.at - from.at) / 1000;
    const leg = [s12, seconds, seconds ? s12 / seconds : null, s12 ? (azi1 + 360) % 360 : null];
    kept.push([report.id, report.at, report.geom.x, ...leg]);
    hasMoved = from && (hasMoved || s12 > 0);
    hasLasted = from && (hasLasted || seconds > 0);
    last = report;
  };
  reports.forEach((report, index) => {
    if (!isNear(last, report)) return keep(report);
    if (reaches(last, report)) return keep(report, last);
    const next = reports.slice(index).find(({ at, geom }) => at !== report.at || geom.x !== report.geom.x);
    const isBorneOut = next && isNear(report, next) && reaches(report, next);
    if (hasMoved || !isBorneOut) return;
    const isOutweighed = reaches(last, next) || (hasLasted && next.geom.x === report.geom.x);
    if (!(isNear(last, next) && isOutweighed)) keep(report);
  });
  return kept;
}

const rounded = (rows) =>
  lines(
    rows.map((row) =>
      Object.values(row).map((value) => ((value ?? null) === null ? null : Math.round(value * 1e4))),
    ),
  );

describe('track', () => {
  it('gives the legs of brute force, for any partitions, batches, order and crashes', async () => {
    const geom = whole(0, 6).map((x) => new Point(x / 1000, 50 + (x % 3) / 1000));
    const reports = fc.array(fc.record({ id: whole(1, 4), at: time, geom, delay }), {
      maxLength: 50,
      size: 'max',
    });
    const shown = ['leg_metres', 'leg_seconds', 'leg_speed', 'leg_heading'];
    const holds = async (sent, gapMs, speed, key, options) => {
      const track = { key, gap: gapMs && `${gapMs} ms`, maxSpeed: speed && `${speed} m/s` };
      const select = {
        id: 'id',
        at: 'at',
        x: 'st_x(geom)',
        ...Object.fromEntries(shown.map((name) => [name, name])),
      };
      // A row that came out behind the watermark would be late at the second step, which drops only exact repeats.
      const check = { by: ['id', 'st_x(geom)', 'leg_seconds', 'leg_metres'], time: '0 s' };
      const rows = await runThrough(
        { schema, steps: [{ track }, { dedupe: check }, { select }] },
        sent,
        options,
      );
      const ordered = sent.toSorted((a, b) => a.at - b.at || a.geom.x - b.geom.x);
      const wanted = groupsOf(ordered, ({ id }) => id).flatMap((own) =>
        legsOf(own, gapMs ?? Infinity, speed ?? Infinity),
      );
      expect(rounded(rows)).toEqual([...new Set(rounded(wanted))]);
    };
    const [gap, speed] = [fc.constantFrom(undefined, 1000, 4000), fc.constantFrom(undefined, 40, 150)];
    const key = fc.constantFrom('id', ['id * 2', 'id']);
    await fc.assert(fc.asyncProperty(reports, gap, speed, key, schedule, holds), {
      ...runs,
      numRuns: 2 * runs.numRuns,
    });
  });

  const WILD = 5;
  const follow = async (xs, settings = {}) => {
    const job = await start({ schema, steps: [{ track: { key: 'id', maxSpeed: '200 km/h', ...settings } }] });
    const reports = xs.map((x, i) => ({ id: 1, at: i * 10_000, geom: x === null ? null : `POINT (${x} 0)` }));
    const rows = await job.send('events', reports).finish();
    return rows.map(({ at, leg_seconds }) => `${at / 1000}: ${leg_seconds}`);
  };

  it('filters out a wild report, also the second, and measures from the last that it kept', async () => {
    expect(await follow([0, 0.001, WILD, WILD, 0.002])).toEqual(['0: null', '10: 10', '40: 30']);
    expect(await follow([0, WILD, 0.002])).toEqual(['0: null', '20: 20']);
    expect(await follow([0, WILD])).toEqual(['0: null']);
  });

  it('keeps every good report after a wild first one', async () => {
    expect(await follow([WILD, 0, 0.001, 0.002])).toEqual(['0: null', '10: null', '20: 10', '30: 10']);
  });

  it('is not held by a wild position that a receiver repeats before the object has moved', async () => {
    const good = [0.001, 0.002, 0.003];
    const after = ['30: null', '40: 10', '50: 10'];
    expect((await follow([WILD, WILD, WILD, ...good])).slice(3)).toEqual(after);
    expect((await follow([0, WILD, WILD, ...good])).slice(-3)).toEqual(after);
    expect(await follow([0, 0, WILD, WILD, WILD, 0])).toEqual(['0: null', '10: 10', '50: 40']);
  });

  it('loses only one good report after a wild first one, if with no gap they are over an hour apart', async () => {
    const job = await start({ schema, steps: [{ track: { key: 'id', maxSpeed: '5 kn' } }] });
    const reports = [50, 0, 0.01, 0.02].map((x, i) => ({ id: 1, at: i * 7_200_000, geom: `POINT (${x} 0)` }));
    const rows = await job.send('events', reports).finish();
    expect(rows.map(({ at }) => at / 3_600_000)).toEqual([0, 4, 6]);
  });

  it('keeps its fixes and a doubted report through a migration that moves the columns', async () => {
    const report = (id, seconds, x) => ({ id, at: seconds * 1000, geom: `POINT (${x} 0)` });
    const steps = [{ track: { key: 'id', maxSpeed: '50 m/s' } }, { select: ['id', 'at', 'leg_seconds'] }];
    const before = [report(1, 0, WILD), report(1, 10, 0), report(2, 11, 0), report(3, 20, 0)];
    const rows = await runWithMovedColumns({ schema, steps }, before, [report(1, 30, 0), report(2, 30, 0)]);
    expect(lines(rows)).toEqual([
      '1 0 null',
      '1 10000 null',
      '1 30000 20',
      '2 11000 null',
      '2 30000 19',
      '3 20000 null',
    ]);
  });

  it('passes on a report with no position, which is the start of no leg', async () => {
    expect(await follow([0, null, 0.001])).toEqual(['0: null', '10: null', '20: 20']);
  });

  it('rejects a report with no key or of another shape, and forgets a key after the gap', async () => {
    const job = await start({
      schema: { id: 'int', geom: 'geometry' },
      steps: [{ track: { key: 'id', gap: '10 s' } }],
    });
    const odd = [{ geom: 'POINT (0 0)' }, { id: 1, geom: 'LINESTRING (0 0, 1 1)' }].map((row) => ({
      ...row,
      at: 0,
    }));
    const many = Array.from({ length: 200 }, (_, id) => ({ id, at: id * 1000, geom: 'POINT (0 0)' }));
    await job.send('events', [...odd, ...many]).settle();
    expect(job.dead().map(({ reason }) => reason)).toEqual([
      'the key, id, is empty',
      '`track` takes points, and this is a LineString',
    ]);
    expect(job.stateSizes('main.track')[0]).toBeLessThanOrEqual(5 + 2 * 10);
  });

  it('keeps the columns of each row together through many batches of an unsorted file', async () => {
    const count = 10_000;
    const line = (i) => `ship${i % 7},${1e12 + i * 1000},${i / 1e4},note${i}`;
    const csv = ['id,at,x,note', ...Array.from({ length: count }, (_, i) => line((i * 7919) % count))].join(
      '\n',
    );
    const { results } = await runTopology(
      {
        sources: {
          events: { file: 'events.csv', fields: { geom: 'st_point(x, 0)' }, time: { field: 'at' } },
        },
        pipelines: { main: { from: 'events', steps: [{ track: { key: 'id' } }], to: 'out' } },
        sinks: { out: { stdout: {} } },
      },
      folderWith({ 'events.csv': csv }).path,
    );
    const rows = results.out;
    expect(
      rows.map(({ id, at, geom, note }) => `${id},${+new Date(at)},${geom.coordinates[0]},${note}`),
    ).toEqual(Array.from({ length: count }, (_, i) => line(i)));
    expect(new Set(rows.slice(7).map(({ leg_seconds }) => leg_seconds))).toEqual(new Set([7]));
  });

  it('takes a speed in any of its units, and no bare number', () => {
    const speeds = ['10 m/s', '36 km/h', '10 mph', '10 kn'].map((speed) => speedSpec.parse(speed).toFixed(3));
    expect(speeds).toEqual(['10.000', '10.000', '4.470', '5.144']);
    expect(speedSpec.safeParse(50).error.issues[0].message).toContain('`50 km/h`');
  });

  it.each([
    [{ id: 'int' }, 'has no geometry'],
    [{ id: 'int', geom: 'polygon' }, 'st_centroid(geom)'],
    [{ ...schema, leg_speed: 'double' }, 'adds the column `leg_speed`'],
  ])('refuses reports of %j', async (columns, message) => {
    await expect(start({ schema: columns, steps: [{ track: { key: 'id' } }] })).rejects.toThrow(message);
  });
});
