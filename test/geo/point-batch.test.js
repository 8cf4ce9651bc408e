import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { predicateIndex } from '../../src/geo/predicate-index.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { withinIndex } from '../../src/geo/within-index.js';
import { ReusingPool } from '../../src/model/buffer-pool.js';
import { Points, Values } from '../../src/model/vector.js';
import { PairWriter, tableColumns } from '../../src/operators/join/pair-writer.js';
import { geometryNear, place, point, positionNear, radius } from './arbitraries.js';

function search(index, geometry) {
  const hits = [];
  return geometry ? hits.slice(0, index.search(geometry, hits)) : [];
}

/** The rows that a table join makes of a search of a whole batch. */
function pairsOf(found, batch, table) {
  const pairs = [];
  const collector = { emit: (made) => pairs.push(...made.rows()) };
  const pools = { matches: new ReusingPool(), output: new ReusingPool() };
  new PairWriter(batch, tableColumns(table, table[0].length), [...table[0].keys()], collector, pools).addAll(
    found,
  );
  return pairs;
}

/** Searches for a batch, both ways, and compares with an index that is asked one at a time. Says if it was taken whole. */
function agrees(makeIndex, size, searched) {
  const [fast, slow] = [makeIndex(), makeIndex()];
  const rows = searched.map((geometry, number) => [number, geometry]);
  const expected = searched.map((geometry) => search(slow, geometry));
  fast.expectPoints(new Values(searched), searched.length);
  expect(searched.map((geometry) => search(fast, geometry))).toEqual(expected);

  const table = Array.from({ length: size }, (_, id) => [id, `row ${id}`]);
  const batch = Batch.ofRows(rows);
  const found = fast.expectPoints(batch.column(1), batch.length);
  if (!found.isWhole) return false;
  const pairs = pairsOf(found, batch, table);
  expect(pairs).toEqual(rows.flatMap((row, i) => expected[i].map((id) => [...row, ...table[id]])));
  return pairs.length > 0;
}

test.each(['a radius', 'intersects', 'within', 'touches'])(
  'a batch finds by %s what its points find alone',
  (by) => {
    const scene = fc.tuple(place, radius).chain(([centre, metres]) => {
      const shape = geometryNear(centre, metres);
      const searched = fc.oneof(
        { weight: 40, arbitrary: positionNear(centre, 2 * metres).map(point) },
        { weight: 4, arbitrary: fc.constant(null) },
        { weight: 1, arbitrary: shape },
      );
      return fc.tuple(
        fc.array(shape, { minLength: 6 }),
        fc.array(searched, { minLength: 10 }),
        fc.constant(metres),
      );
    });
    let whole = 0;
    const holds = ([table, searched, metres]) => {
      const corners = table.flatMap((row) => (row.type === 'Polygon' ? [point(row.coordinates[0][0])] : []));
      const make = () => (by === 'a radius' ? withinIndex(table, metres) : predicateIndex(table, by));
      whole += agrees(make, table.length, [...searched, ...corners]);
    };
    fc.assert(fc.property(scene, holds), { numRuns: 100 });
    expect(whole).toBeGreaterThan(5);
  },
);

test('a batch with more candidates than it can hold is finished one point at a time', () => {
  const here = point([-74, 40.7]);
  expect(agrees(() => withinIndex(Array(3000).fill(here), 5), 3000, Array(20).fill(here))).toBe(false);
});

test('a batch of vectors with a null point leaves no wrong answer for the next search', () => {
  const places = [point([4, 52]), point([5, 53])];
  const index = withinIndex(places, 5);
  const batch = Batch.of(3, [new Points(Float64Array.of(NaN, 4, 5), Float64Array.of(NaN, 52, 53))]);
  expect(pairsOf(index.expectPoints(batch.column(0), 3), batch, [['a'], ['b']])).toEqual([
    [places[0], 'a'],
    [places[1], 'b'],
  ]);
  expect(places.map((each) => search(index, each))).toEqual([[0], [1]]);
});

test('a search that was not expected does not get the answer of one that was', () => {
  const index = predicateIndex([parseWkt('POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))')], 'within');
  index.expectPoints(new Values([point([1, 1])]), 1);
  expect([point([1, 3]), point([1, 1]), point([3, 1])].map((each) => search(index, each))).toEqual([
    [],
    [0],
    [],
  ]);
});
