import type { Geometry, Position } from '../model/geometry.js';
import { BOUNDARY, EXTERIOR, INTERIOR, type Location } from './edge-index.js';
import { orientation } from './orientation.js';
import { polygonsOf, type Rings } from './shapes.js';

/**
 * The x and y of each vertex of some polygons. After each ring comes NaN, and then one of the two numbers below.
 * No ring and no polygon is empty.
 */
export type Outlines = Float64Array;

export const RING_END = 0;
export const POLYGON_END = 1;

/**
 * A Polygon or MultiPolygon with no heights, whose `coordinates` are made only when they are first read. Until then a
 * vertex takes 16 bytes in place of 72, and the garbage collector does not walk it.
 */
class PackedPolygons {
  readonly #outlines: Outlines;
  #coordinates: Rings | Rings[] | undefined;

  constructor(
    readonly type: 'Polygon' | 'MultiPolygon',
    outlines: Outlines,
  ) {
    this.#outlines = outlines;
    // It is the object's own, so that a copy of the object has it too.
    Object.defineProperty(this, 'coordinates', PackedPolygons.coordinates);
  }

  static outlinesOf(geometry: object): Outlines | undefined {
    return #outlines in geometry ? geometry.#outlines : undefined;
  }

  private static readonly coordinates = {
    enumerable: true,
    get(this: PackedPolygons): Rings | Rings[] {
      return (this.#coordinates ??=
        this.type === 'Polygon' ? unpacked(this.#outlines)[0] : unpacked(this.#outlines));
    },
  };
}

export function packedPolygons(type: PackedPolygons['type'], outlines: Outlines): Geometry {
  return new PackedPolygons(type, outlines) as PackedPolygons & Geometry;
}

/** The outlines of a geometry that is held as those. */
export function packedOutlines(geometry: Geometry): Outlines | undefined {
  return PackedPolygons.outlinesOf(geometry);
}

/** The length of `outlinesOf`. */
export function outlinesLength(geometry: Geometry): number {
  return (
    packedOutlines(geometry)?.length ??
    polygonsOf(geometry)
      .flat()
      .reduce((sum, ring) => sum + 2 * ring.length + 2, 0)
  );
}

/** The outlines of the polygons of any geometry. */
export function outlinesOf(geometry: Geometry): Outlines {
  const packed = packedOutlines(geometry);
  if (packed) return packed;
  const outlines = new Float64Array(outlinesLength(geometry));
  let at = 0;
  for (const rings of polygonsOf(geometry)) {
    for (const ring of rings) {
      for (const position of ring) {
        outlines[at++] = position[0];
        outlines[at++] = position[1];
      }
      outlines[at++] = NaN;
      outlines[at++] = RING_END;
    }
    outlines[at - 1] = POLYGON_END;
  }
  return outlines;
}

function unpacked(outlines: Outlines): Rings[] {
  const polygons: Rings[] = [];
  let rings: Position[][] = [];
  let ring: Position[] = [];
  for (let at = 0; at < outlines.length; at += 2) {
    if (!Number.isNaN(outlines[at])) {
      ring.push([outlines[at], outlines[at + 1]]);
      continue;
    }
    rings.push(ring);
    ring = [];
    if (outlines[at + 1] === RING_END) continue;
    polygons.push(rings);
    rings = [];
  }
  return polygons;
}

/** Locates a point as `locateByEdges` does, by trying every edge from `start` to `end`. For few, that is quicker. */
export function locateInOutlines(
  outlines: Outlines,
  start: number,
  end: number,
  x: number,
  y: number,
): Location {
  let location: Location = EXTERIOR;
  let isInside = false;
  let isOnRing = false;
  for (let at = start; at < end; at += 2) {
    const x2 = outlines[at + 2];
    const y2 = outlines[at + 3];
    if (x2 !== x2) {
      at += 2;
      if (y2 === RING_END) continue;
      if (isOnRing) location = BOUNDARY;
      else if (isInside) return INTERIOR;
      isInside = isOnRing = false;
      continue;
    }
    const y1 = outlines[at + 1];
    if (y1 > y ? y2 > y : y1 < y && y2 < y) continue;
    const x1 = outlines[at];
    if (x1 < x && x2 < x) continue;
    const side = x1 > x && x2 > x ? (y2 > y1 ? 1 : -1) : orientation(x1, y1, x2, y2, x, y);
    if (side === 0) isOnRing = true;
    else if (y1 > y !== y2 > y && side > 0 === y2 > y1) isInside = !isInside;
  }
  return location;
}
