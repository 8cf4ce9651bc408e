import { withCapacity } from '../model/growth.js';
import { edgeIndexOf, EXTERIOR, INTERIOR, locateByEdges, type Location } from './edge-index.js';
import { outlinesLength, outlinesOf } from './packed-polygons.js';
import { MAX_PAIRS, type PointBatch } from './point-batch.js';
import type { PreparedGeometry } from './prepared.js';
import { drawRaster, INSIDE, MAX_CELLS_ACROSS, NEAR_EDGE, OUTSIDE, UNDRAWN } from './raster.js';
import { BANDS, listRuns, locateInRuns, lowestBit, MAX_SMALL_LENGTH, RUN_LENGTH } from './small-outlines.js';

// The layout of a row's 64-byte header, or frame. Doubles: minX, minY, and cells per unit of x and of y. Integers:
// cells across, the first cell, and the start and end of its edges (no end if they are an `EdgeIndex`). Then 16-bit
// masks of the runs in each band, as small-outlines.ts describes.
const DOUBLES = 8;
const INTEGERS = 16;
const ACROSS = 8;
const FIRST_CELL = 9;
const FIRST_EDGE = 10;
const EDGES_END = 11;
const HALVES = 32;
const FIRST_BAND = 24;

/** A large table's rasters shrink to about this many cells in all. */
const MAX_CELLS = 2 ** 26;
/** The edges of this many pairs are prefetched at a time. */
const READ_AHEAD = 64;

/** For each point-row pair of a batch: its raster cell, and later that cell's state. */
const states = new Int32Array(MAX_PAIRS);
/** The pairs that the raster cannot decide, and that need a test against the edges. */
const unsure = new Int32Array(MAX_PAIRS);
/** The offsets of the edge runs to prefetch for those pairs. */
const wanted = new Int32Array(16 * READ_AHEAD);

/**
 * Point-in-polygon tests against a table's rows. In a large table the time goes to fetching a row's edges from memory,
 * not to arithmetic. So each row has a small raster over its box, all in one flat array, and only a point in a cell
 * near an edge is tested against the edges. A row's raster is drawn when a point first needs it.
 */
export class PointLocator {
  private readonly frames: Float64Array;
  private readonly places: Int32Array;
  private readonly runs: Uint16Array;
  /** Cell states, four to a byte. Cells 0 to 3 hold their own number, so `cellOf` can return a state as a cell. */
  private readonly cells: Uint8Array;
  /** The outlines or edge indexes of the rows that are drawn, one after another. */
  private edges: Float64Array;
  private edgesUsed = 0;

  constructor(private readonly rows: readonly (PreparedGeometry | null)[]) {
    const lengths = rows.map((row) =>
      row?.geometry.type.endsWith('Polygon') ? outlinesLength(row.geometry) : 0,
    );
    const share = Math.min(1, MAX_CELLS / lengths.reduce((sum, length) => sum + wantedCells(length), 1));
    this.edges = new Float64Array(
      lengths.reduce((sum, length) => sum + Math.min(length, MAX_SMALL_LENGTH), RUN_LENGTH),
    );
    this.frames = new Float64Array(rows.length * DOUBLES);
    this.places = new Int32Array(this.frames.buffer);
    this.runs = new Uint16Array(this.frames.buffer);
    let start = 4;
    rows.forEach((row, id) => {
      if (row === null) return;
      const across = Math.floor(Math.sqrt(wantedCells(lengths[id]) * share));
      // Half a cell is spare, so that the box's far edges fall inside the raster.
      const perX = (across - 0.5) / (row.maxX - row.minX);
      const perY = (across - 0.5) / (row.maxY - row.minY);
      if (!(perX > 0 && perX < Infinity && perY > 0 && perY < Infinity)) return;
      this.frames.set([row.minX, row.minY, perX, perY], id * DOUBLES);
      this.places.set([across, start], id * INTEGERS + ACROSS);
      start += 4 * Math.ceil((across * across) / 4);
    });
    this.cells = new Uint8Array(start / 4);
    this.cells[0] = 0b11_10_01_00;
  }

  locate(id: number, x: number, y: number): Location {
    const state = this.stateOf(this.cellOf(id, x, y));
    if (state === INSIDE) return INTERIOR;
    if (state === OUTSIDE) return EXTERIOR;
    if (state === NEAR_EDGE) return this.byEdges(id, x, y);
    if (this.places[id * INTEGERS + ACROSS] === 0) return this.rows[id]?.locate(x, y) ?? EXTERIOR;
    this.draw(id);
    return this.byEdges(id, x, y);
  }

