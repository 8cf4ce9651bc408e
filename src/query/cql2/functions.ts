import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Value } from '../../model/value.js';
import { compareValues } from '../compare.js';
import { callSql } from '../cql/onto-sql.js';
import { lowered, signature, type Declaration } from '../functions/declare.js';
import { boxGeometry } from '../functions/spatial/constructors.js';
import { foldCase } from '../like.js';
import { stripAccents } from '../text.js';

function box(west: number, south: number, east: number, north: number): Geometry {
  if (south > north)
    throw new RowError('the bounds go west, south, east, north, and this south is above the north');
  if (west <= east) return boxGeometry(west, south, east, north);
  const geometries = [boxGeometry(west, south, 180, north), boxGeometry(-180, south, east, north)];
  const coordinates = geometries.flatMap((part) => (part.type === 'Polygon' ? [part.coordinates] : []));
  return coordinates.length > 0
    ? { type: 'MultiPolygon', coordinates }
    : { type: 'GeometryCollection', geometries };
}

const spatialExamples = {
  intersects: 'POINT(0 1), BBOX(0, 0, 2, 2)',
  disjoint: 'POINT(3 3), BBOX(0, 0, 2, 2)',
  equals: 'LINESTRING(0 0, 2 2), LINESTRING(2 2, 1 1, 0 0)',
  touches: 'POINT(0 1), BBOX(0, 0, 2, 2)',
  crosses: 'LINESTRING(1 1, 3 1), BBOX(0, 0, 2, 2)',
  within: 'POINT(1 1), BBOX(0, 0, 2, 2)',
  contains: 'BBOX(0, 0, 2, 2), POINT(1 1)',
  overlaps: 'BBOX(1, 1, 3, 3), BBOX(0, 0, 2, 2)',
};

type Relation = (aStart: number, aEnd: number, bStart: number, bEnd: number) => boolean;

/** Allen's relations between two spans of time. The numbers are years, for the example. */
const temporalRelations: [name: string, meaning: string, holds: Relation, years: number[]][] = [
  ['BEFORE', 'ends before `b` starts', (_, aEnd, bStart) => aEnd < bStart, [1, 2, 3, 4]],
  ['AFTER', 'starts after `b` ends', (aStart, _, __, bEnd) => aStart > bEnd, [3, 4, 1, 2]],
  ['INTERSECTS', 'shares an instant with `b`', (a, aEnd, b, bEnd) => a <= bEnd && b <= aEnd, [1, 2, 2, 3]],
  ['DISJOINT', 'shares no instant with `b`', (a, aEnd, b, bEnd) => a > bEnd || b > aEnd, [1, 2, 3, 4]],
  ['EQUALS', 'starts and ends with `b`', (a, aEnd, b, bEnd) => a === b && aEnd === bEnd, [1, 2, 1, 2]],
  ['DURING', 'starts after `b` and ends before it', (a, aEnd, b, bEnd) => a > b && aEnd < bEnd, [2, 3, 1, 4]],
  [
    'CONTAINS',
    'starts before `b` and ends after it',
    (a, aEnd, b, bEnd) => a < b && aEnd > bEnd,
    [1, 4, 2, 3],
  ],
  ['MEETS', 'ends as `b` starts', (_, aEnd, bStart) => aEnd === bStart, [1, 2, 2, 3]],
  ['METBY', 'starts as `b` ends', (aStart, _, __, bEnd) => aStart === bEnd, [2, 3, 1, 2]],
  [
    'STARTS',
    'starts with `b` and ends before it',
    (a, aEnd, b, bEnd) => a === b && aEnd < bEnd,
    [1, 2, 1, 3],
  ],
  [
    'STARTEDBY',
    'starts with `b` and ends after it',
    (a, aEnd, b, bEnd) => a === b && aEnd > bEnd,
    [1, 3, 1, 2],
  ],
  [
    'FINISHES',
    'starts after `b` and ends with it',
    (a, aEnd, b, bEnd) => a > b && aEnd === bEnd,
    [2, 3, 1, 3],
  ],
  [
    'FINISHEDBY',
    'starts before `b` and ends with it',
    (a, aEnd, b, bEnd) => a < b && aEnd === bEnd,
    [1, 3, 2, 3],
  ],
  [
    'OVERLAPS',
    'starts before `b` and ends inside it',
    (a, aEnd, b, bEnd) => a < b && b < aEnd && aEnd < bEnd,
    [1, 3, 2, 4],
  ],
  [
    'OVERLAPPEDBY',
    'starts inside `b` and ends after it',
    (a, aEnd, b, bEnd) => b < a && a < bEnd && bEnd < aEnd,
    [2, 4, 1, 3],
  ],
];

