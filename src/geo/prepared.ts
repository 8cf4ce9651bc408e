import type { Geometry, Position } from '../model/geometry.js';
import { BOUNDARY, edgeIndexOf, EXTERIOR, INTERIOR, locateByEdges, meetsSegment } from './edge-index.js';
import type { EdgeIndex, Location } from './edge-index.js';
import { envelopeCovers, envelopeOf, envelopesMeet, isEmpty, type Envelope } from './envelope.js';
import { packedOutlines } from './packed-polygons.js';
import { matchesPattern, relate } from './relate.js';
import { pathsOf } from './shapes.js';

const cache = new WeakMap<Geometry, PreparedGeometry>();

/** Prepares a geometry for repeated predicate tests. The result is cached for as long as the geometry lives. */
export function prepare(geometry: Geometry): PreparedGeometry {
  if (geometry.type === 'Point') return new PreparedGeometry(geometry);
  let prepared = cache.get(geometry);
  if (prepared === undefined) cache.set(geometry, (prepared = new PreparedGeometry(geometry)));
  return prepared;
}

/**
 * The planar predicates of JTS, with this geometry first: `prepare(a).contains(b)` is `contains(a, b)`. An index of
 * edges answers every test with a point, every `intersects`, and containment where the boundaries do not touch. jsts
 * answers the rest.
 */
export class PreparedGeometry implements Envelope {
  readonly minX: number;
  readonly minY: number;
  readonly maxX: number;
  readonly maxY: number;
  private readonly isRectangle: boolean;
  private index: EdgeIndex | undefined = undefined;

  constructor(readonly geometry: Geometry) {
    const envelope = envelopeOf(geometry);
    this.minX = envelope.minX;
    this.minY = envelope.minY;
    this.maxX = envelope.maxX;
    this.maxY = envelope.maxY;
    this.isRectangle = isRectangle(geometry, envelope);
  }

  locate(x: number, y: number): Location {
    if (!(x >= this.minX && x <= this.maxX && y >= this.minY && y <= this.maxY)) return EXTERIOR;
    if (this.isRectangle) {
      return x > this.minX && x < this.maxX && y > this.minY && y < this.maxY ? INTERIOR : BOUNDARY;
    }
    if (this.index !== undefined) return locateByEdges(this.index, 0, x, y);
    return this.geometry.type === 'Point' ? INTERIOR : locateByEdges(this.edges(), 0, x, y);
  }

  intersects(other: Geometry): boolean {
    if (other.type === 'Point') return this.locate(other.x, other.y) !== EXTERIOR;
    const that = prepare(other);
    if (!envelopesMeet(this, that)) return false;
    if (this.isRectangle && envelopeCovers(this, that)) return true;
    return this.holdsAStartOf(that) || that.holdsAStartOf(this) || this.edgesMeet(that);
  }

  disjoint(other: Geometry): boolean {
    return !this.intersects(other);
  }

  contains(other: Geometry): boolean {
    if (other.type === 'Point') return this.locate(other.x, other.y) === INTERIOR;
    if (other.type === 'GeometryCollection') {
      return this.covers(other) && other.geometries.some((member) => this.contains(member));
    }
    if (!this.covers(other)) return false;
    const isInterior = (at: Position): boolean => this.locate(at[0], at[1]) === INTERIOR;
    if (pathsOf(other).some((path) => path.some(isInterior))) return true;
    if (other.type === 'MultiPoint') return false;
    return relate(this.geometry, other)[0] !== 'F';
  }

  covers(other: Geometry): boolean {
    if (other.type === 'Point') return this.locate(other.x, other.y) !== EXTERIOR;
    const that = prepare(other);
    if (that.minX > that.maxX || !envelopeCovers(this, that)) return false;
    if (this.isRectangle) return true;
    if (other.type === 'GeometryCollection') {
      return other.geometries.every((member) => isEmpty(member) || this.covers(member));
    }
    const isExterior = (at: Position): boolean => this.locate(at[0], at[1]) === EXTERIOR;
    if (pathsOf(other).some((path) => path.some(isExterior))) return false;
    if (other.type === 'MultiPoint' || (that.minX === that.maxX && that.minY === that.maxY)) return true;
    // All its vertices are inside, so if no edges touch, the other is covered unless it surrounds a hole.
    if (!this.edgesMeet(that) && !that.holdsAStartOf(this)) return true;
    return matchesPattern(relate(this.geometry, other), '******FF*');
  }

