/** Spatial SQL functions that give a part of a geometry: a coordinate, its box, a ring or a member. */
import { envelopeOf, isEmpty, type Envelope } from '../../../geo/envelope.js';
import { boundaryOf } from '../../../geo/overlay.js';
import { membersOf, pathsOf, pointAt, rectangle, type Path } from '../../../geo/shapes.js';
import type { LineString } from '../../../model/geometry.js';
import { signature, type Declaration } from '../declare.js';

const one = ['geom: geometry'] as const;
const numbered = ['geom: geometry', 'n: int'] as const;
const FRAME = "'POLYGON ((0 0, 0 9, 9 0, 0 0), (1 1, 2 1, 1 2, 1 1))'";

function lineOf(coordinates: Path | undefined): LineString | null {
  return coordinates ? { type: 'LineString', coordinates } : null;
}

function bound(name: string, side: keyof Envelope, meaning: string, result: string): Declaration {
  return {
    name,
    description: `The ${meaning} of a geometry. An empty one gives null.`,
    example: [`${name}('LINESTRING (1 2, 3 4)')`, result],
    signatures: [signature(one, 'double', (geom) => (isEmpty(geom) ? null : envelopeOf(geom)[side]))],
  };
}

export const accessorFunctions: Declaration[] = [
  {
    name: 'st_x',
    description: 'The longitude of a point. Any other geometry gives null.',
    example: ['st_x(st_point(-73.98, 40.75))', '-73.98'],
    signatures: [
      signature(one, 'double', (geom) => (geom.type === 'Point' && !isEmpty(geom) ? geom.x : null)),
    ],
  },
  {
    name: 'st_y',
    description: 'The latitude of a point. Any other geometry gives null.',
    example: ['st_y(st_point(-73.98, 40.75))', '40.75'],
    signatures: [
      signature(one, 'double', (geom) => (geom.type === 'Point' && !isEmpty(geom) ? geom.y : null)),
    ],
  },
  {
    name: 'st_z',
    description: 'The height of a point. A point with none, and any other geometry, gives null.',
    example: ["st_z('POINT Z (1 2 3)')", '3'],
    signatures: [signature(one, 'double', (geom) => (geom.type === 'Point' ? (geom.z ?? null) : null))],
  },
  bound('st_xMin', 'minX', 'least longitude', '1'),
  bound('st_yMin', 'minY', 'least latitude', '2'),
  bound('st_xMax', 'maxX', 'greatest longitude', '3'),
  bound('st_yMax', 'maxY', 'greatest latitude', '4'),
  {
    name: 'st_envelope',
    description: 'The bounding rectangle, or the line or point that it comes down to.',
    example: ["st_envelope('LINESTRING (0 0, 1 3)')", 'POLYGON ((0 0, 0 3, 1 3, 1 0, 0 0))'],
    signatures: [
      signature(one, 'geometry', (geom) => {
        const { minX, minY, maxX, maxY } = envelopeOf(geom);
        return rectangle(minX, minY, maxX, maxY);
      }),
    ],
  },
  {
    name: 'st_boundary',
    description: 'The ends of a line or the rings of a polygon. A point has an empty boundary.',
    example: ["st_boundary('LINESTRING (1 1, 0 0, -1 1)')", 'MULTIPOINT ((1 1), (-1 1))'],
    signatures: [signature(one, 'geometry', boundaryOf)],
  },
  {
    name: 'st_exteriorRing',
    description: 'The shell of a Polygon. Any other geometry gives null.',
    example: [`st_exteriorRing(${FRAME})`, 'LINESTRING (0 0, 0 9, 9 0, 0 0)'],
    signatures: [
      signature(one, 'linestring', (geom) =>
        geom.type === 'Polygon' ? lineOf(geom.coordinates.at(0) ?? []) : null,
      ),
    ],
  },
  {
    name: 'st_interiorRingN',
    description: 'Hole `n` of a Polygon, from 1, or else null.',
    example: [`st_interiorRingN(${FRAME}, 1)`, 'LINESTRING (1 1, 2 1, 1 2, 1 1)'],
    signatures: [
      signature(numbered, 'linestring', (geom, n) =>
        geom.type === 'Polygon' && n > 0 ? lineOf(geom.coordinates.at(n)) : null,
      ),
    ],
  },
  {
    name: 'st_geometryN',
    description:
      'Member `n` of a collection, from 1, or else null. A single geometry is its own first member.',
    example: ["st_geometryN('MULTIPOINT (1 2, 3 4)', 2)", 'POINT (3 4)'],
    signatures: [
      signature(numbered, 'geometry', (geom, n) => (n > 0 ? (membersOf(geom).at(n - 1) ?? null) : null)),
    ],
  },
  {
    name: 'st_pointN',
    description: 'Vertex `n` of a LineString, from 1, or else null. The last is also -1.',
    example: ["st_pointN('LINESTRING (1 2, 3 4)', -1)", 'POINT (3 4)'],
    signatures: [
      signature(numbered, 'point', (geom, n) => {
        const vertex = geom.type === 'LineString' && n !== 0 && geom.coordinates.at(n > 0 ? n - 1 : n);
        return vertex ? pointAt(vertex) : null;
      }),
    ],
  },
  {
    name: 'st_numGeometries',
    description: 'How many direct members a collection has. A single geometry has 1.',
    example: ["st_numGeometries('MULTIPOINT (1 2, 3 4)')", '2'],
    signatures: [signature(one, 'int', (geom) => membersOf(geom).length)],
  },
  {
    name: 'st_numPoints',
    description: 'How many vertices any geometry has. A ring counts its first twice.',
    example: [`st_numPoints(${FRAME})`, '8'],
    signatures: [signature(one, 'int', (geom) => pathsOf(geom).reduce((sum, path) => sum + path.length, 0))],
  },
];
