import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { distanceMetres } from '../../src/geo/distance.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { Point } from '../../src/model/geometry.js';
import { simulate } from '../support/simulate.js';
import { asTheyArrive, delay, lines, sourceOf, time, upheaval, whole } from './scenes.js';

/** Reports lie on the equator, at whole thousandths of a degree: about 111 m each. */
const strip = (west, east) =>
  `POLYGON ((${[
    [west, -1],
    [east, -1],
    [east, 1],
    [west, 1],
    [west, -1],
  ]
    .map(([x, y]) => `${x / 1000} ${y}`)
    .join(', ')}))`;
const report = (seconds, x, id = 1) => ({ id, at: seconds * 1000, geom: `POINT (${x / 1000} 0)` });
const [INSIDE, NEARBY, OUTSIDE] = [1, 3, 9];

function start(settings, { rows = [{ name: 'A', geom: strip(0, 2) }], after, ...options } = {}) {
  return simulate(
    {
      sources: { reports: sourceOf({ id: 'int', geom: 'point' }) },
      tables: { zones: { schema: { name: 'string', km: 'double', geom: 'geometry' }, rows } },
      steps: [
        { geofence: { table: 'zones', as: 'zone', key: 'id', ...settings } },
        after ?? {
          select: {
            id: 'id',
            at: 'at',
            event: 'event',
            zone: 'zone.name',
            ...(settings.since && { since: settings.since }),
          },
        },
      ],
    },
    options,
  );
}

const told = (rows) => rows.map(({ event, zone, at }) => `${event} ${zone} at ${at / 1000}`);
const eventsOf = async (settings, reports, options) =>
  told(await (await start(settings, options)).send('reports', reports).finish());

