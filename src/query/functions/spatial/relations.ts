/** Spatial SQL functions that test how two geometries lie to each other. */
import { isWithinMetres } from '../../../geo/distance.js';
import { converseOf, predicates, prepare, type PredicateName } from '../../../geo/predicates.js';
import { checkPattern, matchesPattern, relate } from '../../../geo/relate.js';
import { prepared, signature, type Declaration } from '../declare.js';

const pair = ['a: geometry', 'b: geometry'] as const;
const SQUARE = 'st_makeBBOX(0, 0, 2, 2)';

/** A constant argument is prepared once. The example is of arguments for which the predicate holds. */
function predicate(name: PredicateName, description: string, example: string): Declaration {
  return {
    name: `st_${name}`,
    description,
    example: [`st_${name}(${example})`, 'true'],
    signatures: [
      prepared(pair, 'boolean', ({ constants: [first, second] }) => {
        const known = first ?? second;
        if (!known) return predicates[name];
        const fixed = prepare(known);
        const holds = fixed[first ? name : converseOf(name)].bind(fixed);
        return first ? (_, b) => holds(b) : (a) => holds(a);
      }),
    ],
  };
}

export const relationFunctions: Declaration[] = [
  {
    name: 'st_dwithin',
    description:
      'Whether the nearest points of the geometries are at most `metres` apart on the WGS84 spheroid.',
    example: ['st_dwithin(st_point(179.9995, 0), st_point(-179.9995, 0), 150)', 'true'],
    signatures: [signature([...pair, 'metres: double'], 'boolean', isWithinMetres)],
  },
  predicate('intersects', 'Whether the geometries share a point.', `${SQUARE}, st_point(0, 1)`),
  predicate('disjoint', 'Whether the geometries share no point.', `${SQUARE}, st_point(3, 1)`),
  predicate(
    'contains',
    'Whether no part of `b` is outside `a`, and their interiors meet. A point on the boundary is not contained.',
    `${SQUARE}, st_point(1, 1)`,
  ),
  predicate('within', 'Whether `b` contains `a`.', `st_point(1, 1), ${SQUARE}`),
  predicate(
    'covers',
    'Whether no part of `b` is outside `a`. The boundary counts.',
    `${SQUARE}, st_point(0, 1)`,
  ),
  predicate('coveredBy', 'Whether `b` covers `a`.', `st_point(0, 1), ${SQUARE}`),
  predicate(
    'touches',
    'Whether the geometries meet, but their interiors do not.',
    `${SQUARE}, st_point(0, 1)`,
  ),
  predicate(
    'crosses',
    'Whether the interiors meet in a lower dimension than the higher of theirs, and neither holds the other.',
    `${SQUARE}, 'LINESTRING (1 1, 3 1)'`,
  ),
  predicate(
    'overlaps',
    'Whether two geometries of one dimension meet in that dimension, and neither holds the other.',
    `${SQUARE}, st_makeBBOX(1, 1, 3, 3)`,
  ),
  predicate(
    'equals',
    'Whether the geometries are the same set of points, whatever their vertices.',
    "'LINESTRING (0 0, 2 2)', 'LINESTRING (2 2, 1 1, 0 0)'",
  ),
  {
    name: 'st_relate',
    description: 'The DE-9IM matrix of the geometries, as nine characters of `F012`.',
    example: [`st_relate(st_point(1, 1), ${SQUARE})`, '0FFFFF212'],
    signatures: [signature(pair, 'string', relate)],
  },
  {
    name: 'st_relateBool',
    description: 'Whether the DE-9IM matrix fits a pattern of nine characters of `TF*012`.',
    example: [`st_relateBool(st_point(1, 1), ${SQUARE}, 'T*F**F***')`, 'true'],
    signatures: [
      prepared([...pair, 'pattern: string'], 'boolean', ({ constants: [, , known] }) => {
        if (known !== undefined) checkPattern(known);
        return (a, b, pattern) => matchesPattern(relate(a, b), pattern);
      }),
    ],
  },
];
