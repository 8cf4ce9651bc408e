import {
  edgeIndexOf,
  EXTERIOR,
  INTERIOR,
  locateByEdges,
  type EdgeIndex,
  type Location,
} from './edge-index.js';
import { MOST_PAIRS, type PointBatch } from './point-batch.js';
import type { PreparedGeometry } from './prepared.js';
import { pathsOf } from './shapes.js';

/** What is known of a cell, in two bits. */
const UNDRAWN = 0;
const INSIDE = 1;
const OUTSIDE = 2;
const NEAR_EDGE = 3;

/** A row's least x and y, its cells per unit of each, its cells across, and where its cells and edges start. */
const STRIDE = 7;

const MAX_CELLS_ACROSS = 256;

/** An outline whose edges cover its raster this many times over gains nothing from one. */
const MAX_MARKS_PER_CELL = 16;

/** A large table's rasters shrink to about this many cells in all. */
const MAX_CELLS = 2 ** 26;

/** What the rasters know of each pair of a batch. */
const knowns = new Uint8Array(MOST_PAIRS);

/**
 * Locates points in the rows of a table. In a large table, the time goes to reaching a row's edges in memory and
 * not to arithmetic. So each row has a small raster over its box, all in one flat array, and only a point in a cell
 * near an edge goes on to the edges. A raster is drawn when its row first meets a point.
 */
export class PointLocator {
  private readonly frames: Float64Array;
  private readonly cells: Uint8Array;
  /** The edge indexes of the rows that are drawn, one after another. */
  private edges = new Float64Array(0);
  private edgesUsed = 0;

  constructor(private readonly rows: readonly (PreparedGeometry | null)[]) {
    const wanted = rows.map((row) => (row?.geometry.type.endsWith('Polygon') ? wantedCells(row) : 0));
    const share = Math.min(1, MAX_CELLS / wanted.reduce((sum, cells) => sum + cells, 1));
    this.frames = new Float64Array(rows.length * STRIDE);
    let start = 0;
    rows.forEach((row, id) => {
      if (row === null) return;
      const across = Math.floor(Math.sqrt(wanted[id] * share));
      // Half a cell is spare, so that the box's far edges fall inside the raster.
      const scales = [row.maxX - row.minX, row.maxY - row.minY].map((size) => (across - 0.5) / size);
      if (!scales.every((scale) => scale > 0 && scale < Infinity)) return;
      this.frames.set([row.minX, row.minY, ...scales, across, start], id * STRIDE);
      start += across * across;
    });
    this.cells = new Uint8Array(Math.ceil(start / 4));
  }

  locate(id: number, x: number, y: number): Location {
    return this.settle(this.knownAt(id, x, y), id, x, y);
  }

  /** Keeps the pairs of a batch whose point's location in the row has its bit in `locations`. */
  keepLocated(batch: PointBatch, locations: number): void {
    const { xs, ys, points, ids, pairs } = batch;
    for (let i = 0; i < pairs; i++) knowns[i] = this.knownAt(ids[i], xs[points[i]], ys[points[i]]);
    let kept = 0;
    for (let i = 0; i < pairs; i++) {
      const point = (points[kept] = points[i]);
      const id = (ids[kept] = ids[i]);
      kept += (locations >> this.settle(knowns[i], id, xs[point], ys[point])) & 1;
    }
    batch.pairs = kept;
  }

  private knownAt(id: number, x: number, y: number): number {
    const { frames } = this;
    const at = id * STRIDE;
    const across = frames[at + 4];
    if (across === 0) return UNDRAWN;
    const column = (x - frames[at]) * frames[at + 2];
    const line = (y - frames[at + 1]) * frames[at + 3];
    if (!(column >= 0 && column < across && line >= 0 && line < across)) return OUTSIDE;
    const cell = (frames[at + 5] + (line | 0) * across + (column | 0)) | 0;
    return (this.cells[cell >> 2] >> (2 * (cell & 3))) & 3;
  }

