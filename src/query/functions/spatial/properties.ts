/** Spatial SQL functions that describe a geometry: its type, its dimension, and whether it is valid. */
import { isEmpty } from '../../../geo/envelope.js';
import { dimensionOf, isClosedPath, pathsOf } from '../../../geo/shapes.js';
import { isSimple, isValid } from '../../../geo/validity.js';
import type { Geometry } from '../../../model/geometry.js';
import { signature, type Declaration } from '../declare.js';

const one = ['geom: geometry'] as const;

function isClosed(geometry: Geometry): boolean {
  if (geometry.type === 'LineString') return isClosedPath(geometry.coordinates);
  return (
    geometry.type !== 'MultiLineString' || (!isEmpty(geometry) && geometry.coordinates.every(isClosedPath))
  );
}

export const propertyFunctions: Declaration[] = [
  {
    name: 'st_geometryType',
    description:
      'One of `Point`, `LineString`, `Polygon`, `MultiPoint`, `MultiLineString`, `MultiPolygon` and `GeometryCollection`.',
    example: ['st_geometryType(st_point(1, 2))', 'Point'],
    signatures: [signature(one, 'string', (geom) => geom.type)],
  },
  {
    name: 'st_dimension',
    description: '0 for points, 1 for lines and 2 for polygons. A collection has the highest of its members.',
    example: ["st_dimension('LINESTRING (0 0, 1 1)')", '1'],
    signatures: [signature(one, 'int', dimensionOf)],
  },
  {
    name: 'st_coordDim',
    description: '3 if the first vertex has a height, and 2 otherwise.',
    example: ["st_coordDim('POINT Z (1 2 3)')", '3'],
    signatures: [signature(one, 'int', (geom) => pathsOf(geom).at(0)?.[0].length ?? 2)],
  },
  {
    name: 'st_isEmpty',
    description: 'Whether the geometry has no points.',
    example: ["st_isEmpty('POLYGON EMPTY')", 'true'],
    signatures: [signature(one, 'boolean', isEmpty)],
  },
  {
    name: 'st_isCollection',
    description: 'Whether the geometry is a GeometryCollection or one of the Multi types.',
    example: ["st_isCollection('MULTIPOINT (1 2)')", 'true'],
    signatures: [
      signature(one, 'boolean', ({ type }) => type === 'GeometryCollection' || type.startsWith('Multi')),
    ],
  },
  {
    name: 'st_isClosed',
    description: 'Whether each line ends where it starts. Any other geometry is closed.',
    example: ["st_isClosed('LINESTRING (0 0, 1 1)')", 'false'],
    signatures: [signature(one, 'boolean', isClosed)],
  },
  {
    name: 'st_isRing',
    description: 'Whether the geometry is both closed and simple.',
    example: ["st_isRing('LINESTRING (0 0, 0 1, 1 1, 0 0)')", 'true'],
    signatures: [signature(one, 'boolean', (geom) => isClosed(geom) && isSimple(geom))],
  },
  {
    name: 'st_isSimple',
    description: 'Whether no line meets itself, except where it closes, and no point repeats.',
    example: ["st_isSimple('LINESTRING (0 0, 2 2, 2 0, 0 2)')", 'false'],
    signatures: [signature(one, 'boolean', isSimple)],
  },
  {
    name: 'st_isValid',
    description: 'Whether the geometry is valid by the OGC rules. `st_makeValid` repairs one that is not.',
    example: ["st_isValid('POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))')", 'false'],
    signatures: [signature(one, 'boolean', isValid)],
  },
];
