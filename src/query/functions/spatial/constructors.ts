import { isEmpty } from '../../../geo/envelope.js';
import {
  checkedLine,
  checkedRings,
  isClosedPath,
  polygonal,
  positionOf,
  rectangle,
} from '../../../geo/shapes.js';
import { RowError } from '../../../model/errors.js';
import {
  Point,
  type Geometry,
  type LineString,
  type Polygon,
  type Position,
} from '../../../model/geometry.js';
import { isGeometry, type Value } from '../../../model/value.js';
import { shown } from '../../convert.js';
import { signature, type Declaration } from '../declare.js';

/** GeoMesa keeps each edge well under 180 degrees, so that nothing takes it to cross the antimeridian. */
const LONGEST_EDGE_DEGREES = 120;
const WIDEST_BOX_DEGREES = 720;

function edge(fromX: number, toX: number, y: number): Position[] {
  const steps = Math.ceil(Math.abs(toX - fromX) / LONGEST_EDGE_DEGREES);
  return Array.from({ length: steps }, (_, i) => [
    fromX + Math.sign(toX - fromX) * i * LONGEST_EDGE_DEGREES,
    y,
  ]);
}

function sortedBounds(x1: number, y1: number, x2: number, y2: number): [number, number, number, number] {
  if (![x1, y1, x2, y2].every(Number.isFinite)) throw new RowError('the bounds must be finite');
  return [Math.min(x1, x2), Math.min(y1, y2), Math.max(x1, x2), Math.max(y1, y2)];
}

/** The rectangle with these corners, or the line or point that it comes down to. */
export function boxGeometry(x1: number, y1: number, x2: number, y2: number): Geometry {
  const [west, south, east, north] = sortedBounds(x1, y1, x2, y2);
  if (west === east || south === north || east - west > WIDEST_BOX_DEGREES)
    return rectangle(west, south, east, north);
  const ring = [
    [west, south],
    ...edge(west, east, north),
    [east, north],
    ...edge(east, west, south),
    [west, south],
  ];
  return polygonal([[ring]]);
}

export function finitePoint(x: number, y: number): Point {
  // Only finite numbers give zero here. A point of NaN would pass for the empty point.
  if (x - x + (y - y) !== 0) throw new RowError(`${x}, ${y} are not finite coordinates`);
  return new Point(x, y);
}

function lineThrough(items: readonly Value[]): LineString {
  const path: Position[] = [];
  for (const item of items) {
    if (item === null) continue;
    if (!isGeometry(item) || item.type !== 'Point') throw new RowError(`${shown(item)} is not a point`);
    if (!isEmpty(item)) path.push(positionOf(item));
  }
  return { type: 'LineString', coordinates: checkedLine(path) };
}

/** A line that is not closed is no ring, so it is refused as in PostGIS. */
function polygonInside(shell: Geometry): Polygon {
  if (shell.type !== 'LineString') throw new RowError(`expected a LineString, found a ${shell.type}`);
  const ring = shell.coordinates;
  if (ring.length > 0 && !isClosedPath(ring))
    throw new RowError(`a polygon ring is not closed: it must end at its start, (${ring[0].join(' ')})`);
  return { type: 'Polygon', coordinates: checkedRings([ring]) };
}

export const constructorFunctions: Declaration[] = [
  {
    name: 'st_point',
    aliases: ['st_makePoint'],
    description: 'The point at a longitude and a latitude, in that order.',
    example: ['st_point(-73.98, 40.75)', 'POINT (-73.98 40.75)'],
    signatures: [signature(['x: double', 'y: double'], 'point', finitePoint)],
  },
  {
    name: 'st_makePointM',
    description: 'A point with a third ordinate. As in GeoMesa, that becomes its height.',
    example: ['st_makePointM(1, 2, 3)', 'POINT Z (1 2 3)'],
    signatures: [
      signature(['x: double', 'y: double', 'm: double'], 'point', (x, y, m) => {
        if (![x, y, m].every(Number.isFinite))
          throw new RowError(`${x}, ${y}, ${m} are not finite coordinates`);
        return new Point(x, y, m);
      }),
    ],
  },
  {
    name: 'st_makeBBOX',
    description: 'The rectangle with these bounds. Bounds in the wrong order are swapped.',
    example: ['st_makeBBOX(0, 0, 2, 1)', 'POLYGON ((0 0, 0 1, 2 1, 2 0, 0 0))'],
    signatures: [
      signature(['west: double', 'south: double', 'east: double', 'north: double'], 'geometry', boxGeometry),
    ],
  },
  {
    name: 'st_makeBox2D',
    description: 'The rectangle with these opposite corners.',
    example: ['st_makeBox2D(st_point(0, 0), st_point(2, 1))', 'POLYGON ((0 0, 0 1, 2 1, 2 0, 0 0))'],
    signatures: [
      signature(['lowerLeft: point', 'upperRight: point'], 'geometry', (a, b) =>
        rectangle(...sortedBounds(a.x, a.y, b.x, b.y)),
      ),
    ],
  },
  {
    name: 'st_makeLine',
    description:
      'The line through a list of points, or between two. Null and empty points in a list are skipped.',
    example: ['st_makeLine(st_point(0, 0), st_point(2, 1))', 'LINESTRING (0 0, 2 1)'],
    signatures: [
      signature(['points: list'], 'linestring', lineThrough),
      signature(['from: point', 'to: point'], 'linestring', (from, to) => lineThrough([from, to])),
    ],
  },
  {
    name: 'st_makePolygon',
    aliases: ['st_polygon'],
    description: 'The polygon inside a closed line.',
    example: ["st_makePolygon('LINESTRING (0 0, 0 1, 1 1, 0 0)')", 'POLYGON ((0 0, 0 1, 1 1, 0 0))'],
    signatures: [signature(['shell: linestring'], 'polygon', polygonInside)],
  },
];
