import type { Geometry, Position } from '../model/geometry.js';
import type { Envelope } from './envelope.js';
import { orientation } from './orientation.js';
import type { Path } from './shapes.js';

/** Where a point lies in relation to a geometry, as the OGC defines it. */
export type Location = typeof INTERIOR | typeof BOUNDARY | typeof EXTERIOR;
export const INTERIOR = 0;
export const BOUNDARY = 1;
export const EXTERIOR = 2;

/** A vertex is x, y and the owner of the edge that leaves it: a polygon's number, or one of these. */
const STRIDE = 3;
const LINE = -1;
const NO_EDGE = -2;

/**
 * The edges of one geometry, sorted into horizontal bands, so that a ray or a short segment meets only a few.
 * A point is an edge of no length. Overlapping parts count as their union.
 */
export class EdgeIndex {
  private readonly vertices: Float64Array;
  /** Where each band's edges start in this same array, and then those edges, as offsets into `vertices`. */
  private readonly bands: Int32Array;
  private readonly lastBand: number;
  private readonly bandsPerUnit: number;
  private readonly minY: number;
  /** The ends that an odd number of lines share, which are the boundary of those lines. */
  private readonly lineEnds: ReadonlySet<string> | undefined;

  constructor(geometry: Geometry, envelope: Envelope) {
    const parts = new Parts();
    parts.add(geometry);
    this.vertices = new Float64Array(parts.vertices);
    this.lineEnds = parts.lineEnds;

    // With this many bands, an edge lies in two of them on average, however much the outline zigzags.
    const height = envelope.maxY - envelope.minY;
    const count = Math.floor(((this.vertices.length / STRIDE) * height) / Math.max(parts.climb, height));
    const isDivisible = count > 1 && Number.isFinite(count / height);
    this.lastBand = isDivisible ? count - 1 : 0;
    this.bandsPerUnit = isDivisible ? count / height : 0;
    this.minY = envelope.minY;
    this.bands = this.sortIntoBands();
  }

  /** Counts the edges that cross a ray to the east, for each polygon apart. */
  locate(x: number, y: number): Location {
    const { vertices, bands } = this;
    const band = this.bandOf(y);
    let polygon = LINE;
    let isInside = false;
    let isOnRing = false;
    let isOnAnyRing = false;
    let isOnLine = false;
    for (let i = bands[band], end = bands[band + 1]; i < end; i++) {
      const at = bands[i];
      const y1 = vertices[at + 1];
      const y2 = vertices[at + STRIDE + 1];
      if (y1 > y ? y2 > y : y1 < y && y2 < y) continue;
      const x1 = vertices[at];
      const x2 = vertices[at + STRIDE];
      if (x1 < x && x2 < x) continue;

      const owner = vertices[at + 2];
      if (owner !== polygon) {
        if (isInside && !isOnRing) return INTERIOR;
        polygon = owner;
        isInside = isOnRing = false;
      }
      const side = x1 > x && x2 > x ? (y2 > y1 ? 1 : -1) : orientation(x1, y1, x2, y2, x, y);
      if (owner === LINE) isOnLine ||= side === 0;
      else if (side === 0) isOnRing = isOnAnyRing = true;
      else if (y1 > y !== y2 > y && side > 0 === y2 > y1) isInside = !isInside;
    }
    if (isInside && !isOnRing) return INTERIOR;
    if (isOnAnyRing) return BOUNDARY;
    if (!isOnLine) return EXTERIOR;
    return this.lineEnds?.has(keyOf(x, y)) ? BOUNDARY : INTERIOR;
  }

  /** Whether any edge has a point in common with the segment from `from` to `to`. */
  meetsSegment(from: Position, to: Position): boolean {
    const { vertices, bands } = this;
    const [ax, ay, bx, by] = [from[0], from[1], to[0], to[1]];
    const [minX, maxX] = [Math.min(ax, bx), Math.max(ax, bx)];
    const [minY, maxY] = [Math.min(ay, by), Math.max(ay, by)];
    for (let i = bands[this.bandOf(minY)], end = bands[this.bandOf(maxY) + 1]; i < end; i++) {
      const at = bands[i];
      const x1 = vertices[at];
      const x2 = vertices[at + STRIDE];
      if (Math.max(x1, x2) < minX || Math.min(x1, x2) > maxX) continue;
      const y1 = vertices[at + 1];
      const y2 = vertices[at + STRIDE + 1];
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

  private bandOf(y: number): number {
    const band = (y - this.minY) * this.bandsPerUnit;
    return band > 0 ? Math.min(band, this.lastBand) | 0 : 0;
  }

  /** A counting sort, which keeps each band's edges in order and so each polygon's together. */
  private sortIntoBands(): Int32Array {
    const next = new Int32Array(this.lastBand + 2);
    next[0] = next.length;
    this.forEachEntry((band) => next[band + 1]++);
    for (let band = 1; band < next.length; band++) next[band] += next[band - 1];
    const bands = new Int32Array(next[next.length - 1]);
    bands.set(next);
    this.forEachEntry((band, at) => (bands[next[band]++] = at));
    return bands;
  }

  private forEachEntry(visit: (band: number, at: number) => void): void {
    const { vertices } = this;
    for (let at = 0; at < vertices.length; at += STRIDE) {
      if (vertices[at + 2] === NO_EDGE) continue;
      const from = this.bandOf(vertices[at + 1]);
      const to = this.bandOf(vertices[at + STRIDE + 1]);
      for (let band = Math.min(from, to); band <= Math.max(from, to); band++) visit(band, at);
    }
  }
}

class Parts {
  readonly vertices: number[] = [];
  lineEnds: Set<string> | undefined;
  /** The sum of the heights of all edges. */
  climb = 0;
  private polygons = 0;

  add(geometry: Geometry): void {
    switch (geometry.type) {
      case 'Point':
        if (!Number.isNaN(geometry.x)) this.addPoint([geometry.x, geometry.y]);
        return;
      case 'MultiPoint':
        for (const position of geometry.coordinates) this.addPoint(position);
        return;
      case 'LineString':
        this.addLine(geometry.coordinates);
        return;
      case 'MultiLineString':
        for (const line of geometry.coordinates) this.addLine(line);
        return;
      case 'Polygon':
        this.addPolygon(geometry.coordinates);
        return;
      case 'MultiPolygon':
        for (const rings of geometry.coordinates) this.addPolygon(rings);
        return;
      case 'GeometryCollection':
        for (const member of geometry.geometries) this.add(member);
    }
  }

  private addPoint(position: Position): void {
    this.addPath([position, position], LINE);
  }

  private addLine(line: Path): void {
    if (line.length === 0) return;
    this.addPath(line, LINE);
    this.lineEnds ??= new Set();
    for (const [x, y] of [line[0], line[line.length - 1]]) {
      if (!this.lineEnds.delete(keyOf(x, y))) this.lineEnds.add(keyOf(x, y));
    }
  }

  private addPolygon(rings: readonly Path[]): void {
    for (const ring of rings) this.addPath(ring, this.polygons);
    this.polygons++;
  }

  private addPath(path: Path, owner: number): void {
    for (let i = 0; i < path.length; i++) {
      this.vertices.push(path[i][0], path[i][1], i + 1 < path.length ? owner : NO_EDGE);
      if (i > 0) this.climb += Math.abs(path[i][1] - path[i - 1][1]);
    }
  }
}

function keyOf(x: number, y: number): string {
  return `${x} ${y}`;
}

function straddle(first: number, second: number): boolean {
  return !((first > 0 && second > 0) || (first < 0 && second < 0));
}
