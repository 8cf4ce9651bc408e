// Rasterizes a polygon, so that most point-in-polygon tests in point-locator.ts are one lookup.
import type { Outlines } from './packed-polygons.js';

/** The state of a cell, in two bits. */
export const UNDRAWN = 0;
export const INSIDE = 1;
export const OUTSIDE = 2;
export const NEAR_EDGE = 3;

export const MAX_CELLS_ACROSS = 256;

/** A square of cells over a polygon's box. A position's column is the floor of `(x - minX) * perX`. */
export interface Frame {
  readonly minX: number;
  readonly minY: number;
  readonly perX: number;
  readonly perY: number;
  readonly across: number;
}

/** An outline whose edges cover its raster this many times over gains nothing from one. */
const MAX_MARKS_PER_CELL = 16;
/** A fraction of a cell that is far above any rounding error of a position in the raster. */
const PADDING = 0.001;

const cells = new Uint8Array(MAX_CELLS_ACROSS ** 2 + 4);
const words = new Int32Array(cells.buffer);

/** Says of each cell whether it is inside, outside or near an edge, in four cells a byte from `into[start]` on. */
export function drawRaster(
  outlines: Outlines,
  frame: Frame,
  isInside: (x: number, y: number) => boolean,
  into: Uint8Array,
  start: number,
): void {
  const count = frame.across * frame.across;
  cells.fill(UNDRAWN, 0, count + 4);
  if (markEdges(outlines, frame)) fillSides(frame, isInside);
  else cells.fill(NEAR_EDGE, 0, count);
  for (let i = 0; 4 * i < count; i++)
    into[start + i] = words[i] | (words[i] >> 6) | (words[i] >> 12) | (words[i] >> 18);
}

/** Marks the cells that edges cross, or gives up: false. Rounding is monotonic, so an edge's ends bound its cells. */
function markEdges(outlines: Outlines, { minX, minY, perX, perY, across }: Frame): boolean {
  let budget = MAX_MARKS_PER_CELL * across * across;
  for (let at = 0; at < outlines.length - 2 && budget >= 0; at += 2) {
    const x1 = (outlines[at] - minX) * perX;
    const x2 = (outlines[at + 2] - minX) * perX;
    if (Number.isNaN(x1 + x2)) continue;
    const y1 = (outlines[at + 1] - minY) * perY;
    const y2 = (outlines[at + 3] - minY) * perY;
    const west = (x1 < x2 ? x1 : x2) | 0;
    const east = (x1 < x2 ? x2 : x1) | 0;
    const south = (y1 < y2 ? y1 : y2) | 0;
    const north = (y1 < y2 ? y2 : y1) | 0;
    const isSlanted = east - west > 1 && north - south > 1;
    const slope = isSlanted ? (x2 - x1) / (y2 - y1) : 0;
    for (let line = south; line <= north; line++) {
      // A slanted edge meets only the cells around where it crosses the middle of this row of cells.
      const middle = x1 + (line + 0.5 - y1) * slope;
      const reach = Math.abs(slope) * (0.5 + PADDING) + PADDING;
      const from = isSlanted ? Math.max(west, (middle - reach) | 0) : west;
      const to = isSlanted ? Math.min(east, (middle + reach) | 0) : east;
      for (let column = from; column <= to; column++) cells[line * across + column] = NEAR_EDGE;
      budget -= to - from;
    }
    budget -= north - south;
  }
  return budget >= 0;
}

/** Marks the other cells inside or outside. Neighbours with no edge between them agree, so few need a test. */
function fillSides(frame: Frame, isInside: (x: number, y: number) => boolean): void {
  const { across } = frame;
  for (let line = 0, cell = 0; line < across; line++) {
    let side = NEAR_EDGE;
    for (let column = 0; column < across; column++, cell++) {
      if (cells[cell] === NEAR_EDGE) side = NEAR_EDGE;
      else {
        if (side === NEAR_EDGE && line > 0) side = cells[cell - across];
        if (side === NEAR_EDGE) side = sideOfCentre(frame, column, line, isInside);
        cells[cell] = side;
      }
    }
  }
}

function sideOfCentre(
  { minX, minY, perX, perY }: Frame,
  column: number,
  line: number,
  isInside: (x: number, y: number) => boolean,
): number {
  const x = minX + (column + 0.5) / perX;
  const y = minY + (line + 0.5) / perY;
  if (Math.floor((x - minX) * perX) !== column || Math.floor((y - minY) * perY) !== line) return NEAR_EDGE;
  return isInside(x, y) ? INSIDE : OUTSIDE;
}
