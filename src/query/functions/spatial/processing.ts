/** Spatial SQL functions that make a new geometry from others. */
import { cutAtAntimeridian } from '../../../geo/antimeridian.js';
import { collect } from '../../../geo/collect.js';
import { normalName, WGS84_CODE } from '../../../geo/crs-names.js';
import { transformer, type Transform } from '../../../geo/crs.js';
import { overridingTransformer } from '../../../geo/embedded-crs.js';
import { bufferOnGround, circleOnGround } from '../../../geo/ground-buffer.js';
import { convexHull } from '../../../geo/hull.js';
import { centroidOf, closestPoint, interiorPointOf } from '../../../geo/measures.js';
import {
  buffer,
  difference,
  intersection,
  simplify,
  symmetricDifference,
  unionOf,
} from '../../../geo/overlay.js';
import { checkedPosition, mapPositions } from '../../../geo/shapes.js';
import { makeValid } from '../../../geo/validity.js';
import { RowError } from '../../../model/errors.js';
import type { Geometry } from '../../../model/geometry.js';
import { isGeometry, type Value } from '../../../model/value.js';
import { shown } from '../../convert.js';
import { prepared, remembered, signature, type Declaration } from '../declare.js';

const one = ['geom: geometry'] as const;
const pair = ['a: geometry', 'b: geometry'] as const;
const tolerant = ['geom: geometry', 'tolerance: double'] as const;
const TWO_BOXES = 'st_makeBBOX(0, 0, 2, 2), st_makeBBOX(1, 1, 3, 3)';

/** A geometry that had an SRID is in WGS84 by now. To name any other system for it is to speak of it as it was written. */
function transformBetween(from: string, to: string): Transform {
  return normalName(from) === WGS84_CODE ? transformer(from, to) : overridingTransformer(from, to);
}

/** Nulls are skipped, and no geometries give null. */
function combined(items: readonly Value[], combine: (all: readonly Geometry[]) => Geometry): Geometry | null {
  const stray = items.find((item) => item !== null && !isGeometry(item));
  if (stray !== undefined) throw new RowError(`${shown(stray)} is not a geometry`);
  const geometries = items.filter(isGeometry);
  return geometries.length === 0 ? null : combine(geometries);
}

