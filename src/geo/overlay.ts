// Planar operations that make a new geometry, through jsts: union, intersection, difference, buffer, simplify.
import { RowError } from '../model/errors.js';
import type { Geometry } from '../model/geometry.js';
import { INTERIOR } from './edge-index.js';
import { isEmpty } from './envelope.js';
import { attempt, fromJsts, jsts, toJsts } from './jsts.js';
import { interiorPointOf, planarDistance } from './measures.js';
import { prepare } from './prepared.js';
import { membersOf, polygonal, polygonsOf, type Path, type Rings } from './shapes.js';

/** All that lies in any of the geometries. Lines are split where they cross. */
export function unionOf(geometries: readonly Geometry[]): Geometry {
  const all: Geometry = { type: 'GeometryCollection', geometries };
  if (isEmpty(all)) return geometries.at(0) ?? all;
  return attempt('take the union', () => fromJsts(jsts('operation/union/UnaryUnionOp').union(toJsts(all))));
}

export function intersection(a: Geometry, b: Geometry): Geometry {
  if (!isEmpty(a) && a.type === 'GeometryCollection')
    return unionOf(membersOf(a).map((part) => intersection(part, b)));
  if (!isEmpty(b) && b.type === 'GeometryCollection') return intersection(b, a);
  return overlay('intersection', a, b);
}

export function difference(a: Geometry, b: Geometry): Geometry {
  if (isEmpty(a) || isEmpty(b)) return a;
  if (a.type === 'GeometryCollection') return unionOf(membersOf(a).map((part) => difference(part, b)));
  if (b.type === 'GeometryCollection') return membersOf(b).reduce((rest, part) => difference(rest, part), a);
  return overlay('difference', a, b);
}

export function symmetricDifference(a: Geometry, b: Geometry): Geometry {
  return unionOf([difference(a, b), difference(b, a)]);
}

function overlay(operation: 'intersection' | 'difference', a: Geometry, b: Geometry): Geometry {
  return attempt(`take the ${operation}`, () =>
    fromJsts(jsts('operation/overlay/OverlayOp')[operation](toJsts(a), toJsts(b))),
  );
}

/** All that lies within `distance` of a geometry, in the units of its coordinates. A negative distance shrinks. */
export function buffer(geometry: Geometry, distance: number, segmentsPerQuarter = 8): Geometry {
  if (!Number.isFinite(distance)) throw new RowError(`the distance must be finite, not ${distance}`);
  const buffered = attempt('take the buffer', () =>
    fromJsts(jsts('operation/buffer/BufferOp').bufferOp(toJsts(geometry), distance, segmentsPerQuarter)),
  );
  // When a small ring is offset past its own middle, jsts can leave a false hole or island, too near to the input.
  const source = distance >= 0 ? geometry : boundaryOf(polygonal(polygonsOf(geometry)));
  const isTrue = (rings: Rings): boolean =>
    planarDistance(interiorPointOf(polygonal([rings])), source) >= 0.95 * Math.abs(distance);
  const polygons = polygonsOf(buffered);
  if (distance < 0) return polygonal(polygons.filter(isTrue));
  return polygonal(
    polygons.map((rings) =>
      rings.filter((ring, i) => i === 0 || isTrue([ring]) || holdsIsland(ring, polygons)),
    ),
  );
}

/** A hole with another polygon in it is a real hole, even if its interior point lies on that polygon. */
function holdsIsland(hole: Path, polygons: readonly Rings[]): boolean {
  const inside = prepare(polygonal([[hole]]));
  return polygons.some(([[start]]) => inside.locate(start[0], start[1]) === INTERIOR);
}

/** Drops vertices by Douglas-Peucker. With `keepTopology`, no ring collapses and no edges come to cross. */
export function simplify(geometry: Geometry, tolerance: number, keepTopology: boolean): Geometry {
  if (!(tolerance >= 0)) throw new RowError(`the tolerance must be zero or more, not ${tolerance}`);
  if (isEmpty(geometry)) return geometry;
  const simplifier = keepTopology
    ? 'simplify/TopologyPreservingSimplifier'
    : 'simplify/DouglasPeuckerSimplifier';
  return attempt('simplify', () => fromJsts(jsts(simplifier).simplify(toJsts(geometry), tolerance)));
}

/** The ends of lines and the rings of polygons. That of a collection is the collection of its members'. */
export function boundaryOf(geometry: Geometry): Geometry {
  if (geometry.type === 'GeometryCollection') {
    return {
      type: geometry.type,
      geometries: geometry.geometries.map(boundaryOf).filter((part) => !isEmpty(part)),
    };
  }
  return attempt('find the boundary', () =>
    fromJsts(jsts('operation/BoundaryOp').getBoundary(toJsts(geometry))),
  );
}
