import { Point, type Geometry } from '../model/geometry.js';
import type { Vector } from '../model/vector.js';
import { BoxIndex } from './box-index.js';
import { circlesOf, testFlat, testFlatPairs, UNSURE, type Circles } from './circles.js';
import { isWithinMetres } from './distance.js';
import { checkInRange, envelopeOf } from './envelope.js';
import { PointBatch } from './point-batch.js';
import { areWithinByChord } from './point-distance.js';
import type { SpatialIndex } from './spatial-index.js';

/**
 * Finds the rows for which `isWithinMetres(searched, row, radius)` holds, with one radius for all rows or one for
 * each. A null or empty geometry and a NaN or negative radius match nothing. A coordinate that is out of range,
 * in the table or in a search, throws a `RowError`.
 */
export function withinIndex(
  geometries: readonly (Geometry | null)[],
  radiusMetres: number | Float64Array,
): SpatialIndex {
  const radii =
    typeof radiusMetres === 'number' ? new Float64Array(geometries.length).fill(radiusMetres) : radiusMetres;
  return new WithinIndex(geometries, radii);
}

class WithinIndex implements SpatialIndex {
  private readonly boxes: BoxIndex;
  private readonly flat: Circles;
  private readonly expected = new PointBatch();

  constructor(
    private readonly geometries: readonly (Geometry | null)[],
    private readonly radiiMetres: Float64Array,
  ) {
    this.flat = circlesOf(geometries, radiiMetres);
    this.boxes = new BoxIndex(this.flat);
  }

  search(geometry: Geometry, hits: number[]): number {
    if (geometry.type !== 'Point') return this.searchSlowly(geometry, hits);
    const known = this.expected.take(geometry.x, geometry.y, hits);
    return known >= 0 ? known : this.searchPoint(geometry, hits);
  }

  expectPoints(geometries: Vector, count: number): PointBatch {
    return this.searchBatch(this.expected.load(geometries, count));
  }

  private searchBatch(expected: PointBatch): PointBatch {
    const { xs, ys, points, ids, passes } = expected;
    this.boxes.candidatesFor(expected);
    testFlatPairs(this.flat.circles, expected);
    const tested = passes.subarray(0, expected.pairs);
    for (let pair = tested.indexOf(UNSURE); pair >= 0; pair = tested.indexOf(UNSURE, pair + 1))
      passes[pair] = +this.matches(new Point(xs[points[pair]], ys[points[pair]]), this.flat.ids[ids[pair]]);
    expected.keepPassed();
    this.boxes.nameRows(expected);
    return expected;
  }

  private searchPoint(point: Point, hits: number[]): number {
    const { x, y } = point;
    if (!(Math.abs(x) <= 180 && Math.abs(y) <= 90)) return this.searchSlowly(point, hits);
    const candidates = this.boxes.candidatesAt(x, y, hits);
    let count = 0;
    for (let i = 0; i < candidates; i++) count += this.reaches((hits[count] = hits[i]), x, y);
    return count;
  }

  /** 1 if the row matches a position, or else 0. */
  private reaches(id: number, x: number, y: number): number {
    const result = testFlat(this.flat.circles, this.flat.ranks[id], x, y);
    return result === UNSURE ? +this.matches(new Point(x, y), id) : result;
  }

  private searchSlowly(geometry: Geometry, hits: number[]): number {
    checkInRange(geometry);
    const candidates = this.boxes.candidatesIn(envelopeOf(geometry), hits);
    let count = 0;
    for (let i = 0; i < candidates; i++) if (this.matches(geometry, hits[i])) hits[count++] = hits[i];
    return count;
  }

  private matches(searched: Geometry, id: number): boolean {
    const row = this.geometries[id];
    if (row?.type === 'Point' && searched.type === 'Point') {
      return areWithinByChord(searched.x, searched.y, row.x, row.y, this.radiiMetres[id]);
    }
    return row !== null && isWithinMetres(searched, row, this.radiiMetres[id]);
  }
}