describe('a geofence', () => {
  it('takes (t=3 inside), (t=1 outside), (t=2 inside) as one `enter`, at t=2', async () => {
    const reports = [report(3, INSIDE), report(1, OUTSIDE), report(2, INSIDE)];
    expect(await eventsOf({}, reports, { batchRows: 1 })).toEqual(['enter A at 2']);
  });

  it('takes 5 and "5" in a key from a map as one object', async () => {
    const job = await simulate({
      sources: { reports: sourceOf({ tags: 'map', geom: 'point' }) },
      tables: { zones: { schema: { geom: 'geometry' }, rows: [{ geom: strip(0, 2) }] } },
      steps: [{ set: { id: "tags['id']" } }, { geofence: { table: 'zones', key: 'id' } }],
    });
    const reports = [report(1, INSIDE, 5), report(2, INSIDE, '5'), report(3, OUTSIDE, '5')];
    const events = await job
      .send(
        'reports',
        reports.map(({ id, ...rest }) => ({ ...rest, tags: { id } })),
      )
      .finish();
    expect(events.map(({ event, at }) => `${event} at ${at / 1000}`)).toEqual(['enter at 1', 'exit at 3']);
  });

  it('makes no storm of jitter on a border, given a margin or a least stay', async () => {
    const jitter = [...[1, 2, 3, 4, 5, 6].map((t) => report(t, t % 2 ? INSIDE : NEARBY)), report(7, OUTSIDE)];
    expect(await eventsOf({}, jitter)).toHaveLength(6);
    expect(await eventsOf({ margin: '150 m' }, jitter)).toEqual(['enter A at 1', 'exit A at 7']);
    expect(await eventsOf({ minStay: '2 s' }, jitter)).toEqual([]);
  });

  it('takes one wild report as no exit, given a least absence', async () => {
    const reports = [INSIDE, OUTSIDE, INSIDE, OUTSIDE, OUTSIDE, OUTSIDE].map((x, t) => report(t, x));
    expect(await eventsOf({ minAway: '2 s' }, reports)).toEqual(['enter A at 0', 'exit A at 5']);
  });

  it('finds crossings of lines and circles, and takes the short way over the antimeridian', async () => {
    const rows = [
      { name: 'gate', geom: 'LINESTRING (179.5 -1, 179.5 1)' },
      { name: 'far', geom: strip(0, 2) },
    ];
    const reports = [report(1, 179_000), report(2, -179_000)];
    const job = await start({ crossings: true }, { rows });
    expect(told(await job.send('reports', reports).finish())).toEqual(['cross gate at 2']);
    expect(job.log.join()).not.toContain('radius');
    const circles = [0.001, 0.003].map((y, i) => ({ name: 'AB'[i], geom: `POINT (-179.5 ${y})` }));
    expect(await eventsOf({ crossings: true, within: '200 m' }, reports, { rows: circles })).toEqual([
      'cross A at 2',
    ]);
  });

  it('gives one `dwell` a visit', async () => {
    const reports = [1, 5, 6, 9].map((t) => report(t, INSIDE));
    expect(await eventsOf({ dwell: '5 s' }, reports)).toEqual(['enter A at 1', 'dwell A at 6']);
  });

  it('loses a silent object only in the fences that it was in, as soon as the watermark shows it', async () => {
    const rows = [
      { name: 'A', geom: strip(0, 2) },
      { name: 'B', geom: strip(8, 10) },
    ];
    const job = await start({ lostAfter: '10 s' }, { rows });
    job.send('reports', [report(1, OUTSIDE), report(2, INSIDE), report(2, 5, 2), report(16, 5, 3)]);
    const before = ['enter B at 1', 'exit B at 2', 'enter A at 2'];
    expect(told(await job.settle())).toEqual(before);
    await job.restartAll();
    expect(told(await job.send('reports', [report(16.001, 5, 3)]).settle())).toEqual([
      ...before,
      'lost A at 12',
    ]);
    await job.send('reports', [report(30, 5, 3)]).settle();
    expect(job.stateSizes('main.geofence')).toEqual([1]);
  });

  it('misses no event among tens of thousands of objects that are in no fence', async () => {
    const job = await start({}, { batchRows: 4000 });
    const ids = Array.from({ length: 20_000 }, (_, id) => id);
    const round = (seconds, inside) =>
      ids.map((id) => report(seconds, id % 1000 === 0 ? inside : OUTSIDE, id));
    const events = await job
      .send('reports', [...round(1, INSIDE), ...round(2, INSIDE), ...round(3, OUTSIDE)])
      .finish();
    expect(told(events)).toEqual([...Array(20).fill('enter A at 1'), ...Array(20).fill('exit A at 3')]);
    expect(job.stateSizes('main.geofence')).toEqual([0]);
  });

  it('takes points with a radius from a column, and warns of those that have none', async () => {
    const rows = [0.2, 1, null].map((km, i) => ({ name: 'ABC'[i], km, geom: 'POINT (0 0)' }));
    const job = await start({ within: { column: 'km', unit: 'km' } }, { rows });
    const events = await job.send('reports', [report(1, 0), report(2, NEARBY)]).finish();
    expect(told(events)).toEqual(['enter A at 1', 'enter B at 1', 'exit A at 2']);
    expect(job.log.join()).toContain('1 of 3 rows match nothing');
  });

  it('warns of fences with no area and no radius, and again only when their number changes', async () => {
    const [area, point] = [strip(0, 2), 'POINT (0 0)'].map((geom) => ({ name: 'A', geom }));
    const job = await start({}, { rows: [area, point] });
    for (const rows of [[point, area], [area], [point, point, area]]) {
      job.setTable('zones', rows);
      await job.send('reports', [report(1, INSIDE)]).settle();
    }
    expect(job.log.filter((line) => line.includes('Give them a radius'))).toEqual([
      expect.stringContaining('1 of 2 rows are points or lines'),
      expect.stringContaining('2 of 3 rows are points or lines'),
    ]);
  });

  it('passes over a report with no position, and rejects one with no key', async () => {
    const job = await start({});
    job.send('reports', [report(1, INSIDE), { id: 1, at: 2000 }, report(3, INSIDE, null)]);
    expect(told(await job.finish())).toEqual(['enter A at 1']);
    expect(job.dead()).toMatchObject([{ kind: 'rejected', reason: 'the key, id, is empty' }]);
  });

  it('makes a late dead letter of what an idle partition sends behind the watermark, after a restart too', async () => {
    const job = await start({}, { partitions: 2 });
    job.setIdle('reports', 1, true);
    await job.send('reports', [report(10, INSIDE), report(60, INSIDE)], 0).settle();
    await job.restartAll();
    expect(told(await job.send('reports', [report(20, OUTSIDE)], 1).finish())).toEqual(['enter A at 10']);
    expect(job.dead()).toMatchObject([{ kind: 'late', from: 'main.geofence' }]);
  });

  it.each([false, true])(
    'names a fence that has gone as the table last had it (restart: %s)',
    async (restarts) => {
      const after = { select: { id: 'id', at: 'at', event: 'event', zone: 'zone.km' } };
      const fence = (km) => [{ name: 'A', km, geom: strip(0, 2) }];
      const job = await start({ id: 'name' }, { rows: fence(1), after });
      await job.send('reports', [report(1, INSIDE), report(60, OUTSIDE, 2)]).settle();
      for (const [seconds, rows] of [
        [120, fence(2)],
        [180, []],
      ]) {
        job.setTable('zones', rows);
        await job.send('reports', [report(seconds, OUTSIDE, 2)]).settle();
      }
      if (restarts) await job.restartAll();
      expect(told(await job.send('reports', [report(200, INSIDE)]).finish())).toEqual([
        'enter 1 at 1',
        'exit 2 at 200',
      ]);
    },
  );

  it.each([
    [{ id: 'name' }, ['exit B at 20']],
    [{}, ['exit A at 20', 'exit B at 20', 'enter A at 20']],
  ])('with %j, knows its fences again when the table is edited and reordered', async (settings, events) => {
    const [a, b, c] = ['A', 'B', 'C'].map((name) => ({ name, geom: strip(0, 2) }));
    const job = await start(settings, { rows: [a, b, c] });
    expect(await job.send('reports', [report(1, INSIDE), report(20, INSIDE)]).settle()).toHaveLength(3);
    job.setTable('zones', [c, { ...a, geom: strip(0, 4) }]);
    await job.restartAll();
    expect(told(await job.finish()).slice(3)).toEqual(events);
  });
});

