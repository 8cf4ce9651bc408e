import { RowError } from '../model/errors.js';
import type { Geometry, Point, Position } from '../model/geometry.js';
import { cutAtAntimeridian, enclosedOnMap, unwrap, windingOf } from './antimeridian.js';
import { clampLatitude, RADIANS_PER_DEGREE, WGS84 } from './earth.js';
import { checkInRange, isEmpty } from './envelope.js';
import { checkVertexCount } from './limits.js';
import { signedArea } from './measures.js';
import { buffer, difference, unionOf } from './overlay.js';
import { degreesApart } from './point-distance.js';
import {
  mapPaths,
  mapPositions,
  membersOf,
  midpoint,
  pathsOf,
  polygonal,
  rectangle,
  type Path,
} from './shapes.js';

const CIRCLE_VERTICES = 100;

/** Near the antipode, geodesics of one length no longer end on a simple ring. */
const MAX_RADIUS_METRES = 19_000_000;

/** An edge of a circle that spans more longitude than this is split, as it would bend too far from the circle. */
const MAX_EDGE_DEGREES = 3;
const MAX_SPLITS = 16;

/** This far from its centre, the azimuthal equidistant projection distorts lengths by 0.4%. */
const MAX_EXTENT_METRES = 1_000_000;

/**
 * The circle on the ground about a point, as a polygon whose vertices lie at `metres` on WGS84. They run
 * counter-clockwise from due east: a hundred, and more where meridians crowd. Its edges keep within 0.2% of the
 * radius. It is cut at the antimeridian, and may hold a pole or both.
 */
export function circleOnGround(centre: Point, metres: number): Geometry {
  if (!(metres > 0 && metres <= MAX_RADIUS_METRES)) {
    throw new RowError(`the radius must be above 0 and at most ${MAX_RADIUS_METRES} metres, not ${metres}`);
  }
  if (isEmpty(centre)) return polygonal([]);
  checkInRange(centre);
  const at = ([azimuth]: Position): Position => travel([centre.x, centre.y], azimuth, metres);
  const azimuths = Array.from({ length: CIRCLE_VERTICES + 1 }, (_, i) => [
    90 - (360 * i) / CIRCLE_VERTICES,
    0,
  ]);
  const ring = unwrap(trace(azimuths, at, (from, to) => degreesApart(from[0], to[0]) > MAX_EDGE_DEGREES));

  // The inside is on the ring's left. For a ring that goes east round the earth, that is the north.
  const winding = windingOf(ring);
  const enclosed = enclosedOnMap(ring, 90 * winding);
  return winding !== 0 || signedArea(ring) >= 0
    ? enclosed
    : difference(rectangle(-180, -90, 180, 90), enclosed);
}

/**
 * All that lies within `metres` of a geometry on the ground, to 0.5%. A negative distance shrinks a polygon. Each
 * line or polygon is buffered in an azimuthal equidistant projection about its own middle.
 */
export function bufferOnGround(geometry: Geometry, metres: number): Geometry {
  if (!Number.isFinite(metres)) throw new RowError(`the distance must be finite, not ${metres}`);
  if (isEmpty(geometry)) return polygonal([]);
  if (geometry.type === 'Point') return metres > 0 ? circleOnGround(geometry, metres) : polygonal([]);
  if (geometry.type !== 'LineString' && geometry.type !== 'Polygon') {
    return unionOf(membersOf(geometry).map((member) => bufferOnGround(member, metres)));
  }
  checkInRange(geometry);

  const centre = middleOf(pathsOf(geometry)[0]);
  const project = ([x, y]: Position): Position => {
    const { s12 = NaN, azi1 = NaN } = WGS84.geodesic.Inverse(centre[1], centre[0], clampLatitude(y), x);
    if (s12 + Math.max(0, metres) > MAX_EXTENT_METRES) {
      throw new RowError(
        `the buffer of a line or polygon may reach ${MAX_EXTENT_METRES / 1000} km from its middle`,
      );
    }
    return [s12 * Math.sin(azi1 * RADIANS_PER_DEGREE), s12 * Math.cos(azi1 * RADIANS_PER_DEGREE)];
  };
  const unproject = ([east, north]: Position): Position =>
    travel(centre, Math.atan2(east, north) / RADIANS_PER_DEGREE, Math.hypot(east, north));

  // An edge that spans this many degrees strays from its chord by at most the tolerance: see `outlineOf`.
  const toleranceMetres = Math.max(Math.abs(metres) / 2000, 0.001);
  const stepDegrees = Math.sqrt((8 * toleranceMetres) / WGS84.greatestRadiusMetres) / RADIANS_PER_DEGREE;
  const isLong = (degreesEast: number, degreesNorth: number): boolean =>
    Math.abs(degreesEast) + Math.abs(degreesNorth) > stepDegrees;

  const dense = mapPaths(geometry, (path) =>
    trace(
      path,
      (at) => at,
      (a, b) => isLong(a[0] - b[0], a[1] - b[1]),
    ),
  );
  const flat = buffer(mapPositions(dense, project), metres, CIRCLE_VERTICES / 4);
  return cutAtAntimeridian(
    mapPaths(flat, (ring) => trace(ring, unproject, (a, b) => isLong(degreesApart(a[0], b[0]), a[1] - b[1]))),
  );
}

function travel(from: Position, azimuth: number, metres: number): Position {
  const { lon2 = NaN, lat2 = NaN } = WGS84.geodesic.Direct(clampLatitude(from[1]), from[0], azimuth, metres);
  return [lon2, lat2];
}

/** The centre of a path, from its 3D earth-centred box, so that the antimeridian and the poles do not distort it. */
function middleOf(path: Path): Position {
  const vertex = new Float64Array(3);
  const [least, most] = [Array<number>(3).fill(Infinity), Array<number>(3).fill(-Infinity)];
  for (const [x, y] of path) {
    WGS84.toCartesian(x, y, vertex, 0);
    vertex.forEach((value, axis) => {
      least[axis] = Math.min(least[axis], value);
      most[axis] = Math.max(most[axis], value);
    });
  }
  const [x, y, z] = least.map((value, axis) => value + most[axis]);
  return [Math.atan2(y, x) / RADIANS_PER_DEGREE, Math.atan2(z, Math.hypot(x, y)) / RADIANS_PER_DEGREE];
}

/** Maps a path through `image`, halving each edge until its mapped ends are no longer too far apart. */
function trace(
  path: Path,
  image: (at: Position) => Position,
  isTooFar: (a: Position, b: Position) => boolean,
): Path {
  const traced = [image(path[0])];
  const extend = (from: Position, to: Position, end: Position, splits: number): void => {
    if (splits === MAX_SPLITS || !isTooFar(traced[traced.length - 1], end)) {
      checkVertexCount(traced.push(end));
      return;
    }
    const middle = midpoint(from, to);
    extend(from, middle, image(middle), splits + 1);
    extend(middle, to, end, splits + 1);
  };
  for (let i = 1; i < path.length; i++) extend(path[i - 1], path[i], image(path[i]), 0);
  return traced;
}
