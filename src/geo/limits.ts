import { RowError } from '../model/errors.js';

/** How deep geometry collections may nest in WKT, WKB and GeoJSON. */
const MAX_NESTING = 32;

/** How many vertices and parts one geometry may have. */
const MAX_VERTICES = 5_000_000;

export function checkNesting(depth: number): void {
  if (depth > MAX_NESTING) throw new RowError(`geometry collections nest more than ${MAX_NESTING} deep`);
}

export function checkVertexCount(count: number): void {
  if (count > MAX_VERTICES) throw new RowError(`a geometry has more than ${MAX_VERTICES} vertices`);
}
