import { BoxTree, type RowBox } from './box-tree.js';
import type { Envelope } from './envelope.js';

/** A table of points has boxes of no size, and its cells need one. */
const LEAST_CELL_SIZE = 1e-6;

/** About how many entries the grid of a small table may spend on finer cells. They fit a processor's cache. */
const SPARE_ENTRIES = 2 ** 17;

/**
 * Finds the rows whose boxes may hold a point, or that meet another box.
 *
 * Points go through a grid with cells about the size of a typical box. Each box is listed in all the cells that it
 * meets, so a search reads one list, which is already in order. Cells are hashed into buckets, so memory follows
 * the number of boxes and not their spread. Boxes far larger than the rest, and searches by box, use an R-tree.
 */
export class BoxIndex {
  private readonly cellsPerX: number;
  private readonly cellsPerY: number;
  private readonly mask: number;
  /** Steps of the golden ratio spread the grid's rows evenly over the buckets, and keep each row together. */
  private readonly rowStep: number;
  /** Bucket `b` is `ids[starts[b]..starts[b + 1])`. */
  private readonly starts: Int32Array;
  private readonly ids: Int32Array;
  private readonly oversized: BoxTree | undefined;
  private tree: BoxTree | undefined = undefined;

  /** The boxes come in order of id. */
  constructor(private readonly boxes: readonly RowBox[]) {
    const spare = SPARE_ENTRIES / Math.max(1, boxes.length);
    const cellsAcross = Math.max(1, Math.min(6, Math.floor(Math.sqrt(spare)) - 1));
    this.cellsPerX = cellsAcross / typicalSize(boxes, (box) => box.maxX - box.minX);
    this.cellsPerY = cellsAcross / typicalSize(boxes, (box) => box.maxY - box.minY);

    const fits = (box: Envelope): boolean => this.cellCount(box) <= Math.max(64, 8 * spare);
    const gridded = boxes.filter(fits);
    this.oversized =
      gridded.length < boxes.length ? new BoxTree(boxes.filter((box) => !fits(box))) : undefined;

    const entries = gridded.reduce((sum, box) => sum + this.cellCount(box), 0);
    const buckets = 2 ** Math.ceil(Math.log2(2 * entries + 1));
    this.mask = buckets - 1;
    this.rowStep = Math.round(buckets * 0.618034) | 1;

    const starts = new Int32Array(buckets + 1);
    this.forEachEntry(gridded, (bucket) => starts[bucket + 1]++);
    for (let bucket = 0; bucket < buckets; bucket++) starts[bucket + 1] += starts[bucket];
    const ids = new Int32Array(starts[buckets]);
    const next = starts.slice();
    this.forEachEntry(gridded, (bucket, id) => (ids[next[bucket]++] = id));
    this.starts = starts;
    this.ids = ids;
  }

  /** Writes, ascending and each once, every row with a box that holds the point, and maybe some others. */
  candidatesAt(x: number, y: number, hits: number[]): number {
    const { starts, ids } = this;
    const bucket = this.bucketOf(Math.floor(x * this.cellsPerX), Math.floor(y * this.cellsPerY));
    let count = 0;
    for (let i = starts[bucket], end = starts[bucket + 1]; i < end; i++) hits[count++] = ids[i];
    return this.oversized === undefined ? count : this.oversized.addRows(x, y, x, y, hits, count);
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

  /** The first and last column, then the first and last row. */
  private cellsOf(box: Envelope): [number, number, number, number] {
    const { cellsPerX, cellsPerY } = this;
    return [
      Math.floor(box.minX * cellsPerX),
      Math.floor(box.maxX * cellsPerX),
      Math.floor(box.minY * cellsPerY),
      Math.floor(box.maxY * cellsPerY),
    ];
  }

  private cellCount(box: Envelope): number {
    const cells = this.cellsOf(box);
    return cells.every(Number.isSafeInteger)
      ? (cells[1] - cells[0] + 1) * (cells[3] - cells[2] + 1)
      : Infinity;
  }

  /** Visits a row once for each bucket, even when several of its cells share one. */
  private forEachEntry(boxes: readonly RowBox[], visit: (bucket: number, id: number) => void): void {
    const lastId = new Int32Array(this.mask + 1).fill(-1);
    for (const box of boxes) {
      const cells = this.cellsOf(box);
      for (let row = cells[2]; row <= cells[3]; row++) {
        for (let column = cells[0]; column <= cells[1]; column++) {
          const bucket = this.bucketOf(column, row);
          if (lastId[bucket] !== box.id) visit(bucket, box.id);
          lastId[bucket] = box.id;
        }
      }
    }
  }
}

/** The upper quartile of a sample of the boxes' sizes. */
function typicalSize(boxes: readonly Envelope[], sizeOf: (box: Envelope) => number): number {
  const length = Math.min(boxes.length, 1009);
  const sizes = Float64Array.from({ length }, (_, i) =>
    sizeOf(boxes[Math.floor((i * boxes.length) / length)]),
  );
  return Math.max(LEAST_CELL_SIZE, sizes.sort().at(Math.floor(length * 0.75)) ?? 0);
}
