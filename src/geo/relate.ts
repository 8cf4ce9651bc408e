import { RowError } from '../model/errors.js';
import type { Geometry } from '../model/geometry.js';
import { isEmpty } from './envelope.js';
import { attempt, jsts, toJsts } from './jsts.js';
import type { JstsGeometry } from './jsts-types.js';
import { EMPTY_POINT } from './shapes.js';

/**
 * The DE-9IM matrix of two geometries, as nine characters of `F012`. A collection stands for the union of its
 * members, and throws a `RowError` when that union mixes points, lines and polygons.
 */
export function relate(a: Geometry, b: Geometry): string {
  return attempt('relate these geometries', () => {
    const [first, second] = [operand(a), operand(b)];
    const cells = Array.from(jsts('operation/relate/RelateOp').relate(first, second).toString());
    // When the boxes are disjoint, jsts wrongly gives a boundary to lines that together form a closed loop.
    if (isLoopOfLines(first)) cells[5] = 'F';
    if (isLoopOfLines(second)) cells[7] = 'F';
    return cells.join('');
  });
}

function isLoopOfLines(geometry: JstsGeometry): boolean {
  return (
    geometry.getGeometryType() === 'MultiLineString' &&
    jsts('operation/BoundaryOp').getBoundary(geometry).isEmpty()
  );
}

/** Whether a DE-9IM matrix fits a pattern of nine characters of `TF*012`. */
export function matchesPattern(matrix: string, pattern: string): boolean {
  checkPattern(pattern);
  return Array.from(pattern.toUpperCase()).every(
    (wanted, i) => wanted === '*' || wanted === matrix[i] || (wanted === 'T' && matrix[i] !== 'F'),
  );
}

export function checkPattern(pattern: string): void {
  if (!/^[TF*012]{9}$/i.test(pattern)) {
    throw new RowError(
      `a DE-9IM pattern is nine characters of TF*012, not ${JSON.stringify(pattern.slice(0, 20))}`,
    );
  }
}

function operand(geometry: Geometry): JstsGeometry {
  if (isEmpty(geometry)) return toJsts(EMPTY_POINT);
  if (geometry.type !== 'GeometryCollection') return toJsts(geometry);
  const union = jsts('operation/union/UnaryUnionOp').union(toJsts(geometry));
  if (union.getGeometryType() === 'GeometryCollection') {
    throw new RowError('cannot relate a collection that mixes points, lines and polygons: test its members');
  }
  return union;
}
