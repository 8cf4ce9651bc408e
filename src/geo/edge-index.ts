import type { Geometry, Position } from '../model/geometry.js';
import type { Envelope } from './envelope.js';
import { orientation } from './orientation.js';
import { membersOf, pathsOf, type Path } from './shapes.js';

/** Where a point lies in relation to a geometry, as the OGC defines it. */
export type Location = typeof INTERIOR | typeof BOUNDARY | typeof EXTERIOR;
export const INTERIOR = 0;
export const BOUNDARY = 1;
export const EXTERIOR = 2;

/**
 * An index for point-in-polygon and intersection tests: one geometry's edges, sorted into horizontal bands so that a
 * ray or a short segment meets only a few. A point is an edge of no length. The array holds, in order: the three
 * numbers below; the start of each band's list, and the end of the last; those lists of edge offsets; the vertices.
 * Offsets are relative to the index's own start, so that many indexes can be copied into one array.
 */
export type EdgeIndex = Float64Array;

const MIN_Y = 0;
const BANDS_PER_UNIT = 1;
const LAST_BAND = 2;
const BAND_STARTS = 3;

/** A vertex is x, y and what the edge that leaves it belongs to: a polygon's number, or one of the codes below. */
const STRIDE = 3;
const LINE = -1;
const LINE_END = -2;
const NO_EDGE = -3;

export function edgeIndexOf(geometry: Geometry, envelope: Envelope): EdgeIndex {
  const { vertices, climb } = new Edges(geometry);

  // With this many bands, an edge lies in two of them on average, however much the outline zigzags.
  const height = envelope.maxY - envelope.minY;
  const wanted = Math.floor(((vertices.length / STRIDE) * height) / Math.max(climb, height));
  const bands = wanted > 1 && Number.isFinite(wanted / height) ? wanted : 1;
  const header = Float64Array.of(envelope.minY, bands > 1 ? bands / height : 0, bands - 1);

  const forEachEntry = (visit: (band: number, at: number) => void): void => {
    for (let at = 0; at < vertices.length; at += STRIDE) {
      if (vertices[at + 2] === NO_EDGE) continue;
      const from = bandOf(header, 0, vertices[at + 1]);
      const to = bandOf(header, 0, vertices[at + STRIDE + 1]);
      for (let band = Math.min(from, to); band <= Math.max(from, to); band++) visit(band, at);
    }
  };

  // A counting sort keeps each band's edges in order, and so each polygon's together.
  const next = new Array<number>(bands + 1).fill(0);
  next[0] = BAND_STARTS + next.length;
  forEachEntry((band) => next[band + 1]++);
  for (let band = 0; band < bands; band++) next[band + 1] += next[band];
  const firstVertex = next[bands];
  const index = new Float64Array(firstVertex + vertices.length);
  index.set(header);
  index.set(next, BAND_STARTS);
  index.set(vertices, firstVertex);
  forEachEntry((band, at) => (index[next[band]++] = firstVertex + at));
  return index;
}

/**
 * Locates a point by ray casting, with the index that starts at `base`. It counts the edges that cross a ray to the
 * east separately for each polygon, so overlapping parts count as their union.
 */
export function locateByEdges(index: EdgeIndex, base: number, x: number, y: number): Location {
  const band = base + BAND_STARTS + bandOf(index, base, y);
  let polygon = LINE;
  let isInside = false;
  let isOnRing = false;
  let location: Location = EXTERIOR;
  for (let i = base + (index[band] | 0), end = base + (index[band + 1] | 0); i < end; i++) {
    const at = base + (index[i] | 0);
    const y1 = index[at + 1];
    const y2 = index[at + STRIDE + 1];
    if (y1 > y ? y2 > y : y1 < y && y2 < y) continue;
    const x1 = index[at];
    const x2 = index[at + STRIDE];
    if (x1 < x && x2 < x) continue;

    const owner = index[at + 2];
    if (owner !== polygon) {
      if (isInside && !isOnRing) return INTERIOR;
      polygon = owner;
      isInside = isOnRing = false;
    }
    const side = x1 > x && x2 > x ? (y2 > y1 ? 1 : -1) : orientation(x1, y1, x2, y2, x, y);
    if (side === 0) {
      isOnRing = true;
      if (location !== BOUNDARY) location = owner === LINE ? INTERIOR : BOUNDARY;
    } else if (owner >= 0 && y1 > y !== y2 > y && side > 0 === y2 > y1) {
      isInside = !isInside;
    }
  }
  return isInside && !isOnRing ? INTERIOR : location;
}

