import { BATCH_ROWS } from '../model/stream.js';
import { BoxTree, type RowBox } from './box-tree.js';
import type { Envelope } from './envelope.js';
import { MOST_PAIRS, type PointBatch } from './point-batch.js';

/** A table of points has boxes of no size, and its cells need one. */
const LEAST_CELL_SIZE = 1e-6;

/** About how many entries the grid of a small table may spend on finer cells. They fit a processor's cache. */
const SPARE_ENTRIES = 2 ** 17;

/** Each cell is cut into this many strips each way: one for each bit of half an integer. */
const STRIPS = 16;

/** For each point of a batch: its bucket and then where that starts, where it ends, and the bits of the point's strips. */
const scratch = {
  froms: new Int32Array(BATCH_ROWS),
  tos: new Int32Array(BATCH_ROWS),
  bits: new Int32Array(BATCH_ROWS),
};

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

    const fits = (box: Envelope): boolean => this.cellCount(box) <= Math.max(64, 8 * spare);
    const gridded = boxes.filter(fits);
    this.oversized =
      gridded.length < boxes.length ? new BoxTree(boxes.filter((box) => !fits(box))) : undefined;

    const cells = gridded.reduce((sum, box) => sum + this.cellCount(box), 0);
    const buckets = 2 ** Math.ceil(Math.log2(cells + 1));
    this.mask = buckets - 1;
    this.rowStep = Math.round(buckets * 0.618034) | 1;

    const starts = new Int32Array(buckets + 1);
    this.forEachCell(gridded, (bucket, isRepeat) => (starts[bucket + 1] += isRepeat ? 0 : 2));
    for (let bucket = 0; bucket < buckets; bucket++) starts[bucket + 1] += starts[bucket];
    const entries = new Int32Array(starts[buckets] + 1);
    const ends = starts.slice();
    this.forEachCell(gridded, (bucket, isRepeat, id, strips) => {
      if (!isRepeat) ends[bucket] += 2;
      entries[ends[bucket] - 2] = id;
      entries[ends[bucket] - 1] |= strips;
    });
    this.starts = starts;
    this.entries = entries;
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
    const { starts, entries, stripsPerX, stripsPerY } = this;
    const { xs, ys, points, ids } = batch;
    const { froms, tos, bits } = scratch;
    const size = this.oversized === undefined ? batch.size : 0;
    for (let i = 0; i < size; i++) {
      const stripX = Math.floor(xs[i] * stripsPerX) | 0;
      const stripY = Math.floor(ys[i] * stripsPerY) | 0;
      froms[i] = this.bucketOf(stripX >> 4, stripY >> 4);
      bits[i] = (1 << (stripX & 15)) | (1 << ((stripY & 15) + STRIPS));
    }
    for (let i = 0; i < size; i++) {
      tos[i] = starts[froms[i] + 1];
      froms[i] = starts[froms[i]];
    }
    // This only brings the lists into the cache. The loop after it stops at each one's end, which it cannot foresee.
    for (let i = 0; i < size; i++) ids[i] = entries[froms[i]] ^ entries[tos[i]];
    let pairs = 0;
    let point = 0;
    for (; point < size && pairs + ((tos[point] - froms[point]) >> 1) <= MOST_PAIRS; point++) {
      const wanted = bits[point];
      for (let i = froms[point], end = tos[point]; i < end; i += 2) {
        points[pairs] = point;
        ids[pairs] = entries[i];
        pairs += +((entries[i + 1] & wanted) === wanted);
      }
    }
    batch.isWhole &&= point === batch.size;
    batch.size = point;
    batch.pairs = pairs;
  }

  /** Writes, ascending and each once, the rows with a box that meets this one. */
  candidatesIn(box: Envelope, hits: number[]): number {
    if (box.minX > box.maxX) return 0;
    this.tree ??= new BoxTree(this.boxes);
    return this.tree.addRows(box.minX, box.minY, box.maxX, box.maxY, hits, 0);
  }

  private bucketOf(column: number, row: number): number {
    return ((column | 0) + Math.imul(row, this.rowStep)) & this.mask;
  }

  /** The first and last strip from west to east, then from south to north. */
  private stripsOf(box: Envelope): [number, number, number, number] {
    const { stripsPerX, stripsPerY } = this;
    return [
      Math.floor(box.minX * stripsPerX),
      Math.floor(box.maxX * stripsPerX),
      Math.floor(box.minY * stripsPerY),
      Math.floor(box.maxY * stripsPerY),
    ];
  }

  private cellCount(box: Envelope): number {
    const strips = this.stripsOf(box);
    if (!strips.every(Number.isSafeInteger)) return Infinity;
    return (cellOf(strips[1]) - cellOf(strips[0]) + 1) * (cellOf(strips[3]) - cellOf(strips[2]) + 1);
  }

  /** `isRepeat` says that another cell of the same row has fallen into this bucket. */
  private forEachCell(
    boxes: readonly RowBox[],
    visit: (bucket: number, isRepeat: boolean, id: number, strips: number) => void,
  ): void {
    const lastId = new Int32Array(this.mask + 1).fill(-1);
    for (const box of boxes) {
      const [west, east, south, north] = this.stripsOf(box);
      for (let row = cellOf(south); row <= cellOf(north); row++) {
        for (let column = cellOf(west); column <= cellOf(east); column++) {
          const bucket = this.bucketOf(column, row);
          const strips = stripBits(west, east, column) | (stripBits(south, north, row) << STRIPS);
          visit(bucket, lastId[bucket] === box.id, box.id, strips);
          lastId[bucket] = box.id;
        }
      }
    }
  }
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
