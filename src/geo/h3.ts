// H3 hexagonal cells, through h3-js, which is loaded on first use.
import { createRequire } from 'node:module';
import type * as H3 from 'h3-js';
import { RowError } from '../model/errors.js';
import { Point, type Geometry } from '../model/geometry.js';
import { cutAtAntimeridian } from './antimeridian.js';
import { isWithinMetres } from './distance.js';
import { clampLatitude, WGS84 } from './earth.js';
import { checkInRange } from './envelope.js';
import { areaSquareMetres, lengthMetres } from './ground-measures.js';
import { intersects } from './predicates.js';
import { polygonal, polygonsOf } from './shapes.js';

const load: (name: 'h3-js') => typeof H3 = createRequire(import.meta.url);
let library: typeof H3 | undefined;

const h3 = (): typeof H3 => (library ??= load('h3-js'));

const FINEST_RESOLUTION = 15;

/** How many cells one call may list, or search. */
const MAX_CELLS = 1_000_000;

/** All descendants of a cell lie well within this many mean edge lengths of its centre. */
const DESCENDANT_REACH_EDGES = 1.6;

/** The id, in hexadecimal, of the H3 cell that holds a point, which may not be empty. */
export function h3Cell(point: Point, resolution: number): string {
  checkResolution(resolution);
  checkInRange(point);
  return h3().latLngToCell(clampLatitude(point.y), point.x, resolution);
}

export function h3Centre(cell: string): Point {
  const [y, x] = h3().cellToLatLng(checkedCell(cell));
  return new Point(x, y);
}

/** The outline of a cell, cut at the antimeridian. */
export function h3Outline(cell: string): Geometry {
  return cutAtAntimeridian(polygonal([[h3().cellToBoundary(checkedCell(cell), true)]]));
}

export function h3Parent(cell: string, resolution: number): string {
  checkResolution(resolution);
  const own = h3().getResolution(checkedCell(cell));
  if (resolution > own)
    throw new RowError(`${cell} has resolution ${own}, so it has no parent at ${resolution}`);
  return h3().cellToParent(cell, resolution);
}

/** The cells at most `steps` from a cell, itself included, in order of id. */
export function h3Disk(cell: string, steps: number): string[] {
  if (steps < 0) throw new RowError(`the number of steps must be zero or more, not ${steps}`);
  checkCellCount(1 + 3 * steps * (steps + 1));
  return h3().gridDisk(checkedCell(cell), steps).sort();
}

/**
 * The cells whose centres lie in the polygons of a geometry, in order of id. The search goes down from the coarsest
 * cells, because H3's own fill goes wrong for polygons that span half the earth or reach a pole.
 */
export function h3CellsIn(geometry: Geometry, resolution: number): string[] {
  checkResolution(resolution);
  const area = polygonal(polygonsOf(geometry));
  checkCellCount(areaSquareMetres(area) / h3().getHexagonAreaAvg(resolution, 'm2'));
  checkCellCount(lengthMetres(area, WGS84) / h3().getHexagonEdgeLengthAvg(resolution, 'm'));
  let cells = h3().getRes0Cells();
  for (let level = 0; level < resolution; level++) {
    const reachMetres = DESCENDANT_REACH_EDGES * h3().getHexagonEdgeLengthAvg(level, 'm');
    cells = cells
      .filter((cell) => isWithinMetres(h3Centre(cell), area, reachMetres))
      .flatMap((cell) => h3().cellToChildren(cell, level + 1));
    checkCellCount(cells.length / 2);
  }
  return cells.filter((cell) => intersects(area, h3Centre(cell))).sort();
}

function checkedCell(cell: string): string {
  if (/^[\da-f]{15}$/i.test(cell) && h3().isValidCell(cell)) return cell;
  throw new RowError(`${JSON.stringify(cell.slice(0, 20))} is not an H3 cell, such as 892a100d2c3ffff`);
}

export function checkResolution(resolution: number): void {
  if (!Number.isInteger(resolution) || resolution < 0 || resolution > FINEST_RESOLUTION) {
    throw new RowError(`an H3 resolution is from 0 to ${FINEST_RESOLUTION}, not ${resolution}`);
  }
}

function checkCellCount(count: number): void {
  if (count > MAX_CELLS) throw new RowError(`this takes more than ${MAX_CELLS} H3 cells`);
}
