import type { Geometry, Position } from '../model/geometry.js';
import { polygonsOf, type Rings } from './shapes.js';

/** Polygons as one array of x, y pairs, with NaN and a code below after each ring. No ring or polygon is empty. */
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
    // An own property, not one of the prototype, so that a copy of the object has it too.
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

/** The flat array of a packed geometry, or undefined for any other. */
export function packedOutlines(geometry: Geometry): Outlines | undefined {
  return PackedPolygons.outlinesOf(geometry);
}

/** The length of what `outlinesOf` would return, without building it. */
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
