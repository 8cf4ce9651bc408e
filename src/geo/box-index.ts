import { BATCH_ROWS } from '../model/stream.js';
import { BoxTree, type RowBox } from './box-tree.js';
import type { Envelope } from './envelope.js';
import { MOST_PAIRS, type PointBatch } from './point-batch.js';

/** A table of points has boxes of no size, and its cells need one. At this, the earth's strips still count in 32 bits. */
const LEAST_CELL_SIZE = 1e-5;

/** About how many entries the grid of a small table may spend on finer cells. They fit a processor's cache. */
const SPARE_ENTRIES = 2 ** 17;

/** Each cell is cut into this many strips each way: one for each bit of half an integer. */
const STRIPS = 16;

/** For each point of a batch: its bucket and then where that starts, where it ends, and the bits of the point's strips. */
const froms = new Int32Array(BATCH_ROWS);
const tos = new Int32Array(BATCH_ROWS);
const bits = new Int32Array(BATCH_ROWS);

/**
 * Finds the rows whose boxes may hold a point, or that meet another box.
 *
 * Points go through a grid with cells about the size of a typical box. Each box is listed in all the cells that it
 * meets, so a search reads one list, which is already in order. Cells are hashed into buckets, so memory follows
 * the number of boxes and not their spread. An entry also marks the strips of its cell that the box meets, so most
 * misses cost no other memory access.
 *
 * Boxes far larger than the rest, and searches by box, use an R-tree.
 */
export class BoxIndex {
  private readonly stripsPerX: number;
  private readonly stripsPerY: number;
  private readonly mask: number;
  /** Steps of the golden ratio spread the grid's rows evenly over the buckets, and keep each row together. */
  private readonly rowStep: number;
  /** Bucket `b` is `entries[starts[b]..starts[b + 1])`, in pairs: a row's id, then the bits of its strips. */
  private readonly starts: Int32Array;
  private readonly entries: Int32Array;
  private readonly oversized: BoxTree | undefined;
  private tree: BoxTree | undefined = undefined;

  /** The boxes come in order of id. */
  constructor(private readonly boxes: readonly RowBox[]) {
    const spare = SPARE_ENTRIES / Math.max(1, boxes.length);
    const cellsAcross = Math.max(1, Math.min(6, Math.floor(Math.sqrt(spare)) - 1));
    this.stripsPerX = (STRIPS * cellsAcross) / typicalSize(boxes, (box) => box.maxX - box.minX);
    this.stripsPerY = (STRIPS * cellsAcross) / typicalSize(boxes, (box) => box.maxY - box.minY);

    const gridded: number[] = [];
    const oversized: RowBox[] = [];
    let cells = 0;
    for (const box of boxes) {
      const west = Math.floor(box.minX * this.stripsPerX);
      const east = Math.floor(box.maxX * this.stripsPerX);
      const south = Math.floor(box.minY * this.stripsPerY);
      const north = Math.floor(box.maxY * this.stripsPerY);
      const count = (cellOf(east) - cellOf(west) + 1) * (cellOf(north) - cellOf(south) + 1);
      if (count <= Math.max(64, 8 * spare) && Math.max(-west, east, -south, north) < 2 ** 31) {
        gridded.push(box.id, west, east, south, north);
        cells += count;
      } else oversized.push(box);
    }
    this.oversized = oversized.length > 0 ? new BoxTree(oversized) : undefined;

    const buckets = 2 ** Math.ceil(Math.log2(cells + 1));
    this.mask = buckets - 1;
    this.rowStep = Math.round(buckets * 0.618034) | 1;
    ({ starts: this.starts, entries: this.entries } = byBucket(this.listCells(gridded, cells), buckets));
  }

  /** Writes, ascending and each once, every row with a box that holds the point, and maybe some others. */
  candidatesAt(x: number, y: number, hits: number[]): number {
    const { starts, entries } = this;
    const stripX = Math.floor(x * this.stripsPerX) | 0;
    const stripY = Math.floor(y * this.stripsPerY) | 0;
    const bucket = this.bucketOf(stripX >> 4, stripY >> 4);
    const bitX = stripX & 15;
    const bitY = (stripY & 15) + STRIPS;
    let count = 0;
    for (let i = starts[bucket], end = starts[bucket + 1]; i < end; i += 2) {
      // A branch here would be mispredicted half of the time.
      hits[count] = entries[i];
      count += (entries[i + 1] >> bitX) & (entries[i + 1] >> bitY) & 1;
    }
    return this.oversized === undefined ? count : this.oversized.addRows(x, y, x, y, hits, count);
  }

