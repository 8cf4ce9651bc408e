/** The geometry functions that an ECQL filter can call, such as `geomFromWKT` and `area`. */
import { planarDistance } from '../../../geo/measures.js';
import { buffer } from '../../../geo/overlay.js';
import { membersOf, pointAt } from '../../../geo/shapes.js';
import { RowError } from '../../../model/errors.js';
import type { Geometry, Point } from '../../../model/geometry.js';
import { callSql } from '../../cql/onto-sql.js';
import { lowered, signature, type Declaration } from '../../functions/declare.js';
import { boxGeometry } from '../../functions/spatial/constructors.js';
import { ecql, sameAs } from './declare.js';

const MAX_SEGMENTS_PER_QUARTER = 1000;

const one = ['geom: geometry'] as const;
const pair = ['a: geometry', 'b: geometry'] as const;
const numbered = [...one, 'index: int'] as const;

const LINE = 'LINESTRING(0 0, 3 4)';
const SQUARE = 'ENVELOPE(0, 2, 2, 0)';
const SQUARES = `${SQUARE}, ENVELOPE(1, 3, 3, 1)`;
const HOLED = 'POLYGON((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))';

function itemAt<Item>(items: readonly Item[], index: number): Item | undefined {
  return index < 0 ? undefined : items.at(index);
}

function vertex(geom: Geometry, index: number): Point | null {
  const position = geom.type === 'LineString' ? geom.coordinates.at(index) : undefined;
  return position ? pointAt(position) : null;
}

