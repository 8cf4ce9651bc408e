import { parseWkt } from '../../../geo/wkt.js';
import { RowError } from '../../../model/errors.js';
import { Point, type Geometry, type Position } from '../../../model/geometry.js';
import { signature, type Declaration } from '../declare.js';

/** GeoMesa keeps each edge well under 180 degrees, so that nothing takes it to cross the antimeridian. */
const LONGEST_EDGE_DEGREES = 120;
const WIDEST_BOX_DEGREES = 720;

function edge(fromX: number, toX: number, y: number): Position[] {
  const steps =
    Math.abs(toX - fromX) > WIDEST_BOX_DEGREES ? 1 : Math.ceil(Math.abs(toX - fromX) / LONGEST_EDGE_DEGREES);
  return Array.from({ length: steps }, (_, i) => [
    fromX + Math.sign(toX - fromX) * i * LONGEST_EDGE_DEGREES,
    y,
  ]);
}

/** The rectangle with these corners, or the line or point that it comes down to. */
export function boxGeometry(x1: number, y1: number, x2: number, y2: number): Geometry {
  if (![x1, y1, x2, y2].every(Number.isFinite)) throw new RowError('the bounds must be finite');
  const [west, south, east, north] = [Math.min(x1, x2), Math.min(y1, y2), Math.max(x1, x2), Math.max(y1, y2)];
  if (west === east && south === north) return new Point(west, south);
  if (west === east || south === north)
    return {
      type: 'LineString',
      coordinates: [
        [west, south],
        [east, north],
      ],
    };
  const ring = [
    [west, south],
    ...edge(west, east, north),
    [east, north],
    ...edge(east, west, south),
    [west, south],
  ];
  return { type: 'Polygon', coordinates: [ring] };
}

export const constructorFunctions: Declaration[] = [
  {
    name: 'st_point',
    aliases: ['st_makePoint'],
    description: 'The point at a longitude and a latitude, in that order.',
    example: ['st_point(-73.98, 40.75)', 'POINT (-73.98 40.75)'],
    signatures: [
      signature(['x: double', 'y: double'], 'point', (x, y) => {
        // Only finite numbers give zero here. A point of NaN would pass for the empty point.
        if (x - x + (y - y) !== 0) throw new RowError(`${x}, ${y} are not finite coordinates`);
        return new Point(x, y);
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
    name: 'st_geomFromWKT',
    aliases: ['st_geomFromText', 'st_geometryFromText'],
    description: 'Reads well-known text.',
    example: ["st_geomFromWKT('linestring(0 0, 1 1)')", 'LINESTRING (0 0, 1 1)'],
    signatures: [signature(['wkt: string'], 'geometry', parseWkt)],
  },
];
