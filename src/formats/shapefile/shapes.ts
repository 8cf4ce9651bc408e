// Decodes the geometries of a `.shp` file, and sorts the rings of a polygon into shells and holes.
import { checkVertexCount } from '../../geo/limits.js';
import { orientation } from '../../geo/orientation.js';
import {
  checkedLine,
  checkedPosition,
  checkedRings,
  withoutCollapsed,
  pointAt,
  type Path,
} from '../../geo/shapes.js';
import { RowError } from '../../model/errors.js';
import type { Geometry, Position } from '../../model/geometry.js';

/** A shape's type is one of these, plus 10 with heights or 20 with measures. */
export const ShapeType = { point: 1, line: 3, polygon: 5, multipoint: 8 } as const;

export function isKnownShapeType(type: number): boolean {
  return type === 0 || (type < 30 && Object.values<number>(ShapeType).includes(type % 10));
}

const BOX_END = 36;
/** The format writes "no data" as any number below this. */
const NO_DATA = -1e38;

interface Ring {
  readonly path: Path;
  /** Twice the area, positive when the ring runs clockwise, as shells do. */
  readonly area: number;
  readonly box: readonly [number, number, number, number];
}

function measured(path: Path): Ring {
  const [x0, y0] = path[0];
  let [area, west, south, east, north] = [0, x0, y0, x0, y0];
  for (let at = 1; at < path.length; at++) {
    const [x, y] = path[at];
    area += (x - x0) * (path[at - 1][1] - y0) - (path[at - 1][0] - x0) * (y - y0);
    west = Math.min(west, x);
    east = Math.max(east, x);
    south = Math.min(south, y);
    north = Math.max(north, y);
  }
  return { path, area, box: [west, south, east, north] };
}

/** Whether a ring winds round a point, or `undefined` if it passes through it. */
function surrounds(ring: Path, [x, y]: Position): boolean | undefined {
  let inside = false;
  for (let at = 1; at < ring.length; at++) {
    const a = ring[at - 1];
    const b = ring[at];
    if (y < Math.min(a[1], b[1]) || y > Math.max(a[1], b[1])) continue;
    const side = orientation(a[0], a[1], b[0], b[1], x, y);
    if (side === 0 && x >= Math.min(a[0], b[0]) && x <= Math.max(a[0], b[0])) return undefined;
    if (a[1] > y !== b[1] > y && side > 0 === b[1] > a[1]) inside = !inside;
  }
  return inside;
}

function holds(shell: Ring, hole: Ring): boolean {
  const [west, south, east, north] = shell.box;
  if (hole.box[0] < west || hole.box[1] < south || hole.box[2] > east || hole.box[3] > north) return false;
  for (const position of hole.path) {
    const inside = surrounds(shell.path, position);
    if (inside !== undefined) return inside;
  }
  return true;
}

/** Gives each hole to the smallest shell round it. A hole inside none is a shell that was wound the wrong way. */
function polygonOf(paths: readonly Path[]): Geometry {
  const rings = withoutCollapsed(paths, (path) => path)
    .flatMap((path) => checkedRings([path]))
    .map(measured);
  const polygons = new Map(rings.filter((ring) => ring.area > 0).map((shell) => [shell, [shell.path]]));
  const shells = [...polygons.keys()].sort((a, b) => a.area - b.area);
  const strays: Ring[] = [];
  for (const hole of rings.filter((ring) => ring.area <= 0).sort((a, b) => a.area - b.area)) {
    const enclosing =
      shells.find((shell) => holds(shell, hole)) ?? strays.findLast((shell) => holds(shell, hole));
    if (enclosing) {
      polygons.get(enclosing)?.push(hole.path);
    } else {
      strays.push(hole);
      polygons.set(hole, [hole.path]);
    }
  }
  const coordinates = [...polygons.values()];
  return coordinates.length > 1
    ? { type: 'MultiPolygon', coordinates }
    : { type: 'Polygon', coordinates: coordinates.at(0) ?? [] };
}

function positionsAt(bytes: Buffer, start: number, count: number, heightsAt: number | undefined): Position[] {
  checkVertexCount(count);
  if ((heightsAt ?? start + count * 8) + count * 8 > bytes.length)
    throw new RowError('the shape is shorter than its points need');
  return Array.from({ length: count }, (_, index) => {
    const z = heightsAt === undefined ? NaN : bytes.readDoubleLE(heightsAt + index * 8);
    return checkedPosition(
      bytes.readDoubleLE(start + index * 16),
      bytes.readDoubleLE(start + index * 16 + 8),
      z > NO_DATA ? z : NaN,
    );
  });
}

/** Reads the content of one record of a .shp file, as ESRI's technical description of 1998 lays it out. */
export function shapeIn(bytes: Buffer): Geometry | null {
  const countAt = (at: number): number => {
    if (at + 4 > bytes.length) throw new RowError('the shape is cut short');
    return bytes.readUInt32LE(at);
  };
  const type = countAt(0);
  if (!isKnownShapeType(type)) throw new RowError(`shapes of type ${type} cannot be read`);
  if (type === 0) return null;
  const hasHeights = type > 10 && type < 20;
  // Heights follow the points, behind their own range.
  const positionsFrom = (start: number, count: number): Position[] =>
    positionsAt(bytes, start, count, hasHeights ? start + count * 16 + 16 : undefined);
  if (type % 10 === ShapeType.point) return pointAt(positionsAt(bytes, 4, 1, hasHeights ? 20 : undefined)[0]);
  if (type % 10 === ShapeType.multipoint)
    return { type: 'MultiPoint', coordinates: positionsFrom(BOX_END + 4, countAt(BOX_END)) };

  const partCount = countAt(BOX_END);
  checkVertexCount(partCount);
  const positions = positionsFrom(BOX_END + 8 + partCount * 4, countAt(BOX_END + 4));
  const starts = Array.from({ length: partCount }, (_, part) => countAt(BOX_END + 8 + part * 4));
  if (starts.some((start, part) => start > (starts.at(part + 1) ?? positions.length)))
    throw new RowError("the shape's parts are out of order");
  const paths = starts
    .map((start, part) => positions.slice(start, starts.at(part + 1)))
    .filter((path) => path.length > 0);
  if (type % 10 === ShapeType.polygon) return polygonOf(paths);
  const coordinates = paths.map(checkedLine);
  return coordinates.length > 1
    ? { type: 'MultiLineString', coordinates }
    : { type: 'LineString', coordinates: coordinates.at(0) ?? [] };
}
