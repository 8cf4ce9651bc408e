import fc from 'fast-check';
import geographiclib from 'geographiclib-geodesic';
import { describe, expect, it } from 'vitest';
import { folderWith } from '../support/cli.js';
import { applyUpdates, runSteps } from '../support/pipeline.js';
import { inChunksOf } from '../support/run-topology.js';

const { WGS84 } = geographiclib.Geodesic;
const source = { schema: { geom: 'geometry' } };
const wkt = ([lon, lat]) => `POINT (${lon} ${lat})`;
const square = 'POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))';

async function joined(stream, table, join, options) {
  const objects = (geometries) => geometries.map((geom, id) => ({ id, geom }));
  const steps = [{ join: { table: 'places', as: 'p', ...join } }];
  return runSteps(objects(stream), steps, { source, table: objects(table), ...options });
}

const ids = ({ rows }) => rows.map((row) => [row.id, row['p.id']]);

describe('a table join', () => {
  it.each([
    [[179.9995, 0], [-179.9995, 0], '150 m', 1],
    [[0, 89.9995], [180, 89.9995], '150 m', 1],
    [[0, 80], [26.5, 81.06], '500 km', 1],
    [[0, 0], [0.0008, 0.0008], '100 m', 0],
    [[5, 5], [5, 5], '0 m', 1],
  ])('pairs %j and %j within %s %i times', async (a, b, within, count) => {
    expect((await joined([wkt(a)], [wkt(b)], { within })).rows).toHaveLength(count);
  });

  it('gives the pairs and distances of brute force over geographiclib, for each type of join', async () => {
    const folder = folderWith();
    const offsets = fc.array(fc.tuple(fc.integer({ min: 0, max: 359 }), fc.integer({ min: 0, max: 1500 })), {
      maxLength: 12,
    });
    const centre = fc.constantFrom([-74, 40.7], [180, 0], [-179.9999, -65], [0, 90], [77, -89.9999]);
    const radius = fc.constantFrom(1.0001, 50.01, 3001, 500_100, 5_000_000.5);
    await fc.assert(
      fc.asyncProperty(
        centre,
        radius,
        offsets,
        offsets,
        fc.constantFrom('inner', 'left', 'anti'),
        async ([lon, lat], metres, left, right, type) => {
          const place = ([azimuth, thousandths]) => {
            const { lon2, lat2 } = WGS84.Direct(lat, lon, azimuth, (Math.floor(metres) * thousandths) / 1000);
            return [lon2, lat2];
          };
          const [stream, table] = [left.map(place), right.map(place)];
          const wanted = stream.flatMap((a, id) => {
            const pairs = table
              .map((b, other) => [id, other, WGS84.Inverse(a[1], a[0], b[1], b[0]).s12])
              .filter((pair) => pair[2] <= metres);
            if (pairs.length === 0) return type === 'inner' ? [] : [[id, null, null]];
            return type === 'anti' ? [] : pairs;
          });
          const distance = type === 'anti' ? undefined : 'metres';
          const { rows } = await joined(
            stream.map(wkt),
            table.map(wkt),
            { within: `${metres} m`, type, distance },
            { folder },
          );
          expect(rows.map((row) => [row.id, row['p.id'] ?? null, row.metres ?? null])).toEqual(
            wanted.map(([id, other, apart]) => [id, other, apart === null ? null : expect.closeTo(apart, 4)]),
          );
        },
      ),
      { numRuns: 60 },
    );
  });

  it('measures to the nearest point of a line, and to the edge of a hole', async () => {
    const table = ['LINESTRING (10 -1, 10 1)', square];
    const { rows } = await joined(['POINT (10.001 0)', 'POINT (1.5 1.001)', 'POINT (1.5 1.5)'], table, {
      within: '200 m',
      distance: 'metres',
    });
    expect(rows.map((row) => [row.id, row['p.id'], Math.round(row.metres)])).toEqual([
      [0, 0, 111],
      [1, 1, 111],
    ]);
  });

  it('tells intersects, within and contains apart', async () => {
    const stream = [
      'POINT (3 3)',
      'POINT (0 2)',
      'POINT (1.5 1.5)',
      'POLYGON ((-1 -1, 5 -1, 5 5, -1 5, -1 -1))',
    ];
    expect(ids(await joined(stream, [square], { on: 'intersects' }))).toEqual([
      [0, 0],
      [1, 0],
      [3, 0],
    ]);
    expect(ids(await joined(stream, [square], { on: 'within' }))).toEqual([[0, 0]]);
    expect(ids(await joined(stream, [square], { on: 'contains' }))).toEqual([[3, 0]]);
  });

  it('matches nothing to a null geometry, on either side, and counts the row as filtered', async () => {
    const ran = await joined([null, 'POINT (1 1)'], [null, 'POINT (1 1)'], { within: '1 km' });
    expect(ids(ran)).toEqual([[1, 1]]);
    expect(ran.counts['main.join']).toMatchObject({ in: 2, out: 1, filtered: 1, rejected: 0 });
  });

  it('keeps a row of a left join whose only candidates fail `where`', async () => {
    const ran = await joined(['POINT (1 1)', 'POINT (1 1)'], ['POINT (1 1)'], {
      within: '1 m',
      type: 'left',
      where: 'id = p.id',
    });
    expect(ids(ran)).toEqual([
      [0, 0],
      [1, null],
    ]);
  });

  it('makes a pair on which `where` fails a dead letter with its values, and keeps the other pairs', async () => {
    const where = "cast(case when p.id = 0 then '1' else 'x' end as int) = 1";
    const { rows, dead } = await joined(['POINT (1 1)'], ['POINT (1 1)', 'POINT (1 1)'], {
      within: '1 m',
      where,
    });
    expect(rows).toMatchObject([{ id: 0, 'p.id': 0 }]);
    expect(dead).toMatchObject([{ from: 'main.join', values: { id: 0, 'p.id': 1 } }]);
  });

  it('withdraws the pairs of an update that has moved away', async () => {
    const steps = [
      { aggregate: { by: ['ship'], fields: { geom: 'last(geom)' }, emit: 'updates' } },
      { join: { table: 'places', as: 'p', within: '1 km' } },
      { select: { ship: 'ship', port: 'p.name' } },
    ];
    const input = [1, 2, 3].map((t) => ({ t, ship: 'a', geom: t < 3 ? 'POINT (0 0)' : 'POINT (9 9)' }));
    const table = [
      ['west', 0],
      ['also west', 0],
      ['east', 9],
    ].map(([name, at]) => ({ name, geom: wkt([at, at]) }));
    const { rows } = await runSteps(input, steps, {
      source: { ...source, time: { field: 't' } },
      table,
      adapt: inChunksOf(1),
      crashEvery: 3,
    });
    expect(rows.filter((row) => row._deleted).map(({ port }) => port)).toEqual(['west', 'also west']);
    expect(applyUpdates(rows, ({ port }) => port)).toEqual([{ ship: 'a', port: 'east' }]);
  });

  it('warns when the rows would match with longitude and latitude swapped', async () => {
    const { log } = await joined(Array(20).fill('POINT (40.7 -74)'), ['POINT (-74 40.7)'], {
      within: '50 m',
    });
    expect(log).toContainEqual(expect.stringContaining('longitude and latitude swapped'));
  });
});
