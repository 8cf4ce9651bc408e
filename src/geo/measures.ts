// Planar measures, in the units of the coordinates.
import type { Geometry, Point, Position } from '../model/geometry.js';
import { isEmpty } from './envelope.js';
import { attempt, fromCoordinate, jsts, toJsts } from './jsts.js';
import { intersects } from './predicates.js';
import { EMPTY_POINT, pathsOf, pointAt, polygonsOf, type Path } from './shapes.js';

/** Positive when the ring runs counter-clockwise. */
export function signedArea(ring: Path): number {
  let twice = 0;
  // Measuring from the first vertex keeps the digits of a small ring that lies far from the origin.
  for (let i = 1; i < ring.length - 1; i++)
    twice += (ring[i][0] - ring[0][0]) * (ring[i + 1][1] - ring[i - 1][1]);
  return twice / 2;
}

/** The area of the shells less that of the holes, by the given measure of a ring. */
export function areaOf(geometry: Geometry, ringArea: (ring: Path) => number = signedArea): number {
  let area = 0;
  for (const rings of polygonsOf(geometry)) {
    rings.forEach((ring, i) => (area += (i === 0 ? 1 : -1) * Math.abs(ringArea(ring))));
  }
  return area;
}

/** The length of all lines and rings, by the given measure of an edge. */
export function lengthOf(geometry: Geometry, edgeLength = planarLength): number {
  let length = 0;
  for (const path of pathsOf(geometry))
    for (let i = 1; i < path.length; i++) length += edgeLength(path[i - 1], path[i]);
  return length;
}

function planarLength(from: Position, to: Position): number {
  return Math.hypot(to[0] - from[0], to[1] - from[1]);
}

export function centroidOf(geometry: Geometry): Point {
  if (geometry.type === 'Point') return geometry;
  if (isEmpty(geometry)) return EMPTY_POINT;
  return attempt('find the centroid', () =>
    pointAt(fromCoordinate(jsts('algorithm/Centroid').getCentroid(toJsts(geometry)))),
  );
}

/** A point that lies on the geometry, as its centroid may not. */
export function interiorPointOf(geometry: Geometry): Point {
  if (isEmpty(geometry)) return EMPTY_POINT;
  return attempt('find an interior point', () =>
    pointAt(fromCoordinate(jsts('algorithm/InteriorPoint').getInteriorPoint(toJsts(geometry)))),
  );
}

/** The least distance between two geometries. As in JTS, it is 0 when either is empty. */
export function planarDistance(a: Geometry, b: Geometry): number {
  if (isEmpty(a) || isEmpty(b)) return 0;
  if (a.type === 'Point' && b.type === 'Point') return Math.hypot(a.x - b.x, a.y - b.y);
  if (intersects(a, b)) return 0;
  return attempt('measure the distance', () =>
    jsts('operation/distance/DistanceOp').distance(toJsts(a), toJsts(b)),
  );
}

/** The point of `a` that is nearest to `b`. It is empty when either is. */
export function closestPoint(a: Geometry, b: Geometry): Point {
  if (isEmpty(a) || isEmpty(b)) return EMPTY_POINT;
  return attempt('find the closest point', () =>
    pointAt(fromCoordinate(jsts('operation/distance/DistanceOp').nearestPoints(toJsts(a), toJsts(b))[0])),
  );
}
