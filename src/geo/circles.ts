import type { Geometry } from '../model/geometry.js';
import { BoxList, gridOf, type Grid } from './box-grid.js';
import { cosineOfLatitude, WGS84 } from './earth.js';
import { cachedIndex } from './shared-index-cache.js';
import type { PointBatch } from './point-batch.js';
import { degreesApart, flatError, longestFlatMetres, sureFlatMetres } from './point-distance.js';
import { boxesAround, checkedBox } from './reach.js';

/** The index for "within a distance" joins: a grid of each row's reach, and a quick test for pairs of points. */
export interface Circles extends Grid {
  /**
   * Five numbers for each rank: the row's x and y; two weights that turn squared degrees east and north into a squared
   * flat-earth distance, scaled so that above 1 is surely too far; and the value below which it is surely near enough.
   * For a row that is not a point they are all zero, which leaves every pair undecided.
   */
  readonly circles: Float64Array;
}

const CIRCLE = 5;
/** Numbers for each row: minX, minY, maxX, maxY and the radius, which is -1 if the row can match nothing. */
const EXTENT = 5;

/** What `testFlat` returns for a pair too close to the radius for the flat-earth distance to decide. */
export const UNSURE = 2;

/** Indexes a table's rows, each with its own radius. A coordinate that is out of range throws a `RowError`. */
export function circlesOf(geometries: readonly (Geometry | null)[], radiiMetres: Float64Array): Circles {
  const extents = new Float64Array(geometries.length * EXTENT).fill(-1);
  for (let id = 0, at = 0; id < geometries.length; id++, at += EXTENT) {
    const geometry = geometries[id];
    const box = geometry && checkedBox(geometry, radiiMetres[id]);
    if (!box) continue;
    extents[at] = box.minX;
    extents[at + 1] = box.minY;
    extents[at + 2] = box.maxX;
    extents[at + 3] = box.maxY;
    extents[at + 4] = radiiMetres[id];
  }
  return cachedIndex('circles', extents, build);
}

function build(extents: Float64Array): Circles {
  const grid = gridOf(boxesOf(extents), extents.length / EXTENT);
  const circles = new Float64Array(grid.ranks.length * CIRCLE);
  grid.ranks.forEach((rank, id) => setCircle(circles, rank * CIRCLE, extents, id * EXTENT));
  return { ...grid, circles };
}

function boxesOf(extents: Float64Array): Float64Array {
  const list = new BoxList();
  for (let id = 0, at = 0; at < extents.length; id++, at += EXTENT) {
    if (extents[at + 4] < 0) continue;
    const box = { minX: extents[at], minY: extents[at + 1], maxX: extents[at + 2], maxY: extents[at + 3] };
    for (const reached of boxesAround(box, extents[at + 4])) list.add(id, reached);
  }
  return list.finish();
}

function setCircle(circles: Float64Array, at: number, extents: Float64Array, from: number): void {
  const x = extents[from];
  const y = extents[from + 1];
  const metres = extents[from + 4];
  if (metres < 0 || x !== extents[from + 2] || y !== extents[from + 3] || Math.abs(y) > 90) return;
  const cosine = cosineOfLatitude(y);
  const eastScale = WGS84.metresPerDegreeEast(cosine);
  const error = flatError(metres, eastScale);
  const longest = longestFlatMetres(metres, error);
  if (longest === Infinity) return;
  circles[at] = x;
  circles[at + 1] = y;
  circles[at + 2] = (eastScale / longest) ** 2;
  circles[at + 3] = (WGS84.metresPerDegreeNorth(cosine) / longest) ** 2;
  circles[at + 4] = (Math.max(0, sureFlatMetres(metres, error)) / longest) ** 2;
}

/** 1 if the row surely matches a position, 0 if it surely does not, or else `UNSURE`. It has no branch to mispredict. */
export function testFlat(circles: Float64Array, rank: number, x: number, y: number): number {
  const at = rank * CIRCLE;
  const east = degreesApart(x, circles[at]);
  const north = y - circles[at + 1];
  const squared = east * east * circles[at + 2] + north * north * circles[at + 3];
  return 2 * +(squared <= 1) - +(squared < circles[at + 4]);
}

/** Writes the result of `testFlat` for each pair of a batch to `passes`. The batch must hold ranks, not ids. */
export function testFlatPairs(circles: Float64Array, batch: PointBatch): void {
  touchCircles(circles, batch);
  const { xs, ys, points, ids, passes, pairs } = batch;
  for (let pair = 0; pair < pairs; pair++)
    passes[pair] = testFlat(circles, ids[pair], xs[points[pair]], ys[points[pair]]);
}

/** Prefetches the circles into the CPU cache. A loop this short keeps the most memory reads in flight. */
function touchCircles(circles: Float64Array, { ids, passes, pairs }: PointBatch): void {
  for (let pair = 0; pair < pairs; pair++)
    passes[pair] = +(circles[ids[pair] * CIRCLE] < circles[ids[pair] * CIRCLE + 4]);
}
