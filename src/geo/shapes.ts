// Builds, validates and takes apart geometries: their positions, paths, rings and members.
import { RowError } from '../model/errors.js';
import { Point, type Geometry, type Position } from '../model/geometry.js';
import { notice } from './notices.js';

/** A line or a ring. */
export type Path = readonly Position[];

/** A polygon's shell, then its holes. An empty polygon has no rings. */
export type Rings = readonly Path[];

export const EMPTY_POINT = new Point(NaN, NaN);

export function pointAt(position: Position): Point {
  return new Point(position[0], position[1], position.at(2));
}

export function positionOf(point: Point): Position {
  return point.z === undefined ? [point.x, point.y] : [point.x, point.y, point.z];
}

/** Validates a position from input. A height that is NaN stands for none. */
export function checkedPosition(x: number, y: number, z = NaN): Position {
  if (!Number.isFinite(x) || !Number.isFinite(y) || Math.abs(z) === Infinity) {
    throw new RowError(
      `coordinates must be finite numbers, not (${x} ${y}${Number.isNaN(z) ? '' : ` ${z}`})`,
    );
  }
  return Number.isNaN(z) ? [x, y] : [x, y, z];
}

export function checkedLine(path: Path): Path {
  if (path.length === 1) throw new RowError('a line needs at least 2 points, and this one has 1');
  return path;
}

export function isClosedPath(path: Path): boolean {
  const last = path.at(-1);
  return last !== undefined && path[0][0] === last[0] && path[0][1] === last[1];
}

/** Whether a ring has too few points to enclose anything, even when it is closed. */
export function isCollapsed(ring: Path): boolean {
  return ring.length > 0 && ring.length < (isClosedPath(ring) ? 4 : 3);
}

/** Validates a polygon's rings from input. An open ring is closed, and an empty or collapsed hole is dropped. */
export function checkedRings(rings: Rings): Rings {
  const filled = rings.filter((ring) => ring.length > 0);
  if (filled.length === 0) return filled;
  const [shell] = rings;
  if (shell.length === 0) throw new RowError('a polygon has holes but no shell');
  if (isCollapsed(shell))
    throw new RowError(`a polygon ring needs at least 4 points, and this one has ${shell.length}`);
  return withoutCollapsed(filled, (ring) => ring).map(closedRing);
}

/** The same for the members of a MultiPolygon, of which a collapsed one is left out. */
export function checkedPolygons(polygons: readonly Rings[]): Rings[] {
  return withoutCollapsed(polygons, (rings) => rings.at(0) ?? []).map(checkedRings);
}

/** Leaves out the parts whose ring has collapsed, unless that is all of them. */
export function withoutCollapsed<T>(parts: readonly T[], ringOf: (part: T) => Path): readonly T[] {
  if (!parts.some((part) => isCollapsed(ringOf(part)))) return parts;
  const kept = parts.filter((part) => !isCollapsed(ringOf(part)));
  if (kept.length === 0) return parts;
  notice('A ring of fewer than 3 corners encloses nothing, and is left out of its polygon.');
  return kept;
}

function closedRing(ring: Path): Path {
  if (isClosedPath(ring)) return ring;
  notice('A polygon ring does not end at its start. Each such ring is closed with a straight edge.');
  return [...ring, ring[0]];
}

/** The direct members of a collection or Multi geometry. Any other geometry is its own one member. */
export function membersOf(geometry: Geometry): readonly Geometry[] {
  switch (geometry.type) {
    case 'MultiPoint':
      return geometry.coordinates.map(pointAt);
    case 'MultiLineString':
      return geometry.coordinates.map((coordinates) => ({ type: 'LineString', coordinates }));
    case 'MultiPolygon':
      return geometry.coordinates.map((coordinates) => ({ type: 'Polygon', coordinates }));
    case 'GeometryCollection':
      return geometry.geometries;
    default:
      return [geometry];
  }
}

