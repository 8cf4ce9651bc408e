import type { RowBox } from './box-tree.js';
import type { Envelope } from './envelope.js';

/** Each cell is divided into this many strips along each axis, so one 32-bit mask holds the strips of both. */
const STRIPS = 16;

/** Cells need a size even if all boxes are points. At this size, strip numbers over the earth still fit 32 bits. */
const MIN_CELL_SIZE = 1e-5;

/** Roughly how many entries a small table's grid may spend on finer cells. That many fit in the CPU cache. */
const SPARE_ENTRIES = 2 ** 17;

/** Numbers for each box in a flat list: the row's id, minX, minY, maxX and maxY. */
const BOX = 5;

/**
 * A spatial hash grid over a table's bounding boxes, with cells about the size of a typical box. Each box is listed in
 * every cell that it meets, in order of id. Cells are hashed into buckets, so memory depends on the number of boxes and
 * not on their spread. An entry also has a mask of the cell's strips that the box meets, which rejects most non-matches
 * with no further memory access.
 * Entries refer to rows by rank: a renumbering in which nearby rows get nearby numbers. Searches cluster in a few
 * areas, so data that is stored by rank needs few CPU cache lines.
 */
export interface Grid extends Hashing {
  readonly boxes: Float64Array;
  /** The boxes that are far larger than the rest, and are not in the grid. */
  readonly oversized: Float64Array;
  readonly stripsPerX: number;
  readonly stripsPerY: number;
  /** Bucket `b` is `entries[starts[b]..starts[b + 1])`, in pairs: a row's rank, then its strip mask. */
  readonly starts: Int32Array;
  readonly entries: Int32Array;
  /** The rank of each id, and the id of each rank. */
  readonly ranks: Int32Array;
  readonly ids: Int32Array;
}

interface Hashing {
  readonly mask: number;
  /** Steps of the golden ratio spread the grid's rows evenly over the buckets, and keep each row together. */
  readonly rowStep: number;
}

export function bucketOf(column: number, row: number, rowStep: number, mask: number): number {
  return ((column | 0) + Math.imul(row, rowStep)) & mask;
}

/** Collects boxes into a flat list. They must be added in order of id. */
export class BoxList {
  private readonly numbers: number[] = [];

  add(id: number, { minX, minY, maxX, maxY }: Envelope): void {
    this.numbers.push(id, minX, minY, maxX, maxY);
  }

  finish(): Float64Array {
    return new Float64Array(this.numbers);
  }
}

export function rowBoxesIn(boxes: Float64Array): RowBox[] {
  const made: RowBox[] = [];
  for (let at = 0; at < boxes.length; at += BOX) {
    const id = boxes[at] | 0;
    made.push({ minX: boxes[at + 1], minY: boxes[at + 2], maxX: boxes[at + 3], maxY: boxes[at + 4], id });
  }
  return made;
}

/** Builds the grid for a table of `rows` rows, from the result of a `BoxList`. */
export function gridOf(boxes: Float64Array, rows: number): Grid {
  const spare = SPARE_ENTRIES / Math.max(1, boxes.length / BOX);
  const cellsAcross = Math.max(1, Math.min(6, Math.floor(Math.sqrt(spare)) - 1));
  const stripsPerX = (STRIPS * cellsAcross) / typicalSize(boxes, 1);
  const stripsPerY = (STRIPS * cellsAcross) / typicalSize(boxes, 2);
  const { spans, cells, oversized } = spansOf(boxes, stripsPerX, stripsPerY, Math.max(64, 8 * spare));
  const buckets = 2 ** Math.ceil(Math.log2(cells + 1));
  const hashing = { mask: buckets - 1, rowStep: Math.round(buckets * 0.618034) | 1 };
  const listed = listCells(spans, cells, hashing);
  const starts = bucketEnds(listed, buckets);
  const entries = fillBuckets(listed, starts);
  return { boxes, oversized, stripsPerX, stripsPerY, ...hashing, starts, entries, ...rank(entries, rows) };
}

