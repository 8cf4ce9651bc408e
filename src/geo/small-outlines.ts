// Point-in-polygon for small polygons, which need no `EdgeIndex`. The edges are divided into 16 runs of consecutive
// edges, and the box into 8 horizontal bands. A bit mask for each band says which runs meet it.
import { BOUNDARY, EXTERIOR, INTERIOR, type Location } from './edge-index.js';
import { orientation } from './orientation.js';
import { POLYGON_END, type Outlines } from './packed-polygons.js';

export const BANDS = 8;
/** The length of one run in the `Outlines` array: two numbers for each edge. */
export const RUN_LENGTH = 10;
export const MAX_SMALL_LENGTH = 16 * RUN_LENGTH;

/** Writes each band's mask to `runs`, from `first` on. `bandOf` must not decrease as y rises. */
export function listRuns(
  outlines: Outlines,
  bandOf: (y: number) => number,
  runs: Uint16Array,
  first: number,
): void {
  for (let at = 0; at < outlines.length - 2; at += 2) {
    const endsPolygon = Number.isNaN(outlines[at]) && outlines[at + 1] === POLYGON_END;
    if (!endsPolygon && Number.isNaN(outlines[at] + outlines[at + 2])) continue;
    const from = endsPolygon ? 0 : bandOf(Math.min(outlines[at + 1], outlines[at + 3]));
    const to = endsPolygon ? BANDS - 1 : bandOf(Math.max(outlines[at + 1], outlines[at + 3]));
    for (let band = from; band <= to; band++) runs[first + band] |= 1 << (at / RUN_LENGTH);
  }
}

/** Locates a point as `locateByEdges` does, in the outlines from `start` to `end`, given the runs of its band. */
export function locateInRuns(
  outlines: Outlines,
  start: number,
  end: number,
  runs: number,
  x: number,
  y: number,
): Location {
  let location: Location = EXTERIOR;
  let isInside = false;
  let isOnRing = false;
  for (; runs !== 0; runs &= runs - 1) {
    const first = start + RUN_LENGTH * lowestBit(runs);
    for (let at = first, last = Math.min(first + RUN_LENGTH, end - 2); at < last; at += 2) {
      const x1 = outlines[at];
      const y1 = outlines[at + 1];
      if (x1 !== x1 && y1 === POLYGON_END) {
        if (isOnRing) location = BOUNDARY;
        else if (isInside) return INTERIOR;
        isInside = isOnRing = false;
      }
      const x2 = outlines[at + 2];
      const y2 = outlines[at + 3];
      if (y1 > y ? y2 > y : y1 < y && y2 < y) continue;
      if (x1 !== x1 || x2 !== x2 || (x1 < x && x2 < x)) continue;
      const side = x1 > x && x2 > x ? (y2 > y1 ? 1 : -1) : orientation(x1, y1, x2, y2, x, y);
      if (side === 0) isOnRing = true;
      else if (y1 > y !== y2 > y && side > 0 === y2 > y1) isInside = !isInside;
    }
  }
  return isOnRing ? BOUNDARY : isInside ? INTERIOR : location;
}

export function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}