/** Every line and ring of a geometry, and each of its points as a path of one. None is empty. */
export function pathsOf(geometry: Geometry): readonly Path[] {
  switch (geometry.type) {
    case 'Point':
      return Number.isNaN(geometry.x) ? [] : [[positionOf(geometry)]];
    case 'MultiPoint':
      return geometry.coordinates.map((position) => [position]);
    case 'LineString':
      return geometry.coordinates.length === 0 ? [] : [geometry.coordinates];
    case 'MultiLineString':
    case 'Polygon':
      return geometry.coordinates.filter((path) => path.length > 0);
    case 'MultiPolygon':
      return geometry.coordinates.flat().filter((path) => path.length > 0);
    case 'GeometryCollection':
      return geometry.geometries.flatMap(pathsOf);
  }
}

/** Every polygon of a geometry that is not empty. */
export function polygonsOf(geometry: Geometry): readonly Rings[] {
  switch (geometry.type) {
    case 'Polygon':
      return geometry.coordinates.length === 0 ? [] : [geometry.coordinates];
    case 'MultiPolygon':
      return geometry.coordinates.filter((rings) => rings.length > 0);
    case 'GeometryCollection':
      return geometry.geometries.flatMap(polygonsOf);
    default:
      return [];
  }
}

/** Whether any vertex has a height. */
export function hasHeight(geometry: Geometry): boolean {
  if (geometry.type === 'Point') return geometry.z !== undefined;
  return pathsOf(geometry).some((path) => path.some((position) => position.length > 2));
}

/** The same geometry with each vertex moved. */
export function mapPositions(geometry: Geometry, move: (position: Position) => Position): Geometry {
  switch (geometry.type) {
    case 'Point':
      return Number.isNaN(geometry.x) ? geometry : pointAt(move(positionOf(geometry)));
    case 'MultiPoint':
      return { type: geometry.type, coordinates: geometry.coordinates.map((position) => move(position)) };
    case 'GeometryCollection':
      return { type: geometry.type, geometries: geometry.geometries.map((part) => mapPositions(part, move)) };
    default:
      return mapPaths(geometry, (path) => path.map((position) => move(position)));
  }
}

/** The same geometry with each line and ring replaced. Points stay as they are. */
export function mapPaths(geometry: Geometry, replace: (path: Path) => Path): Geometry {
  switch (geometry.type) {
    case 'LineString':
      return { type: geometry.type, coordinates: replace(geometry.coordinates) };
    case 'MultiLineString':
    case 'Polygon':
      return { type: geometry.type, coordinates: geometry.coordinates.map((path) => replace(path)) };
    case 'MultiPolygon':
      return {
        type: geometry.type,
        coordinates: geometry.coordinates.map((rings) => rings.map((ring) => replace(ring))),
      };
    case 'GeometryCollection':
      return { type: geometry.type, geometries: geometry.geometries.map((part) => mapPaths(part, replace)) };
    default:
      return geometry;
  }
}

/** 0 for points, 1 for lines and 2 for polygons. A collection has the highest of its members'. */
export function dimensionOf(geometry: Geometry): number {
  if (geometry.type === 'GeometryCollection') {
    return geometry.geometries.reduce((highest, member) => Math.max(highest, dimensionOf(member)), 0);
  }
  return geometry.type.endsWith('Point') ? 0 : geometry.type.endsWith('Polygon') ? 2 : 1;
}

/** One polygon as itself, none as the empty polygon, and several as a MultiPolygon. */
export function polygonal(polygons: readonly Rings[]): Geometry {
  return polygons.length > 1
    ? { type: 'MultiPolygon', coordinates: polygons }
    : { type: 'Polygon', coordinates: polygons.at(0) ?? [] };
}

/** A rectangle, clockwise from its south-west corner, or the line, point or empty point that it comes down to. */
export function rectangle(minX: number, minY: number, maxX: number, maxY: number): Geometry {
  if (minX > maxX) return EMPTY_POINT;
  if (minX === maxX && minY === maxY) return new Point(minX, minY);
  const southWest = [minX, minY];
  const northEast = [maxX, maxY];
  if (minX === maxX || minY === maxY) return { type: 'LineString', coordinates: [southWest, northEast] };
  return { type: 'Polygon', coordinates: [[southWest, [minX, maxY], northEast, [maxX, minY], southWest]] };
}

/** The point halfway along an edge. */
export function midpoint(from: Position, to: Position): Position {
  return [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2];
}
