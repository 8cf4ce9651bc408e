import type { Geometry, Point } from '../model/geometry.js';
import { attempt, fromJsts, jsts, toJsts } from './jsts.js';
import { interiorPointOf } from './measures.js';
import { orientation } from './orientation.js';
import { difference, unionOf } from './overlay.js';
import { intersects } from './predicates.js';
import { polygonal, polygonsOf, type Path, type Rings } from './shapes.js';

/** Valid as the OGC defines it: among other things, no ring crosses itself or another. */
export function isValid(geometry: Geometry): boolean {
  if (geometry.type === 'Point') return true;
  return attempt('check validity', () => new (jsts('operation/valid/IsValidOp'))(toJsts(geometry)).isValid());
}

/** Simple as the OGC defines it: no line meets itself, except where it closes, and no point repeats. */
export function isSimple(geometry: Geometry): boolean {
  if (geometry.type === 'Point') return true;
  return attempt('check simplicity', () => new (jsts('operation/IsSimpleOp'))(toJsts(geometry)).isSimple());
}

/**
 * Repairs a geometry by the rules of JTS's GeometryFixer, which jsts lacks. A ring keeps all that it winds around,
 * so both halves of a bow-tie stay; overlapping parts merge; a hole outside its shell becomes a polygon; and what
 * has collapsed to a lower dimension becomes empty.
 */
export function makeValid(geometry: Geometry): Geometry {
  if (isValid(geometry)) return geometry;
  switch (geometry.type) {
    case 'LineString':
      return {
        type: geometry.type,
        coordinates: hasLength(geometry.coordinates) ? geometry.coordinates : [],
      };
    case 'MultiLineString':
      return { type: geometry.type, coordinates: geometry.coordinates.filter(hasLength) };
    case 'Polygon':
      return repairPolygon(geometry.coordinates);
    case 'MultiPolygon':
      return {
        type: geometry.type,
        coordinates: polygonsOf(unionOf(polygonsOf(geometry).map(repairPolygon))),
      };
    case 'GeometryCollection':
      return { type: geometry.type, geometries: geometry.geometries.map(makeValid) };
    default:
      return geometry;
  }
}

function hasLength(path: Path): boolean {
  return path.some(([x, y]) => x !== path[0][0] || y !== path[0][1]);
}

function repairPolygon(rings: Rings): Geometry {
  const [shell, ...holes] = rings.map(enclosedBy);
  const inner = holes.filter((hole) => intersects(shell, hole));
  const outer = holes.filter((hole) => !inner.includes(hole));
  return polygonal(polygonsOf(unionOf([difference(shell, unionOf(inner)), ...outer])));
}

/** Splits a ring where it crosses itself, and joins the faces that it winds around. */
function enclosedBy(ring: Path): Geometry {
  if (!hasLength(ring)) return polygonal([]);
  const faces = attempt('repair the polygon', () => {
    const polygonizer = new (jsts('operation/polygonize/Polygonizer'))();
    polygonizer.add(toJsts(unionOf([{ type: 'LineString', coordinates: ring }])));
    return polygonsOf(fromJsts(polygonizer.getGeometry())).map((face) => polygonal([face]));
  });
  return polygonal(
    polygonsOf(unionOf(faces.filter((face) => windingNumber(ring, interiorPointOf(face)) !== 0))),
  );
}

function windingNumber(ring: Path, { x, y }: Point): number {
  let winding = 0;
  for (let i = 1; i < ring.length; i++) {
    const [from, to] = [ring[i - 1], ring[i]];
    if (from[1] > y === to[1] > y) continue;
    const direction = to[1] > y ? 1 : -1;
    if (direction * orientation(from[0], from[1], to[0], to[1], x, y) > 0) winding += direction;
  }
  return winding;
}
