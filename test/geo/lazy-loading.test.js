import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { predicateIndex } from '../../src/geo/predicate-index.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { withinIndex } from '../../src/geo/within-index.js';
import { evaluate } from '../query/evaluate.js';

const { cache } = createRequire(import.meta.url);
const heavyPackages = () =>
  ['jsts', 'proj', 'h3-js'].filter((name) =>
    Object.keys(cache).some((path) => path.split(/[\\/]/).includes(name)),
  );

test('jsts, PROJ and H3 load only when a job needs them', () => {
  const table = [parseWkt('POLYGON ((0 0, 3 1, 1 3, 0 0))'), parseWkt('POINT (1 1)')];
  expect(withinIndex(table, 50).search(parseWkt('POINT (1 1)'), [])).toBe(2);
  expect(predicateIndex(table, 'intersects').search(parseWkt('LINESTRING (1 1, 9 9)'), [])).toBe(2);
  expect(evaluate('st_contains(st_bufferPoint(st_point(1, 1), 50), st_point(1, 1))')).toBe(true);
  evaluate("st_geomFromWKT('SRID=4326;POINT (1 1)')");
  expect(heavyPackages()).toEqual([]);

  evaluate('st_relate(st_point(1, 1), st_point(1, 1))');
  expect(heavyPackages()).toEqual(['jsts']);

  evaluate("st_geomFromWKT('SRID=3857;POINT (1 1)')");
  expect(heavyPackages()).toEqual(['jsts', 'proj']);
});
