import type { Geometry } from '../model/geometry.js';
import { clampLatitude, RADIANS_PER_DEGREE, type Earth } from './earth.js';
import { checkInRange } from './envelope.js';
import { encodeGeohash } from './geohash.js';
import { checkVertexCount } from './limits.js';
import { pathsOf, type Path } from './shapes.js';

/**
 * The points and edges of a geometry, laid out for the search for nearest points. Each vertex takes `STRIDE`
 * numbers: its earth-centred x, y and z in metres, then the fields below.
 *
 * The vertices also form a tree of bounding balls, with no pointers. A range of vertices, with the edges that
 * leave them, is a node; its middle vertex is its centre and splits it in two.
 */
export type Outline = Float64Array;

export const LONGITUDE = 3;
export const LATITUDE = 4;
/** How far the edge to the next vertex can stray from its chord, or `NO_EDGE`. */
export const SAG = 5;
/** The radius of a ball about this vertex that holds its edge. */
export const EDGE_RADIUS = 6;
/** The radius of a ball about this vertex that holds the range whose middle it is. */
export const RANGE_RADIUS = 7;
export const STRIDE = 8;

export const NO_EDGE = -1;

/** Longer edges are split, so that each segment is nearly straight on the ground and has one nearest point. */
const MAX_SEGMENT_DEGREES = 1;

/** Throws a `RowError` when the geometry is not in degrees. */
export function outlineOf(geometry: Geometry, earth: Earth): Outline {
  checkInRange(geometry);
  const paths = neighboursTogether(pathsOf(geometry));
  let count = paths.length;
  for (const path of paths) for (let i = 1; i < path.length; i++) count += segmentsBefore(path, i);
  checkVertexCount(count);

  const outline = new Float64Array(count * STRIDE);
  let at = 0;
  for (const path of paths) {
    setVertex(outline, at, path[0][0], path[0][1], earth);
    for (let i = 1; i < path.length; i++) {
      const [from, to, segments] = [path[i - 1], path[i], segmentsBefore(path, i)];
      for (let left = segments - 1; left >= 0; left--, at += STRIDE) {
        const back = left / segments;
        setVertex(
          outline,
          at + STRIDE,
          to[0] + (from[0] - to[0]) * back,
          to[1] + (from[1] - to[1]) * back,
          earth,
        );
        joinToNext(outline, at, earth);
      }
    }
    at += STRIDE;
  }
  boundRanges(outline, 0, count);
  return outline;
}

/** Writes a vertex that no edge leaves. */
export function setVertex(outline: Outline, at: number, x: number, y: number, earth: Earth): void {
  earth.toCartesian(x, y, outline, at);
  outline[at + LONGITUDE] = x;
  outline[at + LATITUDE] = clampLatitude(y);
  outline[at + SAG] = NO_EDGE;
}

export function chordBetween(a: Outline, atA: number, b: Outline, atB: number): number {
  const x = a[atA] - b[atB];
  const y = a[atA + 1] - b[atB + 1];
  const z = a[atA + 2] - b[atB + 2];
  return Math.sqrt(x * x + y * y + z * z);
}

function segmentsBefore(path: Path, i: number): number {
  const degrees = Math.max(Math.abs(path[i][0] - path[i - 1][0]), Math.abs(path[i][1] - path[i - 1][1]));
  return Math.max(1, Math.ceil(degrees / MAX_SEGMENT_DEGREES));
}

/**
 * A curve strays from its chord by at most an eighth of its greatest second derivative. That of an edge is at most
 * p Δλ² + R (2 |Δλ Δφ| + Δφ²), where p is the radius of its parallel. The extra 2% covers how these change along it.
 */
function joinToNext(outline: Outline, at: number, earth: Earth): void {
  const next = at + STRIDE;
  const east = Math.abs(outline[next + LONGITUDE] - outline[at + LONGITUDE]) * RADIANS_PER_DEGREE;
  const north = Math.abs(outline[next + LATITUDE] - outline[at + LATITUDE]) * RADIANS_PER_DEGREE;
  const parallel = Math.sqrt(outline[at] ** 2 + outline[at + 1] ** 2) + earth.greatestRadiusMetres * north;
  const sag = (1.02 * (parallel * east * east + earth.greatestRadiusMetres * north * (2 * east + north))) / 8;
  outline[at + SAG] = sag;
  outline[at + EDGE_RADIUS] = chordBetween(outline, at, outline, next) + sag;
}

function boundRanges(outline: Outline, start: number, end: number): void {
  if (end - start < 2) return;
  const middle = (start + end) >>> 1;
  const centre = middle * STRIDE;
  let radius = 0;
  let chord = chordBetween(outline, centre, outline, start * STRIDE);
  for (let at = start * STRIDE; at < end * STRIDE; at += STRIDE) {
    const sag = outline[at + SAG];
    const next = at + STRIDE < outline.length ? chordBetween(outline, centre, outline, at + STRIDE) : 0;
    radius = Math.max(radius, sag === NO_EDGE ? chord : Math.max(chord, next) + sag);
    chord = next;
  }
  outline[centre + RANGE_RADIUS] = radius;
  boundRanges(outline, start, middle);
  boundRanges(outline, middle, end);
}

/** Sorts paths by geohash. The bounding balls are small only if neighbours in the list are close on the ground. */
function neighboursTogether(paths: readonly Path[]): readonly Path[] {
  if (paths.length <= 8) return paths;
  return paths
    .map((path) => ({ path, key: encodeGeohash(path[0][0], path[0][1], 40) }))
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .map(({ path }) => path);
}