/** Whether any edge has a point in common with the segment from `from` to `to`. */
export function meetsSegment(index: EdgeIndex, from: Position, to: Position): boolean {
  const [ax, ay, bx, by] = [from[0], from[1], to[0], to[1]];
  const [minX, maxX] = [Math.min(ax, bx), Math.max(ax, bx)];
  const [minY, maxY] = [Math.min(ay, by), Math.max(ay, by)];
  const end = index[BAND_STARTS + bandOf(index, 0, maxY) + 1];
  for (let i = index[BAND_STARTS + bandOf(index, 0, minY)] | 0; i < end; i++) {
    const at = index[i] | 0;
    const x1 = index[at];
    const x2 = index[at + STRIDE];
    if (Math.max(x1, x2) < minX || Math.min(x1, x2) > maxX) continue;
    const y1 = index[at + 1];
    const y2 = index[at + STRIDE + 1];
    if (Math.max(y1, y2) < minY || Math.min(y1, y2) > maxY) continue;
    if (
      straddle(orientation(ax, ay, bx, by, x1, y1), orientation(ax, ay, bx, by, x2, y2)) &&
      straddle(orientation(x1, y1, x2, y2, ax, ay), orientation(x1, y1, x2, y2, bx, by))
    ) {
      return true;
    }
  }
  return false;
}

function straddle(first: number, second: number): boolean {
  return !((first > 0 && second > 0) || (first < 0 && second < 0));
}

function bandOf(index: EdgeIndex, base: number, y: number): number {
  const band = (y - index[base + MIN_Y]) * index[base + BANDS_PER_UNIT];
  return band > 0 ? Math.min(band, index[base + LAST_BAND]) | 0 : 0;
}

class Edges {
  readonly vertices: number[] = [];
  /** The sum of the heights of all edges. */
  climb = 0;
  private polygons = 0;
  /** The ends that an odd number of lines share, which are the boundary of those lines. */
  private readonly lineEnds = new Map<string, Position>();

  constructor(geometry: Geometry) {
    this.add(geometry);
    for (const end of this.lineEnds.values()) this.addPath([end, end], LINE_END);
  }

  private add(geometry: Geometry): void {
    if (geometry.type === 'Point') {
      for (const [position] of pathsOf(geometry)) this.addPath([position, position], LINE);
    } else if (geometry.type === 'LineString') {
      for (const line of pathsOf(geometry)) this.addLine(line);
    } else if (geometry.type === 'Polygon') {
      for (const ring of geometry.coordinates) this.addPath(ring, this.polygons);
      this.polygons++;
    } else {
      for (const member of membersOf(geometry)) this.add(member);
    }
  }

  private addLine(line: Path): void {
    this.addPath(line, LINE);
    for (const end of [line[0], line[line.length - 1]]) {
      const key = `${end[0]} ${end[1]}`;
      if (!this.lineEnds.delete(key)) this.lineEnds.set(key, end);
    }
  }

  private addPath(path: Path, owner: number): void {
    for (let i = 0; i < path.length; i++) {
      this.vertices.push(path[i][0], path[i][1], i + 1 < path.length ? owner : NO_EDGE);
      if (i > 0) this.climb += Math.abs(path[i][1] - path[i - 1][1]);
    }
  }
}
