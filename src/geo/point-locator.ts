import { withRoom } from '../model/growth.js';
import { edgeIndexOf, EXTERIOR, INTERIOR, locateByEdges, type Location } from './edge-index.js';
import { locateInOutlines, outlinesLength, outlinesOf } from './packed-polygons.js';
import { MOST_PAIRS, type PointBatch } from './point-batch.js';
import type { PreparedGeometry } from './prepared.js';
import { drawRaster, INSIDE, MAX_CELLS_ACROSS, NEAR_EDGE, OUTSIDE, UNDRAWN } from './raster.js';

/**
 * A row's least x and y, its cells per unit of each, its cells across, where its cells start, and where its edges
 * start and end. Edges that are an index have no end.
 */
const STRIDE = 8;
const ACROSS = 4;
const FIRST_CELL = 5;
const FIRST_EDGE = 6;
const EDGES_END = 7;

/** A large table's rasters shrink to about this many cells in all. */
const MAX_CELLS = 2 ** 26;
/** Outlines of up to this many numbers need no index. */
const MOST_UNINDEXED = 160;
/** The edges of so many pairs are read ahead at a time. */
const READ_AHEAD = 64;

/** For each pair of a batch, its cell, and then what is known of that. */
const knowns = new Int32Array(MOST_PAIRS);
/** The pairs that need their edges. */
const unsure = new Int32Array(MOST_PAIRS);

/**
 * Locates points in the rows of a table. In a large table, the time goes to reaching a row's edges in memory and
 * not to arithmetic. So each row has a small raster over its box, all in one flat array, and only a point in a cell
 * near an edge goes on to the edges. A raster is drawn when its row first meets a point.
 */
export class PointLocator {
  private readonly frames: Float64Array;
  /** The first four belong to no row, and each has its own number as its value. */
  private readonly cells: Uint8Array;
  /** The outlines or edge indexes of the rows that are drawn, one after another. */
  private edges: Float64Array;
  private edgesUsed = 0;

  constructor(private readonly rows: readonly (PreparedGeometry | null)[]) {
    const lengths = rows.map((row) =>
      row?.geometry.type.endsWith('Polygon') ? outlinesLength(row.geometry) : 0,
    );
    const share = Math.min(1, MAX_CELLS / lengths.reduce((sum, length) => sum + wantedCells(length), 1));
    this.edges = new Float64Array(lengths.reduce((sum, length) => sum + Math.min(length, MOST_UNINDEXED), 0));
    this.frames = new Float64Array(rows.length * STRIDE);
    let start = 4;
    rows.forEach((row, id) => {
      if (row === null) return;
      const across = Math.floor(Math.sqrt(wantedCells(lengths[id]) * share));
      // Half a cell is spare, so that the box's far edges fall inside the raster.
      const perX = (across - 0.5) / (row.maxX - row.minX);
      const perY = (across - 0.5) / (row.maxY - row.minY);
      if (!(perX > 0 && perX < Infinity && perY > 0 && perY < Infinity)) return;
      this.frames.set([row.minX, row.minY, perX, perY, across, start], id * STRIDE);
      start += 4 * Math.ceil((across * across) / 4);
    });
    this.cells = new Uint8Array(start / 4);
    this.cells[0] = 0b11_10_01_00;
  }

  locate(id: number, x: number, y: number): Location {
    const known = this.knownOf(this.cellOf(id, x, y));
    if (known === INSIDE) return INTERIOR;
    if (known === OUTSIDE) return EXTERIOR;
    if (known === NEAR_EDGE) return this.byEdges(id, x, y);
    if (this.frames[id * STRIDE + ACROSS] === 0) return this.rows[id]?.locate(x, y) ?? EXTERIOR;
    this.draw(id);
    return this.byEdges(id, x, y);
  }

