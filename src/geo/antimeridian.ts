// Cuts lines and polygons that cross the ±180° meridian into parts that lie on either side of it.
import { RowError } from '../model/errors.js';
import type { Geometry, Position } from '../model/geometry.js';
import { envelopeOf } from './envelope.js';
import { difference, intersection, unionOf } from './overlay.js';
import { mapPositions, pathsOf, polygonal, polygonsOf, rectangle, type Path, type Rings } from './shapes.js';

/** How many times a polygon may wind round the earth. */
const MAX_TURNS = 4;

/**
 * Wraps longitudes into ±180, takes each edge of more than 180 degrees to go the short way round, and cuts the
 * geometry where it crosses the antimeridian. A ring round the earth encloses the nearer pole. A geometry that
 * needs none of this comes back as it is, and so does a polygon whose only long edges run from -180 to 180.
 */
export function cutAtAntimeridian(geometry: Geometry): Geometry {
  if (geometry.type === 'GeometryCollection') {
    return { type: geometry.type, geometries: geometry.geometries.map(cutAtAntimeridian) };
  }
  const isWrapped = pathsOf(geometry).every((path) => path.every(([x]) => Math.abs(x) <= 180));
  const wrapped = isWrapped ? geometry : mapPositions(geometry, (at) => shifted(at, -turnsOf(at[0])));
  const longEdges = pathsOf(wrapped).flatMap((path) =>
    path
      .slice(1)
      .map(([x], i) => Math.abs(x - path[i][0]))
      .filter((degrees) => degrees > 180),
  );
  if (longEdges.length === 0) return wrapped;
  if (wrapped.type === 'LineString' || wrapped.type === 'MultiLineString') {
    return { type: 'MultiLineString', coordinates: pathsOf(wrapped).flatMap(cutLine) };
  }
  if (longEdges.every((degrees) => degrees === 360) && isWrapped) return geometry;
  return { type: 'MultiPolygon', coordinates: polygonsOf(wrapped).flatMap(cutPolygon) };
}

/** A path whose longitudes run on past ±180, so that each edge goes the short way. */
export function unwrap(path: Path): Path {
  let turns = 0;
  return path.map((position, i) => {
    const step = i === 0 ? 0 : position[0] - path[i - 1][0];
    if (Math.abs(step) > 180) turns -= Math.sign(step);
    return shifted(position, turns);
  });
}

/** How many times an unwrapped ring goes east round the earth. */
export function windingOf(ring: Path): number {
  return Math.round((ring[ring.length - 1][0] - ring[0][0]) / 360);
}

/** The area inside an unwrapped ring, cut to fit ±180. A ring round the earth encloses the pole at `poleY`. */
export function enclosedOnMap(ring: Path, poleY: number): Geometry {
  const flat = polygonal([[windingOf(ring) === 0 ? ring : closedOverPole(ring, poleY)]]);
  const { minX, minY, maxX, maxY } = envelopeOf(flat);
  if (minX >= -180 && maxX <= 180) return flat;
  if (maxX - minX > 360 * MAX_TURNS)
    throw new RowError(`a ring goes round the earth more than ${MAX_TURNS} times`);
  const parts: Rings[] = [];
  for (let turn = turnsOf(minX); turn <= turnsOf(maxX); turn++) {
    const part = intersection(flat, rectangle(360 * turn - 180, minY - 1, 360 * turn + 180, maxY + 1));
    parts.push(...polygonsOf(mapPositions(part, (at) => shifted(at, -turn))));
  }
  return polygonal(maxX - minX < 360 ? parts : polygonsOf(unionOf(parts.map((rings) => polygonal([rings])))));
}

function cutPolygon(rings: Rings): readonly Rings[] {
  const [shell, ...holes] = rings.map((ring) => {
    const isNorthern = ring.reduce((sum, position) => sum + position[1], 0) >= 0;
    return enclosedOnMap(unwrap(ring), isNorthern ? 90 : -90);
  });
  return polygonsOf(holes.reduce((rest, hole) => difference(rest, hole), shell));
}

function cutLine(line: Path): Path[] {
  const parts: Position[][] = [[line[0]]];
  const extend = (position: Position): void => {
    const part = parts[parts.length - 1];
    const [x, y] = part[part.length - 1];
    if (x !== position[0] || y !== position[1]) part.push(position);
  };
  for (let i = 1; i < line.length; i++) {
    const [from, to] = [line[i - 1], line[i]];
    if (Math.abs(to[0] - from[0]) > 180) {
      const side = Math.sign(from[0]);
      const cut = crossing(from, shifted(to, side), 180 * side);
      extend(cut);
      parts.push([shifted(cut, -side)]);
    }
    extend(to);
  }
  return parts.filter((part) => part.length > 1);
}

/** Closes a ring round the earth through the pole, from its antimeridian crossing nearest that pole: one seam only. */
function closedOverPole(ring: Path, poleY: number): Path {
  const winding = windingOf(ring);
  if (Math.abs(winding) > 1) throw new RowError('a ring goes round a pole more than once');
  const crossings = ring.slice(1).flatMap((to, i) => {
    const [before, after] = [turnsOf(ring[i][0]), turnsOf(to[0])];
    return before === after
      ? []
      : [{ edge: i, at: crossing(ring[i], to, 360 * Math.max(before, after) - 180) }];
  });
  const { edge, at } = crossings.reduce((best, next) =>
    next.at[1] * poleY > best.at[1] * poleY ? next : best,
  );
  const end = shifted(at, winding);
  const rest = ring.slice(1, edge + 1).map((position) => shifted(position, winding));
  const closed = [at, ...ring.slice(edge + 1), ...rest, end, [end[0], poleY], [at[0], poleY], at];
  return closed.map((position) => shifted(position, -turnsOf((at[0] + end[0]) / 2)));
}

/** Where an edge meets the meridian `x`. */
export function crossing(from: Position, to: Position, x: number): Position {
  const t = to[0] === from[0] ? 0 : (x - from[0]) / (to[0] - from[0]);
  const others = from.slice(1, Math.min(from.length, to.length));
  return [x, ...others.map((value, i) => (t === 1 ? to[i + 1] : value + t * (to[i + 1] - value)))];
}

/** How many times 360 must come off a longitude to bring it into [-180, 180). */
function turnsOf(x: number): number {
  const turns = Math.floor((x + 180) / 360);
  return x < 360 * turns - 180 ? turns - 1 : turns;
}

/** Moves a position east by `turns` times 360 degrees. */
export function shifted(position: Position, turns: number): Position {
  return turns === 0 ? position : position.with(0, position[0] + 360 * turns);
}
