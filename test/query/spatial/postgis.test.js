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