  /** Keeps the pairs of a batch whose point's location in the row has its bit in `locations`. */
  keepLocated(batch: PointBatch, locations: number): void {
    const { xs, ys, points, ids, pairs, verdicts } = batch;
    for (let i = 0; i < pairs; i++) knowns[i] = this.cellOf(ids[i], xs[points[i]], ys[points[i]]);
    for (let i = 0; i < pairs; i++) knowns[i] = this.knownOf(knowns[i]);
    const insideVerdict = (locations >> INTERIOR) & 1;
    let count = 0;
    for (let i = 0; i < pairs; i++) {
      const known = knowns[i];
      verdicts[i] = insideVerdict & +(known === INSIDE);
      unsure[count] = i;
      count += +(known === NEAR_EDGE) | +(known === UNDRAWN);
    }
    for (let from = 0; from < count; from += READ_AHEAD)
      this.settle(batch, locations, from, Math.min(count, from + READ_AHEAD));
    batch.keepPassed();
  }

  private settle(
    { xs, ys, points, ids, verdicts }: PointBatch,
    locations: number,
    from: number,
    to: number,
  ): void {
    const { frames, edges } = this;
    let sum = 0;
    for (let i = from; i < to; i++) {
      const at = ids[unsure[i]] * STRIDE;
      for (let edge = frames[at + FIRST_EDGE] | 0, end = frames[at + EDGES_END] | 0; edge < end; edge += 8)
        sum += edges[edge];
    }
    // That sum only brought the outlines into the cache. It is stored so that the compiler keeps it.
    knowns[0] = sum;
    for (let i = from; i < to; i++) {
      const pair = unsure[i];
      verdicts[pair] = (locations >> this.locate(ids[pair], xs[points[pair]], ys[points[pair]])) & 1;
    }
  }

  private cellOf(id: number, x: number, y: number): number {
    const { frames } = this;
    const at = id * STRIDE;
    const across = frames[at + ACROSS];
    const column = (x - frames[at]) * frames[at + 2];
    const line = (y - frames[at + 1]) * frames[at + 3];
    if (!(column >= 0 && column < across && line >= 0 && line < across))
      return across === 0 ? UNDRAWN : OUTSIDE;
    return (frames[at + FIRST_CELL] + (line | 0) * across + (column | 0)) | 0;
  }

  private knownOf(cell: number): number {
    return (this.cells[cell >> 2] >> (2 * (cell & 3))) & 3;
  }

  private byEdges(id: number, x: number, y: number): Location {
    const start = this.frames[id * STRIDE + FIRST_EDGE] | 0;
    const end = this.frames[id * STRIDE + EDGES_END] | 0;
    return end === 0
      ? locateByEdges(this.edges, start, x, y)
      : locateInOutlines(this.edges, start, end, x, y);
  }

  private draw(id: number): void {
    const row = this.rows[id];
    if (row === null) return;
    const { frames } = this;
    const at = id * STRIDE;
    const outlines = outlinesOf(row.geometry);
    const edges = outlines.length > MOST_UNINDEXED ? edgeIndexOf(row.geometry, row) : outlines;
    this.edges = withRoom(this.edges, this.edgesUsed + edges.length);
    this.edges.set(edges, (frames[at + FIRST_EDGE] = this.edgesUsed));
    this.edgesUsed += edges.length;
    if (edges === outlines) frames[at + EDGES_END] = this.edgesUsed;
    const frame = {
      minX: row.minX,
      minY: row.minY,
      perX: frames[at + 2],
      perY: frames[at + 3],
      across: frames[at + ACROSS] | 0,
    };
    const isInside = (x: number, y: number): boolean => this.byEdges(id, x, y) === INTERIOR;
    drawRaster(outlines, frame, isInside, this.cells, frames[at + FIRST_CELL] / 4);
  }
}

/** Sixteen cells for each vertex leave about a fifth of a round polygon's cells near an edge. */
function wantedCells(outlinesLength: number): number {
  return Math.min(8 * outlinesLength, MAX_CELLS_ACROSS ** 2);
}