  /** Keeps the pairs of a batch whose `Location` is one of those in the bit mask `locations`. */
  keepLocated(batch: PointBatch, locations: number): void {
    const { xs, ys, points, ids, pairs, passes } = batch;
    const { places } = this;
    // Prefetch the frames into the CPU cache. A loop this short keeps the most memory reads in flight.
    for (let i = 0; i < pairs; i++)
      states[i] = places[ids[i] * INTEGERS] ^ places[ids[i] * INTEGERS + FIRST_CELL];
    for (let i = 0; i < pairs; i++) states[i] = this.cellOf(ids[i], xs[points[i]], ys[points[i]]);
    for (let i = 0; i < pairs; i++) states[i] = this.stateOf(states[i]);
    const insidePasses = (locations >> INTERIOR) & 1;
    let count = 0;
    for (let i = 0; i < pairs; i++) {
      const state = states[i];
      passes[i] = insidePasses & +(state === INSIDE);
      unsure[count] = i;
      count += +(state === NEAR_EDGE) | +(state === UNDRAWN);
    }
    for (let from = 0; from < count; from += READ_AHEAD)
      this.settle(batch, locations, from, Math.min(count, from + READ_AHEAD));
    batch.keepPassed();
  }

  private settle(
    { xs, ys, points, ids, passes }: PointBatch,
    locations: number,
    from: number,
    to: number,
  ): void {
    const { places, edges } = this;
    let count = 0;
    for (let i = from; i < to; i++) {
      const id = ids[unsure[i]];
      for (let runs = this.runsAt(id, ys[points[unsure[i]]]); runs !== 0; runs &= runs - 1)
        wanted[count++] = places[id * INTEGERS + FIRST_EDGE] + RUN_LENGTH * lowestBit(runs);
    }
    for (let i = 0; i < count; i++)
      wanted[i] = edges[wanted[i]] + edges[wanted[i] + 6] + edges[wanted[i] + RUN_LENGTH + 1];
    for (let i = from; i < to; i++) {
      const pair = unsure[i];
      passes[pair] = (locations >> this.locate(ids[pair], xs[points[pair]], ys[points[pair]])) & 1;
    }
  }

  private cellOf(id: number, x: number, y: number): number {
    const { frames, places } = this;
    const at = id * DOUBLES;
    const across = places[id * INTEGERS + ACROSS];
    const column = (x - frames[at]) * frames[at + 2];
    const line = (y - frames[at + 1]) * frames[at + 3];
    if (!(column >= 0 && column < across && line >= 0 && line < across))
      return across === 0 ? UNDRAWN : OUTSIDE;
    return places[id * INTEGERS + FIRST_CELL] + (line | 0) * across + (column | 0);
  }

  private stateOf(cell: number): number {
    return (this.cells[cell >> 2] >> (2 * (cell & 3))) & 3;
  }

  /** `y` must lie in the row's raster. */
  private bandOf(id: number, y: number): number {
    const line = (y - this.frames[id * DOUBLES + 1]) * this.frames[id * DOUBLES + 3];
    return ((BANDS * (line | 0)) / this.places[id * INTEGERS + ACROSS]) | 0;
  }

  private runsAt(id: number, y: number): number {
    return this.runs[id * HALVES + FIRST_BAND + this.bandOf(id, y)];
  }

  private byEdges(id: number, x: number, y: number): Location {
    const start = this.places[id * INTEGERS + FIRST_EDGE];
    const end = this.places[id * INTEGERS + EDGES_END];
    if (end === 0) return locateByEdges(this.edges, start, x, y);
    return locateInRuns(this.edges, start, end, this.runsAt(id, y), x, y);
  }

  private draw(id: number): void {
    const row = this.rows[id];
    if (row === null) return;
    const { frames, places } = this;
    const at = id * INTEGERS;
    const outlines = outlinesOf(row.geometry);
    const edges = outlines.length > MAX_SMALL_LENGTH ? edgeIndexOf(row.geometry, row) : outlines;
    // The spare capacity lets the last run be prefetched whole.
    this.edges = withCapacity(this.edges, this.edgesUsed + edges.length + RUN_LENGTH);
    this.edges.set(edges, (places[at + FIRST_EDGE] = this.edgesUsed));
    this.edgesUsed += edges.length;
    if (edges === outlines) {
      places[at + EDGES_END] = this.edgesUsed;
      listRuns(outlines, (y) => this.bandOf(id, y), this.runs, id * HALVES + FIRST_BAND);
    }
    const { minX, minY } = row;
    const frame = {
      minX,
      minY,
      perX: frames[id * DOUBLES + 2],
      perY: frames[id * DOUBLES + 3],
      across: places[at + ACROSS],
    };
    const isInside = (x: number, y: number): boolean => this.byEdges(id, x, y) === INTERIOR;
    drawRaster(outlines, frame, isInside, this.cells, places[at + FIRST_CELL] / 4);
  }
}

/** Sixteen cells for each vertex. The more vertices, the more an edge test costs, and the fewer points should need one. */
function wantedCells(outlinesLength: number): number {
  return Math.min(8 * outlinesLength, MAX_CELLS_ACROSS ** 2);
}
