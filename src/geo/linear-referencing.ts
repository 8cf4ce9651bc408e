// Places along a line, as fractions of its length. Edges are straight in the coordinates.
import { RowError } from '../model/errors.js';
import type { Point, Position } from '../model/geometry.js';
import { cosineOfLatitude, WGS84 } from './earth.js';
import { pointAt, type Path } from './shapes.js';

/** How lengths are measured. */
export interface Gauge {
  length(from: Position, to: Position): number;
  /** The lengths of a unit of x and of y near a point. */
  scalesAt(point: Point): readonly [number, number];
  /** The x that stands for the same place as `x`, and is nearest to `near`. */
  beside(x: number, near: number): number;
}

export const inThePlane: Gauge = {
  length: (from, to) => Math.sqrt((to[0] - from[0]) ** 2 + (to[1] - from[1]) ** 2),
  scalesAt: () => [1, 1],
  beside: (x) => x,
};

export const inMetres: Gauge = {
  length: (from, to) => WGS84.metresBetween(from[0], from[1], to[0], to[1]),
  scalesAt({ y }) {
    const cosine = cosineOfLatitude(y);
    return [WGS84.metresPerDegreeEast(cosine), WGS84.metresPerDegreeNorth(cosine)];
  },
  beside: (x, near) => x + 360 * Math.round((near - x) / 360),
};

/** A route is asked about for row after row, and a geodesic for each edge is costly. */
const measured = new Map([inThePlane, inMetres].map((gauge) => [gauge, new WeakMap<Path, Float64Array>()]));

/** The length of the line up to each vertex. */
function lengthsAlong(path: Path, gauge: Gauge): Float64Array {
  let lengths = measured.get(gauge)?.get(path);
  if (lengths) return lengths;
  lengths = new Float64Array(path.length);
  for (let i = 1; i < path.length; i++) lengths[i] = lengths[i - 1] + gauge.length(path[i - 1], path[i]);
  measured.get(gauge)?.set(path, lengths);
  return lengths;
}

/** How far along a line its nearest place to a point is. Of places that are equally near, the first. */
export function locateAlong(path: Path, point: Point, gauge: Gauge): number {
  const [east, north] = gauge.scalesAt(point);
  let [least, edge, share] = [Infinity, 1, 0];
  for (let i = 1; i < path.length; i++) {
    const [from, to] = [path[i - 1], path[i]];
    const [dx, dy] = [(to[0] - from[0]) * east, (to[1] - from[1]) * north];
    const [x, y] = [
      (gauge.beside(point.x, (from[0] + to[0]) / 2) - from[0]) * east,
      (point.y - from[1]) * north,
    ];
    const along = Math.min(Math.max((x * dx + y * dy) / (dx * dx + dy * dy) || 0, 0), 1);
    const squared = (x - along * dx) ** 2 + (y - along * dy) ** 2;
    if (squared < least) [least, edge, share] = [squared, i, along];
  }
  const lengths = lengthsAlong(path, gauge);
  const reached = lengths[edge - 1] + share * (lengths[edge] - lengths[edge - 1]);
  return Math.min(reached / lengths[path.length - 1] || 0, 1);
}

/** The point at a fraction of a line's length. Its height is interpolated too. */
export function interpolateAlong(path: Path, fraction: number, gauge: Gauge): Point {
  if (!(fraction >= 0 && fraction <= 1))
    throw new RowError(`the fraction must be from 0 to 1, not ${fraction}`);
  const lengths = lengthsAlong(path, gauge);
  const wanted = fraction * lengths[path.length - 1];
  const end = lengths.findIndex((length) => length > wanted);
  if (end < 0) return pointAt(path[path.length - 1]);
  const [from, to] = [path[end - 1], path[end]];
  const share = (wanted - lengths[end - 1]) / (lengths[end] - lengths[end - 1]);
  const between = (a: number, b: number): number => a + share * (b - a);
  const [x, y] = [between(from[0], to[0]), between(from[1], to[1])];
  return pointAt(from.length < 3 || to.length < 3 ? [x, y] : [x, y, between(from[2], to[2])]);
}