  private settle(known: number, id: number, x: number, y: number): Location {
    if (known === INSIDE) return INTERIOR;
    if (known === OUTSIDE) return EXTERIOR;
    const { frames } = this;
    const at = id * STRIDE;
    if (frames[at + 4] === 0) return this.rows[id]?.locate(x, y) ?? EXTERIOR;
    if (known === UNDRAWN && this.knownAt(id, x, y) === UNDRAWN) this.draw(id);
    return locateByEdges(this.edges, frames[at + 6] | 0, x, y);
  }

  private keepEdges(id: number, index: EdgeIndex): void {
    if (this.edgesUsed + index.length > this.edges.length) {
      const grown = new Float64Array(2 * this.edgesUsed + index.length);
      grown.set(this.edges.subarray(0, this.edgesUsed));
      this.edges = grown;
    }
    this.edges.set(index, this.edgesUsed);
    this.frames[id * STRIDE + 6] = this.edgesUsed;
    this.edgesUsed += index.length;
  }

  private draw(id: number): void {
    const row = this.rows[id];
    if (row === null) return;
    const index = edgeIndexOf(row.geometry, row);
    this.keepEdges(id, index);
    const [minX, minY, perX, perY, across, start] = this.frames.subarray(id * STRIDE, (id + 1) * STRIDE);
    const cells = new Uint8Array(across * across);
    const columnOf = (x: number): number => Math.floor((x - minX) * perX);
    const lineOf = (y: number): number => Math.floor((y - minY) * perY);

    markEdges(row, cells, across, columnOf, lineOf);

    // Neighbouring cells that no edge enters lie on the same side, so few need a test of their own.
    const sideOf = (cell: number, column: number, line: number): number => {
      if (column > 0 && cells[cell - 1] !== NEAR_EDGE) return cells[cell - 1];
      if (line > 0 && cells[cell - across] !== NEAR_EDGE) return cells[cell - across];
      const [x, y] = [minX + (column + 0.5) / perX, minY + (line + 0.5) / perY];
      if (columnOf(x) !== column || lineOf(y) !== line) return NEAR_EDGE;
      return locateByEdges(index, 0, x, y) === INTERIOR ? INSIDE : OUTSIDE;
    };
    for (let line = 0, cell = 0; line < across; line++) {
      for (let column = 0; column < across; column++, cell++) {
        if (cells[cell] !== NEAR_EDGE) cells[cell] = sideOf(cell, column, line);
        this.cells[(start + cell) >> 2] |= cells[cell] << (2 * ((start + cell) & 3));
      }
    }
  }
}

/** Rounding keeps the order of numbers, so an edge stays among the cells between those of its ends. */
function markEdges(
  row: PreparedGeometry,
  cells: Uint8Array,
  across: number,
  columnOf: (x: number) => number,
  lineOf: (y: number) => number,
): void {
  let budget = MAX_MARKS_PER_CELL * cells.length;
  for (const ring of pathsOf(row.geometry)) {
    for (let i = 1; i < ring.length && budget >= 0; i++) {
      const [from, to] = [ring[i - 1], ring[i]];
      const [west, east] = [columnOf(Math.min(from[0], to[0])), columnOf(Math.max(from[0], to[0]))];
      const [south, north] = [lineOf(Math.min(from[1], to[1])), lineOf(Math.max(from[1], to[1]))];
      budget -= (east - west) * (north - south);
      for (let line = south; line <= north; line++) {
        for (let column = west; column <= east; column++) cells[line * across + column] = NEAR_EDGE;
      }
    }
  }
  if (budget < 0) cells.fill(NEAR_EDGE);
}

/** Sixteen cells for each vertex leave about a fifth of a round polygon's cells near an edge. */
function wantedCells(row: PreparedGeometry): number {
  const vertices = pathsOf(row.geometry).reduce((sum, ring) => sum + ring.length, 0);
  return Math.min(16 * vertices, MAX_CELLS_ACROSS ** 2);
}