/** One object and one fence at a time, over all its reports in order. */
function bruteForce(reports, fences, rules) {
  const { margin, minStay, minAway, dwell = Infinity, lostAfter = Infinity, crossings, since } = rules;
  const events = [];
  const ordered = reports.toSorted((a, b) => a.at - b.at || a.geom.x - b.geom.x);
  for (const id of new Set(reports.map((each) => each.id))) {
    for (const { name, geom } of fences) {
      const fence = parseWkt(geom);
      const [[west], [east]] = fence.coordinates[0];
      let visit, last;
      const tell = (at, event) =>
        events.push([id, at, event, name, ...(since ? [visit?.since ?? null] : [])]);
      const lose = () => {
        if (visit?.entered) tell(last.at + lostAfter, 'lost');
        visit = last = undefined;
      };
      for (const { at, geom: position } of ordered.filter((each) => each.id === id)) {
        if (at - last?.at > lostAfter) lose();
        const xs = [last?.x, position.x];
        if (crossings && !visit && Math.min(...xs) < west && Math.max(...xs) > east) tell(at, 'cross');
        last = { at, x: position.x };
        const metres = distanceMetres(position, fence);
        if (metres === 0) visit ??= { since: at };
        if (!visit) continue;
        visit.left = metres > margin ? (visit.left ?? at) : undefined;
        if (at - visit.left >= minAway) {
          if (visit.entered) tell(at, 'exit');
          visit = undefined;
        }
        if (metres > margin) continue;
        if (!visit.entered && at - visit.since >= minStay) visit.entered = tell(at, 'enter');
        if (visit.entered && !visit.dwelt && at - visit.since >= dwell) visit.dwelt = tell(at, 'dwell');
      }
      if (lostAfter < Infinity) lose();
    }
  }
  return events;
}

it('gives the events of brute force, in time order, for any partitions, batches, order and crashes', async () => {
  const geom = whole(0, 9).map((x) => new Point(x / 1000, 0));
  const reports = fc.array(fc.record({ id: whole(1, 3), at: time, geom, delay }), {
    maxLength: 50,
    size: 'max',
  });
  const fence = fc.tuple(fc.constantFrom('A', 'B'), whole(0, 6), whole(1, 5));
  const fences = fc
    .array(fence, { minLength: 1, maxLength: 4 })
    .map((all) => all.map(([name, west, width]) => ({ name, geom: strip(west, west + width) })));
  const rules = fc.record({
    margin: fc.constantFrom(0, 150),
    minStay: fc.constantFrom(0, 2000),
    minAway: fc.constantFrom(0, 0, 2000),
    crossings: fc.boolean(),
    since: fc.constantFrom(undefined, 'began'),
    dwell: fc.constantFrom(undefined, 1000, 4000),
    lostAfter: fc.constantFrom(undefined, 1000, 3000),
  });
  const kinds = new Set();
  const holds = async (sent, rows, given, key, options) => {
    const settings = Object.entries(given).flatMap(([name, value]) =>
      value === undefined
        ? []
        : [[name, typeof value === 'number' ? `${value} ${name === 'margin' ? 'm' : 'ms'}` : value]],
    );
    const job = await start({ key, ...Object.fromEntries(settings) }, { rows, ...options });
    await job.send('reports', asTheyArrive(sent)).settle();
    const events = await job.finish();
    expect(job.dead()).toEqual([]);
    expect(lines(events)).toEqual(lines(bruteForce(sent, rows, given)));
    for (const id of [1, 2, 3]) {
      const times = events
        .filter((event) => (options.partitions === 1 && !options.migrations) || event.id === id)
        .map(({ at }) => +at);
      expect(times).toEqual(times.toSorted((a, b) => a - b));
    }
    for (const { event } of events) kinds.add(event);
  };
  const key = fc.constantFrom('id', ['id * 2', 'id']);
  await fc.assert(fc.asyncProperty(reports, fences, rules, key, upheaval, holds), {
    numRuns: 120,
    endOnFailure: true,
  });
  expect([...kinds].sort()).toEqual(['cross', 'dwell', 'enter', 'exit', 'lost']);
});
