import type { Geometry, Position } from '../model/geometry.js';
import { orientation } from './orientation.js';
import { pathsOf, pointAt } from './shapes.js';

/**
 * The planar convex hull of some geometries, without heights: a polygon, or else a line, a point or an empty
 * collection. As in JTS, the ring runs clockwise from its lowest vertex.
 *
 * The tests of direction are exact, so the hull of hulls is the hull of all, in any order. An aggregate can
 * therefore keep a hull as its state, and add rows or other states to it.
 */
export function convexHull(geometries: readonly Geometry[]): Geometry {
  const positions = geometries
    .flatMap(pathsOf)
    .flat()
    .map(([x, y]) => [x + 0, y + 0])
    .sort((a, b) => a[1] - b[1] || a[0] - b[0]);
  if (positions.length === 0) return { type: 'GeometryCollection', geometries: [] };
  const [lowest, highest] = [positions[0], positions[positions.length - 1]];
  if (lowest[0] === highest[0] && lowest[1] === highest[1]) return pointAt(lowest);

  const ring = [...rightTurns(positions), ...rightTurns(positions.toReversed()).slice(1)];
  if (ring.length === 3) return { type: 'LineString', coordinates: [lowest, highest] };
  return { type: 'Polygon', coordinates: [ring] };
}

/** One side of the hull of sorted positions, by Andrew's monotone chain. */
function rightTurns(positions: readonly Position[]): Position[] {
  const chain: Position[] = [];
  for (const next of positions) {
    while (chain.length >= 2) {
      const [from, via] = [chain[chain.length - 2], chain[chain.length - 1]];
      if (orientation(from[0], from[1], via[0], via[1], next[0], next[1]) < 0) break;
      chain.pop();
    }
    chain.push(next);
  }
  return chain;
}
