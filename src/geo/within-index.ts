import { Point, type Geometry } from '../model/geometry.js';
import type { Row } from '../model/value.js';
import type { Points } from '../model/vector.js';
import { BoxIndex } from './box-index.js';
import type { RowBox } from './box-tree.js';
import { isWithinMetres } from './distance.js';
import { cosineOfLatitude, WGS84 } from './earth.js';
import { checkInRange, envelopeOf } from './envelope.js';
import { PointBatch } from './point-batch.js';
import {
  areWithinByChord,
  degreesApart,
  flatError,
  longestFlatMetres,
  sureFlatMetres,
} from './point-distance.js';
import { boxesWithin } from './reach.js';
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

/**
 * A table point's x and y; the weights that turn squared degrees east and north into a squared flat-earth
 * distance, in units where above 1 is surely too far; and the value below which it is surely near enough.
 * For any other row they are zero, which decides nothing.
 */
const STRIDE = 5;

const UNSURE = 2;

/** 1 if the row surely matches a position, 0 if it surely does not, or else `UNSURE`. It has no branch to mispredict. */
function flatVerdict(circles: Float64Array, id: number, x: number, y: number): number {
  const at = id * STRIDE;
  const east = degreesApart(x, circles[at]);
  const north = y - circles[at + 1];
  const squared = east * east * circles[at + 2] + north * north * circles[at + 3];
  return UNSURE * +(squared <= 1) - +(squared < circles[at + 4]);
}

function judgeFlat(circles: Float64Array, { xs, ys, points, ids, verdicts, pairs }: PointBatch): void {
  for (let pair = 0; pair < pairs; pair++)
    verdicts[pair] = flatVerdict(circles, ids[pair], xs[points[pair]], ys[points[pair]]);
}

class WithinIndex implements SpatialIndex {
  private readonly boxes: BoxIndex;
  private readonly circles: Float64Array;
  private readonly expected = new PointBatch();

  constructor(
    private readonly geometries: readonly (Geometry | null)[],
    private readonly radiiMetres: Float64Array,
  ) {
    const boxes: RowBox[] = [];
    this.circles = new Float64Array(geometries.length * STRIDE);
    geometries.forEach((geometry, id) => {
      if (geometry === null) return;
      for (const { minX, minY, maxX, maxY } of boxesWithin(geometry, radiiMetres[id])) {
        boxes.push({ minX, minY, maxX, maxY, id });
      }
      if (geometry.type === 'Point') this.setCircle(id * STRIDE, geometry, radiiMetres[id]);
    });
    this.boxes = new BoxIndex(boxes);
  }

  search(geometry: Geometry, hits: number[]): number {
    if (geometry.type !== 'Point') return this.searchSlowly(geometry, hits);
    const known = this.expected.take(geometry.x, geometry.y, hits);
    return known >= 0 ? known : this.searchPoint(geometry, hits);
  }

  expect(rows: readonly Row[], position: number): PointBatch {
    return this.searchBatch(this.expected.load(rows, position));
  }

  expectPoints(points: Points, count: number): PointBatch {
    return this.searchBatch(this.expected.loadPoints(points, count));
  }

  private searchBatch(expected: PointBatch): PointBatch {
    const { xs, ys, points, ids, verdicts } = expected;
    this.boxes.candidatesFor(expected);
    judgeFlat(this.circles, expected);
    const judged = verdicts.subarray(0, expected.pairs);
    for (let pair = judged.indexOf(UNSURE); pair >= 0; pair = judged.indexOf(UNSURE, pair + 1))
      verdicts[pair] = +this.matches(new Point(xs[points[pair]], ys[points[pair]]), ids[pair]);
    expected.keepPassed();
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
    const verdict = flatVerdict(this.circles, id, x, y);
    return verdict === UNSURE ? +this.matches(new Point(x, y), id) : verdict;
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

  private setCircle(at: number, centre: Point, metres: number): void {
    if (!(Math.abs(centre.y) <= 90)) return;
    const cosine = cosineOfLatitude(centre.y);
    const eastScale = WGS84.metresPerDegreeEast(cosine);
    const error = flatError(metres, eastScale);
    const longest = longestFlatMetres(metres, error);
    if (longest === Infinity) return;
    this.circles[at] = centre.x;
    this.circles[at + 1] = centre.y;
    this.circles[at + 2] = (eastScale / longest) ** 2;
    this.circles[at + 3] = (WGS84.metresPerDegreeNorth(cosine) / longest) ** 2;
    this.circles[at + 4] = (Math.max(0, sureFlatMetres(metres, error)) / longest) ** 2;
  }
}