  /** `candidatesAt` for the points of a batch. It cuts the batch short where it cannot take them all. */
  candidatesFor(batch: PointBatch): void {
    const size = this.oversized === undefined ? batch.size : 0;
    this.findBuckets(batch.xs, batch.ys, size);
    const entries = findLists(this.starts, size);
    let fitting = size;
    for (let left = entries; left > MOST_PAIRS; left -= (tos[fitting] - froms[fitting]) >> 1) fitting--;
    touchLists(this.entries, fitting, batch.ids);
    batch.pairs = readLists(this.entries, fitting, batch.points, batch.ids);
    batch.isWhole &&= fitting === batch.size;
    batch.size = fitting;
  }

  /** Writes, ascending and each once, the rows with a box that meets this one. */
  candidatesIn(box: Envelope, hits: number[]): number {
    if (box.minX > box.maxX) return 0;
    this.tree ??= new BoxTree(this.boxes);
    return this.tree.addRows(box.minX, box.minY, box.maxX, box.maxY, hits, 0);
  }

  private findBuckets(xs: Float64Array, ys: Float64Array, size: number): void {
    const { stripsPerX, stripsPerY } = this;
    for (let i = 0; i < size; i++) {
      const stripX = Math.floor(xs[i] * stripsPerX) | 0;
      const stripY = Math.floor(ys[i] * stripsPerY) | 0;
      froms[i] = this.bucketOf(stripX >> 4, stripY >> 4);
      bits[i] = (1 << (stripX & 15)) | (1 << ((stripY & 15) + STRIPS));
    }
  }

  private bucketOf(column: number, row: number): number {
    return ((column | 0) + Math.imul(row, this.rowStep)) & this.mask;
  }

  /**
   * `boxes` has five numbers for each: its row's id, then its first and last strip from west to east and from south
   * to north. The result has three for each cell of each: the bucket, the id and the bits of the strips.
   */
  private listCells(boxes: readonly number[], cells: number): Int32Array {
    const listed = new Int32Array(3 * cells);
    for (let at = 0, to = 0; at < boxes.length; at += 5) {
      const west = boxes[at + 1] | 0;
      const east = boxes[at + 2] | 0;
      const south = boxes[at + 3] | 0;
      const north = boxes[at + 4] | 0;
      for (let row = south >> 4; row <= north >> 4; row++) {
        for (let column = west >> 4; column <= east >> 4; column++) {
          listed[to++] = this.bucketOf(column, row);
          listed[to++] = boxes[at];
          listed[to++] = stripBits(west, east, column) | (stripBits(south, north, row) << STRIPS);
        }
      }
    }
    return listed;
  }
}

/** Turns buckets into where their lists start and end, and counts the entries of all. */
function findLists(starts: Int32Array, size: number): number {
  let length = 0;
  for (let i = 0; i < size; i++) {
    const bucket = froms[i];
    length += (tos[i] = starts[bucket + 1]) - (froms[i] = starts[bucket]);
  }
  return length / 2;
}

/** This only brings the lists into the cache. `readLists` stops at each one's end, which it cannot foresee. */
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

/** A counting sort of what `listCells` gives. Cells of one row that fall into the same bucket share an entry. */
function byBucket(listed: Int32Array, buckets: number): { starts: Int32Array; entries: Int32Array } {
  const starts = new Int32Array(buckets + 1);
  const lastIds = new Int32Array(buckets).fill(-1);
  for (let at = 0; at < listed.length; at += 3) {
    if (lastIds[listed[at]] !== listed[at + 1]) starts[listed[at]] += 2;
    lastIds[listed[at]] = listed[at + 1];
  }
  for (let bucket = 0; bucket < buckets; bucket++) starts[bucket + 1] += starts[bucket];
  // Each bucket is filled from its end. One more place lets a search read ahead past the last.
  const entries = new Int32Array(starts[buckets] + 1);
  lastIds.fill(-1);
  for (let at = listed.length - 3; at >= 0; at -= 3) {
    const bucket = listed[at];
    if (lastIds[bucket] !== listed[at + 1]) starts[bucket] -= 2;
    entries[starts[bucket]] = lastIds[bucket] = listed[at + 1];
    entries[starts[bucket] + 1] |= listed[at + 2];
  }
  return { starts, entries };
}

function cellOf(strip: number): number {
  return Math.floor(strip / STRIPS);
}

/** A bit for each of the strips from `first` to `last` that lies in the cell. */
function stripBits(first: number, last: number, cell: number): number {
  const low = Math.max(0, first - cell * STRIPS);
  const high = Math.min(STRIPS - 1, last - cell * STRIPS);
  return (2 << high) - (1 << low);
}

/** The upper quartile of a sample of the boxes' sizes. */
function typicalSize(boxes: readonly Envelope[], sizeOf: (box: Envelope) => number): number {
  const length = Math.min(boxes.length, 1009);
  const sizes = Float64Array.from({ length }, (_, i) =>
    sizeOf(boxes[Math.floor((i * boxes.length) / length)]),
  );
  return Math.max(LEAST_CELL_SIZE, sizes.sort().at(Math.floor(length * 0.75)) ?? 0);
}
