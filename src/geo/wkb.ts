import { RowError } from '../model/errors.js';
import type { Geometry, Point, Position } from '../model/geometry.js';
import { withSrid } from './embedded-crs.js';
import { checkNesting, checkVertexCount } from './limits.js';
import {
  checkedLine,
  checkedPolygons,
  checkedPosition,
  checkedRings,
  EMPTY_POINT,
  hasHeight,
  membersOf,
} from './shapes.js';
import { pointAt, positionOf, type Path } from './shapes.js';

const TYPE_CODES: Readonly<Record<Geometry['type'], number>> = {
  Point: 1,
  LineString: 2,
  Polygon: 3,
  MultiPoint: 4,
  MultiLineString: 5,
  MultiPolygon: 6,
  GeometryCollection: 7,
};
const Z_FLAG = 0x8000_0000;
const M_FLAG = 0x4000_0000;
const SRID_FLAG = 0x2000_0000;
const ISO_Z_OFFSET = 1000;

/** Reads well-known binary: either byte order, ISO or extended. Measures are dropped, and an SRID is applied. */
export function parseWkb(bytes: Uint8Array): Geometry {
  return new WkbReader(bytes).read();
}

export interface WkbOptions {
  /** The default is little-endian. */
  readonly bigEndian?: boolean;
  /** Marks heights with a flag bit, as PostGIS and JTS do, in place of the ISO type codes. */
  readonly extended?: boolean;
  /** A reference system to name in the header. It implies `extended`. */
  readonly srid?: number;
}

/** Writes well-known binary that `parseWkb` reads back equal. NaN stands for an empty point or a missing height. */
export function toWkb(geometry: Geometry, options: WkbOptions = {}): Uint8Array {
  const heights = hasHeight(geometry);
  const little = options.bigEndian !== true;
  const extended = options.extended === true || options.srid !== undefined;
  const bytes = Buffer.allocUnsafe(
    sizeOf(geometry, heights ? 24 : 16) + (options.srid === undefined ? 0 : 4),
  );
  let offset = 0;

  const word = (value: number): void => {
    offset = little ? bytes.writeUInt32LE(value, offset) : bytes.writeUInt32BE(value, offset);
  };
  const double = (value: number): void => {
    offset = little ? bytes.writeDoubleLE(value, offset) : bytes.writeDoubleBE(value, offset);
  };
  const position = (at: Position): void => {
    double(at[0]);
    double(at[1]);
    if (heights) double(at.at(2) ?? NaN);
  };
  const list = <T>(items: readonly T[], each: (item: T) => void): void => {
    word(items.length);
    for (const item of items) each(item);
  };
  const write = (part: Geometry, srid?: number): void => {
    bytes[offset++] = little ? 1 : 0;
    const heightMark = heights ? (extended ? Z_FLAG : ISO_Z_OFFSET) : 0;
    word(TYPE_CODES[part.type] + heightMark + (srid === undefined ? 0 : SRID_FLAG));
    if (srid !== undefined) word(srid);
    if (part.type === 'Point') position(positionOf(part));
    else if (part.type === 'LineString') list(part.coordinates, position);
    else if (part.type === 'Polygon') list(part.coordinates, (ring) => list(ring, position));
    else list(membersOf(part), write);
  };

  write(geometry, options.srid);
  return bytes;
}

function sizeOf(geometry: Geometry, vertexBytes: number): number {
  switch (geometry.type) {
    case 'Point':
      return 5 + vertexBytes;
    case 'LineString':
      return 9 + geometry.coordinates.length * vertexBytes;
    case 'Polygon':
      return geometry.coordinates.reduce((sum, ring) => sum + 4 + ring.length * vertexBytes, 9);
    default:
      return membersOf(geometry).reduce((sum, member) => sum + sizeOf(member, vertexBytes), 9);
  }
}

/** Numbers are copied here to be read, since a view of each input would cost more than all the rest of a point. */
const scratchBytes = new Uint8Array(8);
const scratch = new DataView(scratchBytes.buffer);

class WkbReader {
  private offset = 0;
  private size = 0;
  private srid = 0;
  private little = true;
  private hasZ = false;
  private hasM = false;

