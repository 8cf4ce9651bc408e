import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { toWkb } from '../../../src/geo/wkb.js';
import { toWkt } from '../../../src/geo/wkt.js';
import { compile } from '../../../src/query/compile.js';
import {
  between,
  close,
  geometryNear,
  latticeGeometry,
  line,
  point,
  polygon,
} from '../../geo/arbitraries.js';
import { runQuery } from '../../sql/run-query.js';
import { hasPostgis, startPostgis } from '../../support/postgis.js';
import { check } from '../evaluate.js';

const samples = (arbitrary, numRuns) => fc.sample(arbitrary, { numRuns });
const pairs = (arbitrary) => fc.tuple(arbitrary, arbitrary);
const position = fc.tuple(between(0, 6), between(0, 6));
const scribble = fc.array(position, { minLength: 4, maxLength: 8 });

const onLattice = samples(pairs(latticeGeometry), 300);
const onGround = samples(
  fc
    .tuple(fc.tuple(between(-170, 170), between(-75, 75)), between(10, 20_000))
    .chain(([centre, metres]) => pairs(geometryNear(centre, metres))),
  100,
);
const tangled = samples(
  pairs(
    fc.oneof(
      scribble.map(line),
      scribble.map(close).map((ring) => polygon(ring)),
    ),
  ),
  150,
);