function span(years: number[]): string {
  return `INTERVAL(${years.map((year) => `'202${year}-01-01'`).join(', ')})`;
}

type Items = readonly Value[];
const isIn = (items: Items) => (value: Value) => items.some((item) => compareValues(item, value) === 0);

const arrayRelations: [
  name: string,
  description: string,
  holds: (a: Items, b: Items) => boolean,
  args: string,
][] = [
  ['CONTAINS', 'Whether `a` has every item of `b`.', (a, b) => b.every(isIn(a)), '(1, 2, 3), (3, 1)'],
  ['CONTAINEDBY', 'Whether `b` has every item of `a`.', (a, b) => a.every(isIn(b)), "('x'), ('x', 'y')"],
  ['OVERLAPS', 'Whether the lists share an item.', (a, b) => a.some(isIn(b)), '(1, 2), (2, 3)'],
  [
    'EQUALS',
    'Whether the lists have the same items, in any order.',
    (a, b) => a.every(isIn(b)) && b.every(isIn(a)),
    '(1, 2), (2, 1)',
  ],
];

/** The functions of CQL2. Each example is a filter that is true. */
export const cql2Functions: Declaration[] = [
  {
    name: 'CASEI',
    description: 'The text with its letter case folded.',
    example: ["CASEI('Straße') = CASEI('STRASSE')", 'true'],
    signatures: [signature(['text: string'], 'string', (text) => foldCase(foldCase(text).toUpperCase()))],
  },
  {
    name: 'ACCENTI',
    description: 'The text without its accents.',
    example: ["ACCENTI('Chișinău') = 'Chisinau'", 'true'],
    signatures: [signature(['text: string'], 'string', stripAccents)],
  },
  {
    name: 'BBOX',
    description:
      'A rectangle. One whose west is past its east crosses the antimeridian. Heights are ignored.',
    example: ['S_INTERSECTS(POINT(179 0), BBOX(170, -10, -170, 10))', 'true'],
    signatures: [
      signature(['west: double', 'south: double', 'east: double', 'north: double'], 'geometry', box),
      signature(
        ['west: double', 'south: double', 'bottom: double', 'east: double', 'north: double', 'top: double'],
        'geometry',
        (west, south, _, east, north) => box(west, south, east, north),
      ),
    ],
  },
  ...Object.entries(spatialExamples).map(([relation, args]): Declaration => ({
    name: `S_${relation.toUpperCase()}`,
    description: `As \`st_${relation}\`.`,
    example: [`S_${relation.toUpperCase()}(${args})`, 'true'],
    signatures: [
      lowered(['a: geometry', 'b: geometry'], 'boolean', (pair, site) =>
        callSql(`st_${relation}`, pair, site),
      ),
    ],
  })),
  ...temporalRelations.map(([name, meaning, holds, years]): Declaration => ({
    name: `T_${name}`,
    description: `Whether \`a\` ${meaning}.`,
    example: [`T_${name}(${span(years.slice(0, 2))}, ${span(years.slice(2))})`, 'true'],
    // The parser gives each side as its two ends.
    usage: `T_${name}(a: date or interval, b: date or interval)`,
    signatures: [signature(['a: date', 'a: date', 'b: date', 'b: date'], 'boolean', holds)],
  })),
  ...arrayRelations.map(([name, description, holds, args]): Declaration => ({
    name: `A_${name}`,
    description,
    example: [`A_${name}(${args})`, 'true'],
    signatures: [signature(['a: list', 'b: list'], 'boolean', holds)],
  })),
];
