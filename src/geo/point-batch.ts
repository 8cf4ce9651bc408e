import { BATCH_ROWS } from '../model/stream.js';
import { isGeometry } from '../model/value.js';
import { Points, type Vector } from '../model/vector.js';

/** The limit on candidate pairs in a batch. Points that would exceed it are searched one at a time. */
export const MAX_PAIRS = 8 * BATCH_ROWS;

/**
 * A batch of points, and the table rows that an index has matched to each. A single search is a chain of dependent
 * memory reads. Doing each phase for all points at once lets the CPU overlap those reads.
 */
export class PointBatch {
  size = 0;
  /** Whether every row that has a geometry is among the points. */
  isWhole = false;
  /** For each point, the index of its row in the batch. */
  readonly rowIndexes = new Int32Array(BATCH_ROWS);
  readonly xs = new Float64Array(BATCH_ROWS);
  readonly ys = new Float64Array(BATCH_ROWS);

  /** Pairs of a point's number and a table row's id, sorted by both. They are first candidates, and then matches. */
  pairs = 0;
  readonly points = new Int32Array(MAX_PAIRS + 1);
  readonly ids = new Int32Array(MAX_PAIRS + 1);
  /** For each pair, 1 if it is to be kept and else 0. */
  readonly passes = new Uint8Array(MAX_PAIRS);

  private nextPoint = 0;
  private nextPair = 0;

  /** Resets the batch to the valid points among the first `count` geometries of a column. */
  load(geometries: Vector, count: number): this {
    if (geometries instanceof Points) return this.loadPoints(geometries, count);
    const { rowIndexes, xs, ys } = this;
    let size = 0;
    let absent = 0;
    for (let i = 0; i < count; i++) {
      const geometry = geometries.at(i);
      if (!isGeometry(geometry)) absent++;
      else if (geometry.type === 'Point' && Math.abs(geometry.x) <= 180 && Math.abs(geometry.y) <= 90) {
        rowIndexes[size] = i;
        xs[size] = geometry.x;
        ys[size++] = geometry.y;
      }
    }
    return this.start(size, size + absent === count);
  }

  private loadPoints(points: Points, count: number): this {
    const { rowIndexes, xs, ys } = this;
    let size = 0;
    let isWhole = true;
    for (let i = 0; i < count; i++) {
      const x = (xs[size] = points.xs[i]);
      const y = (ys[size] = points.ys[i]);
      if (Math.abs(x) <= 180 && Math.abs(y) <= 90) rowIndexes[size++] = i;
      else isWhole &&= Number.isNaN(x + y);
    }
    return this.start(size, isWhole);
  }

  /** Drops the pairs whose `passes` is 0. A separate loop, as a read can stall behind a write to an unknown address. */
  keepPassed(): void {
    const { points, ids, passes, pairs } = this;
    let kept = 0;
    for (let pair = 0; pair < pairs; pair++) {
      const result = passes[pair];
      const id = ids[pair];
      points[kept] = points[pair];
      ids[kept] = id;
      kept += result;
    }
    this.pairs = kept;
  }

  /** If this is the batch's next point, writes its matches to `hits` and returns how many. Otherwise returns -1. */
  take(x: number, y: number, hits: number[]): number {
    const { nextPoint: point, points, ids, pairs } = this;
    if (point >= this.size || x !== this.xs[point] || y !== this.ys[point]) return -1;
    let count = 0;
    let pair = this.nextPair;
    while (pair < pairs && points[pair] === point) hits[count++] = ids[pair++];
    this.nextPair = pair;
    this.nextPoint++;
    return count;
  }

  private start(size: number, isWhole: boolean): this {
    this.size = size;
    this.isWhole = isWhole;
    this.pairs = this.nextPoint = this.nextPair = 0;
    return this;
  }
}
