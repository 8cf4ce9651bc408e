// Brings shapes that reach past ±180 back onto the map, and detects edges that may be meant to cross it.
import type { Geometry, Position } from '../model/geometry.js';
import { crossing, shifted } from './antimeridian.js';
import { envelopeOf, ROUNDING_DEGREES, type Envelope } from './envelope.js';
import { intersection, unionOf } from './overlay.js';
import { mapPositions, pathsOf, polygonal, polygonsOf, rectangle, type Path, type Rings } from './shapes.js';
import { isValid, makeValid } from './validity.js';

/** How far a map's edge may be overshot by rounding: about 100 m. */
const SLACK_DEGREES = 0.001;

/** Allows longitudes from 0 to 360. Anything further out is more likely not a longitude at all. */
const MAX_LONGITUDE = 360 + SLACK_DEGREES;

/** Whether the box of a shape reaches past ±180, or just past a pole, and is still plainly in degrees. */
export function needsWrapping({ minX, minY, maxX, maxY }: Envelope): boolean {
  const [x, y] = [Math.max(-minX, maxX), Math.max(-minY, maxY)];
  const isPast = x > 180 + ROUNDING_DEGREES || y > 90 + ROUNDING_DEGREES;
  return isPast && x <= MAX_LONGITUDE && y <= 90 + SLACK_DEGREES && maxX - minX <= 360 + 2 * SLACK_DEGREES;
}

/**
 * Cuts off what lies past ±180, and brings it in from the other side. Unlike `cutAtAntimeridian`, it takes each edge
 * as it is written, so a box round the whole earth stays one. Latitudes are held to ±90.
 */
export function wrapped(given: Geometry): Geometry {
  const geometry = mapPositions(given, (at) => at.with(1, Math.max(-90, Math.min(90, at[1]))));
  switch (geometry.type) {
    case 'Point':
    case 'MultiPoint':
      return mapPositions(geometry, (at) => shifted(at, -turnOf(at[0])));
    case 'GeometryCollection':
      return { type: geometry.type, geometries: geometry.geometries.map(wrapped) };
    case 'LineString':
    case 'MultiLineString': {
      const lines = pathsOf(geometry).flatMap(wrappedLine);
      return lines.length === 1 && geometry.type === 'LineString'
        ? { type: geometry.type, coordinates: lines[0] }
        : { type: 'MultiLineString', coordinates: lines };
    }
    default: {
      const polygons = wrappedPolygons(polygonsOf(geometry));
      return geometry.type === 'Polygon'
        ? polygonal(polygons)
        : { type: geometry.type, coordinates: polygons };
    }
  }
}

/**
 * Whether a geometry is in degrees, and has an edge that spans over 180 of them. One from side to side of the map, or
 * along a pole, is surely meant to, and does not count.
 */
export function hasLongEdge(geometry: Geometry, { minX, minY, maxX, maxY } = envelopeOf(geometry)): boolean {
  const isLong = ([x1, y1]: Position, [x2, y2]: Position): boolean => {
    const degrees = Math.abs(x2 - x1);
    const isOnSides = Math.min(Math.abs(x1), Math.abs(x2)) >= 180 - SLACK_DEGREES;
    const isOnPole = Math.abs(y1 + y2) >= 2 * (90 - SLACK_DEGREES);
    return degrees > 180 && !isOnSides && !isOnPole && degrees !== 360;
  };
  return (
    maxX - minX > 180 &&
    Math.max(-minX, maxX) <= MAX_LONGITUDE &&
    Math.max(-minY, maxY) <= 90 + SLACK_DEGREES &&
    pathsOf(geometry).some((path) => path.some((position, i) => i > 0 && isLong(path[i - 1], position)))
  );
}

export const LONG_EDGE =
  'has an edge over 180 degrees long, which is taken to go the long way round the earth. ' +
  'If it should cross the antimeridian, apply `st_antimeridianSafeGeom`';

function wrappedPolygons(polygons: readonly Rings[]): readonly Rings[] {
  const parts = polygons.flatMap((rings) => {
    const polygon = polygonal([rings]);
    const { minX, maxX } = envelopeOf(polygon);
    const turn = turnOf((minX + maxX) / 2);
    if (Math.max(360 * turn - minX, maxX - 360 * turn) <= 180)
      return polygonsOf(mapPositions(polygon, (at) => shifted(at, -turn)));
    const valid = makeValid(polygon);
    return [-1, 0, 1].flatMap((each) => {
      const part = intersection(valid, rectangle(360 * each - 180, -90, 360 * each + 180, 90));
      return polygonsOf(mapPositions(part, (at) => shifted(at, -each)));
    });
  });
  // A moved part may now overlap another, as where a country is drawn on both sides of the map.
  if (parts.length < 2 || isValid(polygonal(parts))) return parts;
  return polygonsOf(unionOf(parts.map((rings) => makeValid(polygonal([rings])))));
}

function wrappedLine(line: Path): Path[] {
  const parts: { turn: number; path: Position[] }[] = [];
  const addEdge = (from: Position, to: Position): void => {
    const side = [-180, 180].find((x) => (from[0] - x) * (to[0] - x) < 0);
    if (side !== undefined) {
      const cut = crossing(from, to, side);
      addEdge(from, cut);
      addEdge(cut, to);
      return;
    }
    const turn = turnOf((from[0] + to[0]) / 2);
    if (parts.at(-1)?.turn !== turn) parts.push({ turn, path: [shifted(from, -turn)] });
    parts[parts.length - 1].path.push(shifted(to, -turn));
  };
  for (let i = 1; i < line.length; i++) addEdge(line[i - 1], line[i]);
  return parts.map(({ path }) => path);
}

/** -1 west of the map, 0 on it and 1 east of it. */
function turnOf(x: number): number {
  return Math.abs(x) <= 180 ? 0 : Math.sign(x);
}
