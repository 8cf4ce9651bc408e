import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { predicateIndex } from '../../src/geo/predicate-index.js';
import { contains, covers, intersects, predicates, prepare, relate } from '../../src/geo/predicates.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { RowError } from '../../src/model/errors.js';
import { between, close, latticeGeometry, point, polygon } from './arbitraries.js';
import { slowPredicates } from './brute-force.js';

const names = Object.keys(predicates);
const answers = (ask) => Object.fromEntries(names.map((name) => [name, ask(name)]));

describe('the predicates', () => {
  test('agree with the full DE-9IM matrix, prepared or not', () => {
    const agree = (a, b) => {
      const expected = slowPredicates(a, b);
      expect(answers((name) => predicates[name](a, b))).toEqual(expected);
      expect(answers((name) => prepare(a)[name](b))).toEqual(expected);
    };
    fc.assert(fc.property(latticeGeometry, latticeGeometry, agree), { numRuns: 1000 });
  });

  test('locate points in a jagged polygon, at the height of its vertices too', () => {
    const spokes = fc.array(between(0.2, 1), { minLength: 60, maxLength: 60 });
    const agree = (sizes, x, vertex) => {
      const ring = sizes.map((size, i) => [size * Math.cos(i * 0.104), size * Math.sin(i * 0.104)]);
      const star = polygon(close(ring));
      for (const at of [point([x, ring[vertex][1]]), point(ring[vertex])]) {
        expect(answers((name) => predicates[name](star, at))).toEqual(slowPredicates(star, at));
      }
    };
    fc.assert(fc.property(spokes, between(-1, 1), fc.nat(59), agree));
  });

  test('tell a point on an edge from one a rounding error to either side', () => {
    const triangle = parseWkt('POLYGON ((-12 -12, 24 24, 24 -12, -12 -12))');
    const next = 0.5 + 2 ** -53;
    expect([covers(triangle, point([0.5, 0.5])), contains(triangle, point([0.5, 0.5]))]).toEqual([
      true,
      false,
    ]);
    expect(contains(triangle, point([next, 0.5]))).toBe(true);
    expect(covers(triangle, point([0.5, next]))).toBe(false);
  });

  test('take overlapping members of a collection as their union', () => {
    const both = parseWkt(
      'GEOMETRYCOLLECTION (POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0)), POLYGON ((2 0, 6 0, 6 4, 2 4, 2 0)))',
    );
    expect(contains(both, point([3, 2]))).toBe(true);
    expect(contains(both, point([4, 2]))).toBe(true);
    expect(contains(both, parseWkt('LINESTRING (1 2, 5 2)'))).toBe(true);
  });

  test('refuse the matrix of a mixed collection, but still say whether it intersects', () => {
    const mixed = parseWkt('GEOMETRYCOLLECTION (POINT (9 9), LINESTRING (0 0, 2 2))');
    const other = parseWkt('LINESTRING (0 2, 2 0)');
    expect(intersects(mixed, other)).toBe(true);
    expect(() => relate(mixed, other)).toThrow(RowError);
  });

  test.each(['POINT EMPTY', 'POLYGON EMPTY', 'GEOMETRYCOLLECTION EMPTY'])(
    'find %s disjoint from all',
    (text) => {
      const square = parseWkt('POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))');
      const onlyDisjoint = answers((name) => name === 'disjoint');
      expect(answers((name) => predicates[name](square, parseWkt(text)))).toEqual(onlyDisjoint);
      expect(answers((name) => predicates[name](parseWkt(text), square))).toEqual(onlyDisjoint);
      expect(relate(square, parseWkt(text))).toBe('FF2FF1FF2');
    },
  );
});

describe('a search by predicate', () => {
  const indexed = names.filter((name) => name !== 'disjoint');

  test('locates points in jagged polygons with holes as the full matrix does', () => {
    const star = fc
      .tuple(between(-1, 1), between(-1, 1), fc.array(between(0.5, 1), { minLength: 30, maxLength: 30 }))
      .map(([x, y, sizes]) => {
        const ring = (scale) =>
          close(
            sizes.map((size, i) => [
              x + scale * size * Math.cos(i * 0.209),
              y + scale * size * Math.sin(i * 0.209),
            ]),
          );
        return polygon(ring(1), ring(0.4));
      });
    const probes = fc.array(fc.tuple(between(-2, 2), between(-2, 2)), { minLength: 30 });
    const agrees = (rows, anywhere) => {
      const index = predicateIndex(rows, 'intersects');
      const hits = [];
      for (const searched of [...anywhere, ...rows[0].coordinates[0]].map(point)) {
        const count = index.search(searched, hits);
        const expected = rows.flatMap((row, id) => (slowPredicates(searched, row).intersects ? [id] : []));
        expect(hits.slice(0, count)).toEqual(expected);
      }
    };
    fc.assert(fc.property(fc.tuple(star, star), probes, agrees), { numRuns: 25 });
  });

  test('finds what a scan of the table finds', () => {
    const oddity = fc.constantFrom(
      null,
      parseWkt('POINT EMPTY'),
      point([1e300, -1e300]),
      parseWkt('POLYGON ((-9e6 -9e6, 9e6 -9e6, 0 9e6, -9e6 -9e6))'),
    );
    const table = fc.array(fc.oneof({ weight: 9, arbitrary: latticeGeometry }, oddity), {
      maxLength: 30,
      size: 'max',
    });
    const agrees = (rows, searches, name) => {
      const index = predicateIndex(rows, name);
      const hits = [];
      for (const searched of searches) {
        const count = index.search(searched, hits);
        const expected = rows.flatMap((row, id) => (row && predicates[name](searched, row) ? [id] : []));
        expect(hits.slice(0, count)).toEqual(expected);
      }
    };
    fc.assert(fc.property(table, fc.array(latticeGeometry), fc.constantFrom(...indexed), agrees), {
      numRuns: 200,
    });
  });
});