export const geometryFunctions: Declaration[] = [
  ecql(
    'ENVELOPE',
    'The rectangle with these bounds, whose order is not that of `BBOX`, or the one around a geometry.',
    'area(ENVELOPE(0, 2, 3, 0)) = 6',
    signature(
      ['west: double', 'east: double', 'north: double', 'south: double'],
      'geometry',
      (west, east, north, south) => boxGeometry(west, south, east, north),
    ),
    lowered(one, 'geometry', (args, site) => callSql('st_envelope', args, site)),
  ),
  sameAs('geomFromWKT', 'st_geomFromWKT', ['wkt: string'], 'geometry', "getX(geomFromWKT('POINT(1 2)')) = 1"),
  sameAs('toWKT', 'st_asText', one, 'string', "toWKT(POINT(1 2)) = 'POINT (1 2)'"),
  sameAs('geometryType', 'st_geometryType', one, 'string', "geometryType(POINT(1 2)) = 'Point'"),
  sameAs('getX', 'st_x', one, 'double', 'getX(POINT(1 2)) = 1'),
  sameAs('getY', 'st_y', one, 'double', 'getY(POINT(1 2)) = 2'),
  sameAs('area', 'st_area', one, 'double', `area(${SQUARE}) = 4`),
  sameAs('geomLength', 'st_length', one, 'double', `geomLength(${LINE}) = 5`),
  sameAs('distance', 'st_distance', pair, 'double', 'distance(POINT(0 0), POINT(3 4)) = 5'),
  ecql(
    'isWithinDistance',
    'Whether the planar distance is at most so many degrees. For metres, use `DWITHIN`.',
    'isWithinDistance(POINT(0 0), POINT(3 4), 5) = true',
    signature(
      ['a: geometry?', 'b: geometry?', 'degrees: double?'],
      'boolean',
      (a, b, degrees) => a !== null && b !== null && degrees !== null && planarDistance(a, b) <= degrees,
    ),
  ),
  sameAs('dimension', 'st_dimension', one, 'int', `dimension(${LINE}) = 1`),
  sameAs('numPoints', 'st_numPoints', one, 'int', `numPoints(${LINE}) = 2`),
  sameAs('numGeometries', 'st_numGeometries', one, 'int', 'numGeometries(MULTIPOINT((0 0), (1 1))) = 2'),
  ecql(
    'numInteriorRing',
    'The number of holes in a polygon.',
    `numInteriorRing(${HOLED}) = 1`,
    signature(one, 'int', (geom) => (geom.type === 'Polygon' ? Math.max(geom.coordinates.length - 1, 0) : 0)),
  ),
  sameAs('isEmpty', 'st_isEmpty', one, 'boolean', 'isEmpty(POINT EMPTY) = true'),
  sameAs('isValid', 'st_isValid', one, 'boolean', `isValid(${SQUARE}) = true`),
  sameAs('isSimple', 'st_isSimple', one, 'boolean', `isSimple(${LINE}) = true`),
  sameAs('isClosed', 'st_isClosed', one, 'boolean', `isClosed(${LINE}) = false`),
  sameAs('isRing', 'st_isRing', one, 'boolean', `isRing(${LINE}) = false`),
  sameAs('centroid', 'st_centroid', one, 'point', `EQUALS(centroid(${SQUARE}), POINT(1 1))`),
  sameAs('interiorPoint', 'st_pointOnSurface', one, 'point', `WITHIN(interiorPoint(${HOLED}), ${HOLED})`),
  sameAs('boundary', 'st_boundary', one, 'geometry', `geomLength(boundary(${SQUARE})) = 8`),
  sameAs(
    'convexHull',
    'st_convexHull',
    one,
    'geometry',
    'area(convexHull(MULTIPOINT((0 0), (2 0), (0 2)))) = 2',
  ),
  sameAs('exteriorRing', 'st_exteriorRing', one, 'linestring', `numPoints(exteriorRing(${HOLED})) = 4`),
  ecql(
    'startPoint',
    'The first vertex of a line.',
    `getY(startPoint(${LINE})) = 0`,
    signature(one, 'point', (geom) => vertex(geom, 0)),
  ),
  ecql(
    'endPoint',
    'The last vertex of a line.',
    `getY(endPoint(${LINE})) = 4`,
    signature(one, 'point', (geom) => vertex(geom, -1)),
  ),
  ecql(
    'pointN',
    'A vertex of a line, from 0.',
    `getX(pointN(${LINE}, 1)) = 3`,
    signature(numbered, 'point', (geom, index) => (index < 0 ? null : vertex(geom, index))),
  ),
  ecql(
    'getGeometryN',
    'A member of a collection, from 0.',
    'getX(getGeometryN(MULTIPOINT((5 0), (6 1)), 0)) = 5',
    signature(numbered, 'geometry', (geom, index) => itemAt(membersOf(geom), index) ?? null),
  ),
  ecql(
    'interiorRingN',
    'A hole of a polygon, from 0.',
    `getX(startPoint(interiorRingN(${HOLED}, 0))) = 1`,
    signature(numbered, 'linestring', (geom, index) => {
      const coordinates = geom.type === 'Polygon' ? itemAt(geom.coordinates.slice(1), index) : undefined;
      return coordinates ? { type: 'LineString' as const, coordinates } : null;
    }),
  ),
  sameAs(
    'buffer',
    'st_buffer',
    [...one, 'degrees: double'],
    'geometry',
    'CONTAINS(buffer(POINT(0 0), 2), POINT(1 1))',
  ),
  ecql(
    'bufferWithSegments',
    'As `buffer`, with so many edges to each quarter of a circle.',
    'numPoints(bufferWithSegments(POINT(0 0), 1, 2)) = 9',
    signature([...one, 'degrees: double', 'segments: int'], 'geometry', (geom, degrees, segments) => {
      if (segments >= 1 && segments <= MAX_SEGMENTS_PER_QUARTER) return buffer(geom, degrees, segments);
      throw new RowError(`the segments must number from 1 to ${MAX_SEGMENTS_PER_QUARTER}`);
    }),
  ),
  sameAs('intersection', 'st_intersection', pair, 'geometry', `area(intersection(${SQUARES})) = 1`),
  sameAs('union', 'st_union', pair, 'geometry', `area(union(${SQUARES})) = 7`),
  sameAs('difference', 'st_difference', pair, 'geometry', `area(difference(${SQUARES})) = 3`),
  sameAs('symDifference', 'st_symDifference', pair, 'geometry', `area(symDifference(${SQUARES})) = 6`),
];
