import { Point, type Geometry, type Position } from '../model/geometry.js';
import { numeralOf } from '../model/numerals.js';
import { hasHeight, positionOf, type Path, type Rings } from './shapes.js';
import { plainPolygons } from './wkt-polygons.js';
import { WktReader } from './wkt-reader.js';

const PLAIN_POINT = /^POINT ?\((-?\d{1,20}(?:\.\d+)?) (-?\d{1,20}(?:\.\d+)?)\)$/;

/** Reads well-known text, in any letter case. Heights are kept, measures are dropped, and an `SRID=...;` is applied. */
export function parseWkt(text: string): Geometry {
  const point = PLAIN_POINT.exec(text);
  return point
    ? new Point(Number(point[1]), Number(point[2]))
    : (plainPolygons(text) ?? new WktReader(text).read());
}

export interface WktOptions {
  /** Whether to write heights, as in `POINT Z (1 2 3)`. The default is true. */
  readonly heights?: boolean;
}

/** Writes well-known text, spaced as JTS does, with the fewest digits that read back the same. */
export function toWkt(geometry: Geometry, options: WktOptions = {}): string {
  const heights = options.heights !== false && hasHeight(geometry);
  const position = (at: Position): string =>
    `${decimal(at[0])} ${decimal(at[1])}${heights ? ` ${decimal(at.at(2) ?? NaN)}` : ''}`;
  const path = (positions: Path): string => list(positions, position);
  const paths = (rings: Rings): string => list(rings, path);
  const body = (): string => {
    switch (geometry.type) {
      case 'Point':
        return Number.isNaN(geometry.x) ? 'EMPTY' : `(${position(positionOf(geometry))})`;
      case 'LineString':
        return path(geometry.coordinates);
      case 'MultiPoint':
        return list(geometry.coordinates, (at) => `(${position(at)})`);
      case 'Polygon':
      case 'MultiLineString':
        return paths(geometry.coordinates);
      case 'MultiPolygon':
        return list(geometry.coordinates, paths);
      case 'GeometryCollection':
        return list(geometry.geometries, (member) => toWkt(member, options));
    }
  };
  const label = heights && geometry.type !== 'GeometryCollection' ? ' Z' : '';
  return `${geometry.type.toUpperCase()}${label} ${body()}`;
}

function list<T>(items: readonly T[], write: (item: T) => string): string {
  return items.length === 0 ? 'EMPTY' : `(${items.map(write).join(', ')})`;
}

/** A number with no exponent, which some readers of WKT refuse. */
function decimal(value: number): string {
  const text = numeralOf(value);
  if (!text.includes('e')) return text;
  const [mantissa, power] = Math.abs(value).toExponential().split('e');
  const digits = mantissa.replace('.', '');
  const exponent = Number(power);
  const plain = exponent < 0 ? `0.${'0'.repeat(-exponent - 1)}${digits}` : digits.padEnd(exponent + 1, '0');
  return value < 0 ? `-${plain}` : plain;
}