  within(other: Geometry): boolean {
    return prepare(other).contains(this.geometry);
  }

  coveredBy(other: Geometry): boolean {
    return prepare(other).covers(this.geometry);
  }

  touches(other: Geometry): boolean {
    if (other.type === 'Point') return this.locate(other.x, other.y) === BOUNDARY;
    if (this.geometry.type === 'Point') return prepare(other).touches(this.geometry);
    return this.intersects(other) && relate(this.geometry, other)[0] === 'F';
  }

  crosses(other: Geometry): boolean {
    const matrix = this.matrixUnlessTrivial(other);
    if (matrix === undefined) return false;
    const [own, others] = dimensionsIn(matrix);
    if (own === others) return own === 1 && matrix[0] === '0';
    return matchesPattern(matrix, own < others ? 'T*T******' : 'T*****T**');
  }

  overlaps(other: Geometry): boolean {
    const matrix = this.matrixUnlessTrivial(other);
    if (matrix === undefined) return false;
    const [own, others] = dimensionsIn(matrix);
    return own === others && matchesPattern(matrix, `${own}*T***T**`);
  }

  /** Two empty geometries are equal. */
  equals(other: Geometry): boolean {
    const that = prepare(other);
    if (!envelopeCovers(this, that) || !envelopeCovers(that, this)) return false;
    return this.minX > this.maxX || (this.covers(other) && that.covers(this.geometry));
  }

  /** The DE-9IM matrix. Undefined if the two are disjoint or one is a point, as they then cannot cross or overlap. */
  private matrixUnlessTrivial(other: Geometry): string | undefined {
    if (this.geometry.type === 'Point' || other.type === 'Point' || !this.intersects(other)) return undefined;
    return relate(this.geometry, other);
  }

  /** Whether the first vertex of any line, ring or point of the other lies on or in this. */
  private holdsAStartOf(other: PreparedGeometry): boolean {
    return pathsOf(other.geometry).some(([start]) => this.locate(start[0], start[1]) !== EXTERIOR);
  }

  /** Walks the geometry with the smaller box, against the index of the other. */
  private edgesMeet(other: PreparedGeometry): boolean {
    if (girthOf(this) < girthOf(other)) return other.edgesMeet(this);
    const edges = this.edges();
    return pathsOf(other.geometry).some((path) =>
      path.some((position, i) => meetsSegment(edges, position, path.at(i + 1) ?? position)),
    );
  }

  private edges(): EdgeIndex {
    return (this.index ??= edgeIndexOf(this.geometry, this));
  }
}

function girthOf(box: Envelope): number {
  return box.maxX - box.minX + (box.maxY - box.minY);
}

/** Each geometry's dimension is the highest in which its interior meets any part of the plane. */
function dimensionsIn(matrix: string): [number, number] {
  const highest = (cells: number[]): number => Math.max(...cells.map((cell) => '012'.indexOf(matrix[cell])));
  return [highest([0, 1, 2]), highest([0, 3, 6])];
}

function isRectangle(geometry: Geometry, box: Envelope): boolean {
  if (geometry.type !== 'Polygon' || packedOutlines(geometry) || geometry.coordinates.length !== 1)
    return false;
  const [ring] = geometry.coordinates;
  if (ring.length !== 5 || ring[0][0] === ring[2][0] || ring[0][1] === ring[2][1]) return false;
  if (ring[1][0] === ring[3][0] || ring[1][1] === ring[3][1]) return false;
  return ring.every(
    ([x, y], i) =>
      (x === box.minX || x === box.maxX) &&
      (y === box.minY || y === box.maxY) &&
      (i === 0 || (x === ring[i - 1][0]) !== (y === ring[i - 1][1])),
  );
}
