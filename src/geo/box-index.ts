import { BATCH_ROWS } from '../model/stream.js';
import { bucketOf, rowBoxesIn, type Grid } from './box-grid.js';
import { BoxTree } from './box-tree.js';
import type { Envelope } from './envelope.js';
import { MAX_PAIRS, type PointBatch } from './point-batch.js';

/** Scratch for each point of a batch: its bucket (later that bucket's start), the bucket's end, and its strip mask. */
const froms = new Int32Array(BATCH_ROWS);
const tos = new Int32Array(BATCH_ROWS);
const bits = new Int32Array(BATCH_ROWS);

/**
 * Finds the rows whose boxes may hold a point, or that meet another box. Points go through the grid, where a search
 * reads one list that is already in order. Boxes far larger than the rest, and searches by box, use an R-tree.
 */
export class BoxIndex {
  private readonly oversized: BoxTree | undefined;
  private tree: BoxTree | undefined = undefined;

  constructor(private readonly grid: Grid) {
    this.oversized = grid.oversized.length > 0 ? new BoxTree(rowBoxesIn(grid.oversized)) : undefined;
  }

  /** Writes to `hits`, sorted and distinct, each row whose box holds the point, and maybe more. Returns how many. */
  candidatesAt(x: number, y: number, hits: number[]): number {
    const { starts, entries, ids, stripsPerX, stripsPerY, rowStep, mask } = this.grid;
    const stripX = Math.floor(x * stripsPerX) | 0;
    const stripY = Math.floor(y * stripsPerY) | 0;
    const bucket = bucketOf(stripX >> 4, stripY >> 4, rowStep, mask);
    const wanted = bitsOf(stripX, stripY);
    let count = 0;
    for (let i = starts[bucket], end = starts[bucket + 1]; i < end; i += 2) {
      // A branch here would be mispredicted half of the time.
      hits[count] = entries[i];
      count += +((entries[i + 1] & wanted) === wanted);
    }
    for (let i = 0; i < count; i++) hits[i] = ids[hits[i]];
    return this.oversized === undefined ? count : this.oversized.addRows(x, y, x, y, hits, count);
  }

  /** `candidatesAt` for a batch, which it shortens if it must. It gives ranks, which `nameRows` turns into ids. */
  candidatesFor(batch: PointBatch): void {
    const { grid } = this;
    const size = this.oversized === undefined ? batch.size : 0;
    findBuckets(grid, batch.xs, batch.ys, size);
    const entries = findLists(grid.starts, size);
    let fitting = size;
    for (let left = entries; left > MAX_PAIRS; left -= (tos[fitting] - froms[fitting]) >> 1) fitting--;
    touchLists(grid.entries, fitting, batch.ids);
    batch.pairs = readLists(grid.entries, fitting, batch.points, batch.ids);
    batch.isWhole &&= fitting === batch.size;
    batch.size = fitting;
  }

  nameRows({ ids: named, pairs }: PointBatch): void {
    const { ids } = this.grid;
    for (let pair = 0; pair < pairs; pair++) named[pair] = ids[named[pair]];
  }

  /** Writes to `hits`, sorted and distinct, the rows with a box that meets this one. Returns how many. */
  candidatesIn(box: Envelope, hits: number[]): number {
    if (box.minX > box.maxX) return 0;
    this.tree ??= new BoxTree(rowBoxesIn(this.grid.boxes));
    return this.tree.addRows(box.minX, box.minY, box.maxX, box.maxY, hits, 0);
  }
}

function bitsOf(stripX: number, stripY: number): number {
  return (1 << (stripX & 15)) | (0x10000 << (stripY & 15));
}

function findBuckets(grid: Grid, xs: Float64Array, ys: Float64Array, size: number): void {
  const { stripsPerX, stripsPerY, rowStep, mask } = grid;
  for (let i = 0; i < size; i++) {
    const stripX = Math.floor(xs[i] * stripsPerX) | 0;
    const stripY = Math.floor(ys[i] * stripsPerY) | 0;
    froms[i] = bucketOf(stripX >> 4, stripY >> 4, rowStep, mask);
    bits[i] = bitsOf(stripX, stripY);
  }
}

/** Replaces each point's bucket with that bucket's start and end. Returns the total number of entries. */
function findLists(starts: Int32Array, size: number): number {
  let length = 0;
  for (let i = 0; i < size; i++) {
    const bucket = froms[i];
    length += (tos[i] = starts[bucket + 1]) - (froms[i] = starts[bucket]);
  }
  return length / 2;
}

/** Prefetches the lists into the CPU cache. `readLists` would stall on a mispredicted branch at each list's end. */
function touchLists(entries: Int32Array, size: number, scratch: Int32Array): void {
  for (let i = 0; i < size; i++) scratch[i] = entries[froms[i]] ^ entries[tos[i]];
}

function readLists(entries: Int32Array, size: number, points: Int32Array, ids: Int32Array): number {
  let pairs = 0;
  for (let point = 0; point < size; point++) {
    const wanted = bits[point];
    for (let i = froms[point], end = tos[point]; i < end; i += 2) {
      points[pairs] = point;
      ids[pairs] = entries[i];
      pairs += +((entries[i + 1] & wanted) === wanted);
    }
  }
  return pairs;
}