/** Converts boxes to spans, whose bounds are strip numbers. `cells` counts the cells that all spans cover. */
function spansOf(
  boxes: Float64Array,
  stripsPerX: number,
  stripsPerY: number,
  maxCells: number,
): { spans: Int32Array; cells: number; oversized: Float64Array } {
  const spans = new Int32Array(boxes.length);
  const oversized: number[] = [];
  let cells = 0;
  let to = 0;
  for (let at = 0; at < boxes.length; at += BOX) {
    const west = Math.floor(boxes[at + 1] * stripsPerX);
    const south = Math.floor(boxes[at + 2] * stripsPerY);
    const east = Math.floor(boxes[at + 3] * stripsPerX);
    const north = Math.floor(boxes[at + 4] * stripsPerY);
    const count = ((east >> 4) - (west >> 4) + 1) * ((north >> 4) - (south >> 4) + 1);
    if (Math.max(-west, east, -south, north) < 2 ** 31 && count <= maxCells) {
      spans[to++] = boxes[at];
      spans[to++] = west;
      spans[to++] = south;
      spans[to++] = east;
      spans[to++] = north;
      cells += count;
    } else oversized.push(...boxes.subarray(at, at + BOX));
  }
  return { spans: spans.subarray(0, to), cells, oversized: new Float64Array(oversized) };
}

/** Lists three numbers for each cell of each span: the bucket, the id and the strip mask. */
function listCells(spans: Int32Array, cells: number, { rowStep, mask }: Hashing): Int32Array {
  const listed = new Int32Array(3 * cells);
  for (let at = 0, to = 0; at < spans.length; at += BOX) {
    const west = spans[at + 1];
    const south = spans[at + 2];
    const east = spans[at + 3];
    const north = spans[at + 4];
    for (let row = south >> 4; row <= north >> 4; row++) {
      const rowBits = stripBits(south, north, row) << STRIPS;
      for (let column = west >> 4; column <= east >> 4; column++) {
        listed[to++] = bucketOf(column, row, rowStep, mask);
        listed[to++] = spans[at];
        listed[to++] = stripBits(west, east, column) | rowBits;
      }
    }
  }
  return listed;
}

/** The first half of a counting sort. Cells of one row that fall into the same bucket share an entry. */
function bucketEnds(listed: Int32Array, buckets: number): Int32Array {
  const ends = new Int32Array(buckets + 1);
  const lastIds = new Int32Array(buckets).fill(-1);
  for (let at = 0; at < listed.length; at += 3) {
    const bucket = listed[at];
    if (lastIds[bucket] !== listed[at + 1]) ends[bucket] += 2;
    lastIds[bucket] = listed[at + 1];
  }
  for (let bucket = 0, sum = 0; bucket <= buckets; bucket++) ends[bucket] = sum += ends[bucket];
  return ends;
}

/** Fills each bucket from its end, which turns `ends` into the starts. The entries hold ids. */
function fillBuckets(listed: Int32Array, ends: Int32Array): Int32Array {
  // One extra element lets a search prefetch just past the last entry.
  const entries = new Int32Array(ends[ends.length - 1] + 1);
  const lastIds = new Int32Array(ends.length).fill(-1);
  for (let at = listed.length - 3; at >= 0; at -= 3) {
    const bucket = listed[at];
    const id = listed[at + 1];
    const entry = lastIds[bucket] === id ? ends[bucket] : (ends[bucket] -= 2);
    entries[entry] = lastIds[bucket] = id;
    entries[entry + 1] |= listed[at + 2];
  }
  return entries;
}

/** Ranks rows by their first entry, and replaces the ids in `entries` with ranks. Rows with no entry come last. */
function rank(entries: Int32Array, rows: number): Pick<Grid, 'ranks' | 'ids'> {
  const ranks = new Int32Array(rows).fill(-1);
  const ids = new Int32Array(rows);
  let next = 0;
  for (let at = 0; at < entries.length - 1; at += 2) {
    const id = entries[at];
    if (ranks[id] < 0) ids[(ranks[id] = next++)] = id;
    entries[at] = ranks[id];
  }
  for (let id = ranks.indexOf(-1); id >= 0; id = ranks.indexOf(-1, id)) ids[(ranks[id] = next++)] = id;
  return { ranks, ids };
}

/** A bit for each of the strips from `first` to `last` that lies in the cell. */
function stripBits(first: number, last: number, cell: number): number {
  const low = first >> 4 < cell ? 0 : first & 15;
  const high = last >> 4 > cell ? 15 : last & 15;
  return (2 << high) - (1 << low);
}

/** The upper quartile of a sample of the boxes' sizes along an axis: 1 for x and 2 for y. */
function typicalSize(boxes: Float64Array, axis: number): number {
  const count = boxes.length / BOX;
  const length = Math.min(count, 1009);
  const sizes = Float64Array.from({ length }, (_, i) => {
    const at = BOX * Math.floor((i * count) / length) + axis;
    return boxes[at + 2] - boxes[at];
  });
  return Math.max(MIN_CELL_SIZE, sizes.sort().at(Math.floor(length * 0.75)) ?? 0);
}