describe.skipIf(!hasPostgis)('beside PostGIS', () => {
  let server;
  beforeAll(async () => void (server = await startPostgis()));
  afterAll(() => server?.stop());

  /** Works out `ours` here and `theirs` in PostGIS, for each pair `a`, `b`. Geometries travel as our WKB. */
  async function bothAnswers(rows, ours, theirs) {
    const run = compile(check(ours, { a: ['geometry'], b: ['geometry'] }));
    const answer = await server.query(
      `select ${theirs} as value from unnest($1::bytea[], $2::bytea[]) with ordinality as given(x, y, n),
         st_geomFromWKB(x) as a, st_geomFromWKB(y) as b order by n`,
      [0, 1].map((side) => rows.map((row) => toWkb(row[side]))),
    );
    return rows.map((row, i) => [
      run(row),
      answer.rows[i].value,
      row.map((each) => toWkt(each)).join(' and '),
    ]);
  }

  async function expectSame(rows, ours, theirs = ours) {
    for (const [mine, other, place] of await bothAnswers(rows, ours, theirs)) expect(mine, place).toBe(other);
  }

  async function expectClose(rows, ours, theirs = ours, absolute = 1e-9, relative = 1e-9) {
    for (const [mine, other, place] of await bothAnswers(rows, ours, theirs)) {
      expect(Math.abs(mine - other), `${mine} and ${other} for ${place}`).toBeLessThanOrEqual(
        absolute + relative * Math.abs(other),
      );
    }
  }

  const relations =
    'intersects disjoint contains within covers coveredBy touches crosses overlaps equals relate';
  test.each(relations.split(' '))('st_%s agrees', (name) =>
    expectSame([...onLattice, ...onGround], `st_${name}(a, b)`),
  );

  test.each([
    ['st_isValid(a)'],
    ['st_dimension(a)'],
    ['st_numGeometries(a)'],
    ['st_numPoints(a)', 'st_nPoints(a)'],
    ['st_geometryType(a)', 'substr(st_geometryType(a), 4)'],
    ['st_isSimple(st_boundary(a))'],
    ['st_isSimple(a)'],
    ['st_isClosed(a)'],
    ['st_geoHash(st_point(st_xMin(a), st_yMax(a)), 60)', 'st_geoHash(st_point(st_xMin(a), st_yMax(a)), 12)'],
  ])('%s agrees', (ours, theirs) => expectSame([...onLattice, ...tangled], ours, theirs));

  test.each([
    ['st_area(a)'],
    ['st_length(a)', 'st_length(a) + st_perimeter(a)'],
    ['st_distance(a, b)'],
    ['st_distance(st_closestPoint(a, b), b)'],
    ['st_x(st_centroid(a))'],
    ['st_y(st_centroid(a))'],
    ['st_area(st_envelope(a))'],
    ['st_area(st_convexHull(a))'],
    ['st_area(st_intersection(a, b))'],
    ['st_area(st_union(a, b))'],
    ['st_area(st_difference(a, b))'],
    ['st_area(st_symDifference(a, b))'],
    [
      'st_length(st_intersection(a, b))',
      'st_length(st_intersection(a, b)) + st_perimeter(st_intersection(a, b))',
    ],
  ])('%s agrees', (ours, theirs) => expectClose([...onLattice, ...onGround], ours, theirs));

  const anywhere = fc.tuple(between(-180, 180), between(-89, 89)).map(point);
  const farApart = samples(pairs(anywhere), 100).filter(([a, b]) => a.x !== b.x || a.y !== b.y);
  const byLines = samples(fc.tuple(scribble.map(line), position.map(point)), 150);

  test('st_azimuth and st_project agree with those of geography', async () => {
    for (const part of ['sin', 'cos'])
      await expectClose(
        farApart,
        `${part}(st_azimuth(a, b))`,
        `${part}(st_azimuth(a::geography, b::geography))`,
      );
    await expectSame([[point([1, 2]), point([1, 2])]], 'st_azimuth(a, b)');
    const moved = (from) => `st_project(${from}, 1e5 * st_y(b), st_x(b) / 30)`;
    for (const axis of ['st_x', 'st_y'])
      await expectClose(
        farApart,
        `${axis}(${moved('a')})`,
        `${axis}(${moved('a::geography')}::geometry)`,
        1e-7,
      );
  });

  test.each([
    // A line that goes back over itself has two fractions for one place.
    ['st_x(st_lineInterpolatePoint(a, st_lineLocatePoint(a, b)))'],
    ['st_lineLocatePoint(st_makeLine(st_pointN(a, 1), st_point(7, 3)), b)'],
    ['st_y(st_lineInterpolatePoint(a, st_x(b) / 6))'],
  ])('%s agrees', (text) => expectClose(byLines, text));

  test('the places along a line on the ground agree with those in a local projection', async () => {
    const inTown = fc.tuple(between(8.99, 9.01), between(59.99, 60.01));
    const route = fc
      .tuple(inTown, inTown)
      .map(([a, b]) => line([[8.98, 59.98], a, [b[0] + 0.03, b[1] + 0.03]]));
    const rows = samples(fc.tuple(route, inTown.map(point)), 40);
    const flat = (name) => `st_transform(st_setSRID(${name}, 4326), 32632)`;
    await expectClose(
      rows,
      'st_lineLocatePointSpheroid(a, b)',
      `st_lineLocatePoint(${flat('a')}, ${flat('b')})`,
      0.001,
    );
    const theirs = `st_y(st_transform(st_lineInterpolatePoint(${flat('a')}, 0.4), 4326))`;
    await expectClose(rows, 'st_y(st_lineInterpolatePointSpheroid(a, 0.4))', theirs, 1e-5);
  });

  test('the closest approach agrees with that of two trajectories in a local projection', async () => {
    const atSea = fc.tuple(between(8.99, 9.01), between(59.99, 60.01)).map(point);
    const rows = samples(pairs(atSea), 40);
    const courses = 'a, 5, 80, b, 7, 200';
    const track = (from, speed, heading) =>
      `st_addMeasure(st_transform(st_setSRID(st_makeLine(${from}, st_setSRID(st_project(${from}::geography, ${1000 * speed}, radians(${heading}))::geometry, 0)), 4326), 32632), 0, 1000)`;
    const tracks = `${track('a', 5, 80)}, ${track('b', 7, 200)}`;
    await expectClose(
      rows,
      `st_closestApproachSeconds(${courses})`,
      `st_closestPointOfApproach(${tracks})`,
      0.01,
    );
    // On its central meridian, the projection is 0.9996 of the ground.
    await expectClose(
      rows,
      `st_closestApproachMetres(${courses})`,
      `st_distanceCPA(${tracks}) / 0.9996`,
      0.05,
    );
  });

  test.each([
    ['st_geometryType(st_collect(a, b))', 'substr(st_geometryType(st_collect(a, b)), 4)'],
    ['st_numPoints(st_collect(array(a, null, b)))', 'st_nPoints(st_collect(array[a, null, b]))'],
  ])('%s agrees', (ours, theirs) => expectSame(onLattice, ours, theirs));

  test('the aggregates st_collect, st_union and approx_percentile agree', async () => {
    const rows = onLattice.slice(0, 60).map(([geometry], id) => ({ k: id % 6, g: toWkt(geometry) }));
    const query = (percentile) =>
      `select k, st_numGeometries(st_collect(g)), st_area(st_collect(g)), st_area(st_union(g)), st_xMax(st_union(g)), ${percentile}
       from input group by k order by k`;
    const { cells } = runQuery(query('approx_percentile(st_area(g), 0.8)'), {
      schema: { k: 'int', g: 'geometry' },
      rows,
    });
    const input = 'with input as (select k, g::geometry from json_to_recordset($1) as given(k int, g text))';
    const text = `${input} ${query('percentile_disc(0.8) within group (order by st_area(g))')}`;
    const theirs = await server.query({ text, rowMode: 'array' }, [JSON.stringify(rows)]);
    expect(cells).toEqual(theirs.rows.map((row) => row.map((cell) => expect.closeTo(cell, 9))));
  });

  test('st_buffer agrees, but for where the vertices of its arcs fall', () =>
    expectClose(onLattice.slice(0, 150), 'st_area(st_buffer(a, 0.7))', undefined, 0, 0.003));

  test('st_makeValid agrees with the method called structure', async () => {
    await expectClose(tangled, 'st_area(st_makeValid(a))', "st_area(st_makeValid(a, 'method=structure'))");
    await expectSame(tangled, 'st_isValid(st_makeValid(a))', 'true');
  });

  // The edges of a geography are great circles, so PostGIS gets ours in short pieces.
  const dense = (name) => `st_segmentize(${name}, 0.002)::geography`;
  const oriented = 'st_segmentize(st_forcePolygonCCW(a), 0.002)::geography';

  test('distances on the ground agree', async () => {
    await expectClose(
      onGround,
      'st_distanceSphere(a, b)',
      `st_distance(${dense('a')}, ${dense('b')}, false)`,
      0.005,
    );
    // PostGIS picks the nearest points on a sphere, and only then measures between them on the spheroid.
    await expectClose(
      onGround,
      'st_distanceSpheroid(a, b)',
      `st_distance(${dense('a')}, ${dense('b')})`,
      0.005,
      1e-4,
    );
    await expectSame(onGround, 'st_dwithin(a, b, 3000)', `st_dwithin(${dense('a')}, ${dense('b')}, 3000)`);
  });

  test('lengths and areas on the ground agree', async () => {
    await expectClose(
      onGround,
      'st_lengthSpheroid(a)',
      'st_length(a::geography) + st_perimeter(a::geography)',
      1e-6,
    );
    await expectClose(onGround, 'st_areaSpheroid(a)', `st_area(${oriented})`, 0.01, 1e-5);
  });

  test.each([
    [3857, -74, 40.7],
    [2263, -74, 40.7],
    [32618, -74, 40.7],
    [3035, 10, 50],
    [2154, 2.3, 48.8],
    [25832, 9, 50],
    [2048, 19, -33],
    [3413, -45, 80],
    [5070, -100, 40],
  ])('st_transform agrees in EPSG:%d', async (code, x, y) => {
    const near = samples(
      pairs(fc.tuple(between(x - 0.3, x + 0.3), between(y - 0.3, y + 0.3)).map(point)),
      10,
    );
    // PostGIS may shift NAD83 by the metre or two that its EPSG definitions leave out.
    const tolerance = code === 2263 || code === 5070 ? 4 : 0.001;
    for (const axis of ['st_x', 'st_y']) {
      const ours = `${axis}(st_transform(a, 'EPSG:4326', 'EPSG:${code}'))`;
      await expectClose(near, ours, `${axis}(st_transform(st_setSRID(a, 4326), ${code}))`, tolerance, 0);
    }
  });
});