export const processingFunctions: Declaration[] = [
  {
    name: 'st_bufferPoint',
    description:
      'The circle of `metres` about a point on the WGS84 spheroid, as a polygon of 100 vertices or more, cut at the antimeridian.',
    example: ['round(st_areaSpheroid(st_bufferPoint(st_point(-74, 40.7), 100)))', '31395'],
    signatures: [signature(['centre: point', 'metres: double'], 'geometry', circleOnGround)],
  },
  {
    name: 'st_bufferSpheroid',
    description:
      'All within `metres` of any geometry on the ground, to 0.5%. A negative distance shrinks polygons. ' +
      'The buffer of one line or polygon may reach 1,000 km from its middle.',
    example: ["st_contains(st_bufferSpheroid('LINESTRING (0 0, 1 0)', 120), st_point(0.5, 0.001))", 'true'],
    signatures: [signature(['geom: geometry', 'metres: double'], 'geometry', bufferOnGround)],
  },
  {
    name: 'st_buffer',
    description:
      'All within a planar distance of a geometry, in degrees and not metres: for those, use `st_bufferSpheroid`.',
    example: ['st_xMax(st_buffer(st_point(0, 0), 2))', '2'],
    signatures: [
      signature(['geom: geometry', 'distance: double'], 'geometry', (geom, distance) =>
        buffer(geom, distance),
      ),
    ],
  },
  {
    name: 'st_centroid',
    description: 'The planar centre of mass.',
    example: ['st_centroid(st_makeBBOX(0, 0, 2, 4))', 'POINT (1 2)'],
    signatures: [signature(one, 'point', centroidOf)],
  },
  {
    name: 'st_pointOnSurface',
    description: 'A point that lies on the geometry, as its centroid may not.',
    example: ["st_pointOnSurface('LINESTRING (0 0, 1 5, 2 0)')", 'POINT (1 5)'],
    signatures: [signature(one, 'point', interiorPointOf)],
  },
  {
    name: 'st_closestPoint',
    description: 'The point of `a` that is nearest to `b`, in the plane.',
    example: ['st_closestPoint(st_makeBBOX(0, 0, 2, 2), st_point(5, 1))', 'POINT (2 1)'],
    signatures: [signature(pair, 'point', closestPoint)],
  },
  {
    name: 'st_convexHull',
    description:
      'The smallest convex polygon round a geometry. Where rows are grouped, it is the aggregate of that name.',
    example: ["st_convexHull('MULTIPOINT (0 0, 4 0, 1 1, 0 4)')", 'POLYGON ((0 0, 0 4, 4 0, 0 0))'],
    signatures: [signature(one, 'geometry', (geom) => convexHull([geom]))],
  },
  {
    name: 'st_intersection',
    description: 'What lies in both geometries.',
    example: [`st_area(st_intersection(${TWO_BOXES}))`, '1'],
    signatures: [signature(pair, 'geometry', intersection)],
  },
  {
    name: 'st_union',
    description:
      'What lies in either geometry, or in any of a list. Of one geometry, it is the aggregate of that name.',
    example: [`st_area(st_union(${TWO_BOXES}))`, '7'],
    signatures: [
      signature(pair, 'geometry', (a, b) => unionOf([a, b])),
      signature(['geoms: list'], 'geometry', (items) => combined(items, unionOf)),
    ],
  },
  {
    name: 'st_collect',
    description:
      'Two geometries, or a list of them, as one Multi geometry or collection. Nothing is merged, and nulls are skipped. Of one geometry, it is the aggregate of that name.',
    example: ['st_collect(st_point(0, 0), st_point(1, 2))', 'MULTIPOINT ((0 0), (1 2))'],
    signatures: [
      signature(['a: geometry?', 'b: geometry?'], 'geometry', (a, b) => combined([a, b], collect)),
      signature(['geoms: list'], 'geometry', (items) => combined(items, collect)),
    ],
  },
  {
    name: 'st_difference',
    description: 'What lies in `a` and not in `b`.',
    example: [`st_area(st_difference(${TWO_BOXES}))`, '3'],
    signatures: [signature(pair, 'geometry', difference)],
  },
  {
    name: 'st_symDifference',
    description: 'What lies in one geometry and not in the other.',
    example: [`st_area(st_symDifference(${TWO_BOXES}))`, '6'],
    signatures: [signature(pair, 'geometry', symmetricDifference)],
  },
  {
    name: 'st_simplify',
    description: 'Drops vertices by Douglas-Peucker, with a tolerance in degrees. Small polygons may vanish.',
    example: ["st_simplify('LINESTRING (0 0, 1 0.1, 2 0)', 0.5)", 'LINESTRING (0 0, 2 0)'],
    signatures: [signature(tolerant, 'geometry', (geom, tolerance) => simplify(geom, tolerance, false))],
  },
  {
    name: 'st_simplifyPreserveTopology',
    description: 'As `st_simplify`, but no ring vanishes and no edges come to cross.',
    example: ['st_isEmpty(st_simplifyPreserveTopology(st_makeBBOX(0, 0, 1, 1), 9))', 'false'],
    signatures: [signature(tolerant, 'geometry', (geom, tolerance) => simplify(geom, tolerance, true))],
  },
  {
    name: 'st_makeValid',
    description:
      'Repairs a geometry: a bow-tie is split, overlapping parts merge, and what has collapsed becomes empty.',
    example: ["st_numGeometries(st_makeValid('POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))'))", '2'],
    signatures: [signature(one, 'geometry', makeValid)],
  },
  {
    name: 'st_antimeridianSafeGeom',
    aliases: ['st_idlSafeGeom'],
    description:
      'Wraps longitudes into ±180, takes each edge of over 180 degrees to go the short way, and cuts it at the antimeridian.',
    example: [
      "st_antimeridianSafeGeom('LINESTRING (170 0, -170 10)')",
      'MULTILINESTRING ((170 0, 180 5), (-180 5, -170 10))',
    ],
    signatures: [signature(one, 'geometry', cutAtAntimeridian)],
  },
  {
    name: 'st_translate',
    description: 'Moves each vertex by `dx` and `dy` degrees, with no wrapping.',
    example: ['st_translate(st_point(1, 2), 10, 20)', 'POINT (11 22)'],
    signatures: [
      signature(['geom: geometry', 'dx: double', 'dy: double'], 'geometry', (geom, dx, dy) =>
        mapPositions(geom, (at) => checkedPosition(at[0] + dx, at[1] + dy, at.at(2))),
      ),
    ],
  },
  {
    name: 'st_flipCoordinates',
    description: 'Swaps x and y in each vertex, for a geometry that was written with the latitude first.',
    example: ["st_flipCoordinates('LINESTRING (50 10, 51 11)')", 'LINESTRING (10 50, 11 51)'],
    signatures: [
      signature(one, 'geometry', (geom) => mapPositions(geom, ([x, y, ...rest]) => [y, x, ...rest])),
    ],
  },
  {
    name: 'st_transform',
    description:
      'Moves each vertex between reference systems, each an EPSG code, a PROJ string, WKT or PROJJSON. Longitude or easting comes first.',
    example: ["round(st_x(st_transform(st_point(180, 0), 'EPSG:4326', 'EPSG:3857')))", '20037508'],
    signatures: [
      prepared(
        ['geom: geometry', 'from: string', 'to: string'],
        'geometry',
        ({ constants: [, source, target] }) => {
          const transformsFrom = remembered(
            (from: string): ((to: string) => Transform) =>
              remembered((to: string) => transformBetween(from, to), target),
            source,
          );
          return (geom, from, to) => transformsFrom(from)(to)(geom);
        },
      ),
    ],
  },
];