  constructor(private readonly bytes: Uint8Array) {}

  read(): Geometry {
    const geometry = this.geometry(0);
    if (this.offset < this.bytes.length) this.fail('more bytes follow the geometry');
    return withSrid(geometry, this.srid);
  }

  private geometry(depth: number): Geometry {
    const code = this.header();
    switch (code) {
      case TYPE_CODES.Point:
        return this.point();
      case TYPE_CODES.LineString:
        return { type: 'LineString', coordinates: checkedLine(this.path()) };
      case TYPE_CODES.Polygon:
        return { type: 'Polygon', coordinates: checkedRings(this.paths()) };
      case TYPE_CODES.MultiPoint: {
        const points = this.members('Point', () => this.point()).filter((point) => point !== EMPTY_POINT);
        return { type: 'MultiPoint', coordinates: points.map(positionOf) };
      }
      case TYPE_CODES.MultiLineString:
        return {
          type: 'MultiLineString',
          coordinates: this.members('LineString', () => checkedLine(this.path())),
        };
      case TYPE_CODES.MultiPolygon:
        return {
          type: 'MultiPolygon',
          coordinates: checkedPolygons(this.members('Polygon', () => this.paths())),
        };
      case TYPE_CODES.GeometryCollection:
        checkNesting(depth);
        return { type: 'GeometryCollection', geometries: this.list(() => this.geometry(depth + 1)) };
      default:
        return this.fail(`geometry type ${code} is not a point, line, polygon or collection of them`);
    }
  }

  /** Reads a byte order and a type word, and gives the two-dimensional type code. */
  private header(): number {
    const order = this.bytes[this.advance(1)];
    if (order > 1) this.fail(`the byte order must be 0 or 1, not ${order}`);
    this.little = order === 1;
    const word = this.word();
    const srid = word & SRID_FLAG ? this.word() | 0 : 0;
    this.srid ||= srid;
    const code = word & ~(Z_FLAG | M_FLAG | SRID_FLAG);
    const isoKind = Math.floor(code / ISO_Z_OFFSET);
    this.hasZ = (word & Z_FLAG) !== 0 || isoKind === 1 || isoKind === 3;
    this.hasM = (word & M_FLAG) !== 0 || isoKind === 2 || isoKind === 3;
    return isoKind <= 3 ? code % ISO_Z_OFFSET : code;
  }

  private members<T>(type: Geometry['type'], read: () => T): T[] {
    return this.list(() => (this.header() === TYPE_CODES[type] ? read() : this.fail(`expected a ${type}`)));
  }

  private paths(): readonly Path[] {
    return this.list(() => this.path());
  }

  private path(): Path {
    return this.list(() => checkedPosition(this.double(), this.double(), this.height()));
  }

  private point(): Point {
    const x = this.double();
    const y = this.double();
    const z = this.height();
    return Number.isNaN(x) && Number.isNaN(y) ? EMPTY_POINT : pointAt(checkedPosition(x, y, z));
  }

  /** Reads what follows x and y in a vertex. */
  private height(): number {
    const z = this.hasZ ? this.double() : NaN;
    if (this.hasM) this.advance(8);
    return z;
  }

  private list<T>(read: () => T): T[] {
    const count = this.word();
    if (count * 4 > this.bytes.length - this.offset) this.fail(`${count} parts do not fit in what is left`);
    checkVertexCount((this.size += count));
    const items: T[] = [];
    for (let i = 0; i < count; i++) items.push(read());
    return items;
  }

  private word(): number {
    return this.take(4).getUint32(0, this.little);
  }

  private double(): number {
    return this.take(8).getFloat64(0, this.little);
  }

  private take(count: number): DataView {
    const { bytes } = this;
    const start = this.advance(count);
    for (let i = 0; i < count; i++) scratchBytes[i] = bytes[start + i];
    return scratch;
  }

  private advance(bytes: number): number {
    if (this.offset + bytes > this.bytes.length) this.fail('it ends too soon');
    this.offset += bytes;
    return this.offset - bytes;
  }

  private fail(cause: string): never {
    throw new RowError(`bad WKB at byte ${this.offset}: ${cause}`);
  }
}
