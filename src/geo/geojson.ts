import { RowError } from '../model/errors.js';
import type { Geometry, Position } from '../model/geometry.js';
import { normalName, WGS84_CODE } from './crs-names.js';
import { withEmbeddedCrs } from './embedded-crs.js';
import { checkNesting, checkVertexCount } from './limits.js';
import { notice } from './notices.js';
import {
  checkedLine,
  checkedPolygons,
  checkedPosition,
  checkedRings,
  EMPTY_POINT,
  pointAt,
  positionOf,
} from './shapes.js';
import type { Path, Rings } from './shapes.js';

/** Reads a parsed GeoJSON geometry, or the geometry of a Feature. Ordinates after the third are dropped. */
export function fromGeoJson(value: unknown): Geometry {
  const isFeature = member(value, 'type') === 'Feature';
  const given = isFeature ? member(value, 'geometry') : value;
  const geometry = new GeoJsonReader().geometry(given, 0);
  const system = systemOfGeoJson(member(given, 'crs') ?? (isFeature ? member(value, 'crs') : undefined));
  return system === undefined ? geometry : withEmbeddedCrs(geometry, system);
}

/** The system named by a parsed `crs` member, which GeoJSON had before RFC 7946. A link is not followed. */
export function systemOfGeoJson(crs: unknown): string | undefined {
  if (crs === undefined) return undefined;
  const properties = member(crs, 'properties');
  const link = member(properties, 'href');
  const given = [crs, link, ...['name', 'code', 'urn'].map((key) => member(properties, key))].find(
    (each) => typeof each === 'string' || typeof each === 'number',
  );
  if (given === undefined) return undefined;
  const name = String(given);
  if (/CRS:?84|\b4326$/i.test(name)) return WGS84_CODE;
  const system = normalName(/\/epsg\/(?:0\/)?(\d+)\b/i.exec(name)?.[1] ?? name);
  if (given !== link || system.startsWith('EPSG:')) return system === 'EPSG:0' ? undefined : system;
  notice(
    'GeoJSON names its coordinate system by a link, which is not followed. Unless it is WGS84, set `crs`.',
  );
  return undefined;
}

/** A GeoJSON geometry, ready for `JSON.stringify`. It shares its arrays with `geometry`. */
export function toGeoJson(geometry: Geometry): object {
  switch (geometry.type) {
    case 'Point':
      return { type: 'Point', coordinates: Number.isNaN(geometry.x) ? [] : positionOf(geometry) };
    case 'GeometryCollection':
      return { type: geometry.type, geometries: geometry.geometries.map(toGeoJson) };
    default:
      return { type: geometry.type, coordinates: geometry.coordinates };
  }
}

class GeoJsonReader {
  private size = 0;

  geometry(value: unknown, depth: number): Geometry {
    checkNesting(depth);
    const type = member(value, 'type');
    const coordinates = member(value, 'coordinates');
    switch (type) {
      case 'Point':
        return isEmptyArray(coordinates) ? EMPTY_POINT : pointAt(position(coordinates));
      case 'MultiPoint': {
        const members = this.list(coordinates, (at) => (isEmptyArray(at) ? null : position(at)));
        return { type, coordinates: members.filter((at) => at !== null) };
      }
      case 'LineString':
        return { type, coordinates: this.line(coordinates) };
      case 'MultiLineString':
        return { type, coordinates: this.list(coordinates, (line) => this.line(line)) };
      case 'Polygon':
        return { type, coordinates: checkedRings(this.paths(coordinates)) };
      case 'MultiPolygon':
        return { type, coordinates: checkedPolygons(this.list(coordinates, (rings) => this.paths(rings))) };
      case 'GeometryCollection': {
        const geometries = this.list(member(value, 'geometries'), (part) => this.geometry(part, depth + 1));
        return { type, geometries };
      }
      default:
        return type === undefined
          ? fail('a geometry with a "type"', value)
          : fail('a geometry type, such as "Point" or "Polygon"', type);
    }
  }

  private line(value: unknown): Path {
    return checkedLine(this.list(value, position));
  }

  private paths(value: unknown): Rings {
    return this.list(value, (ring) => this.list(ring, position));
  }

  private list<T>(value: unknown, read: (item: unknown) => T): T[] {
    if (!isArray(value)) return fail('an array', value);
    checkVertexCount((this.size += value.length));
    return value.map((item) => read(item));
  }
}

function position(value: unknown): Position {
  if (!isArray(value) || value.length < 2) return fail('a position, [longitude, latitude]', value);
  return checkedPosition(ordinate(value[0]), ordinate(value[1]), ordinate(value[2] ?? NaN));
}

function ordinate(value: unknown): number {
  return typeof value === 'number' || typeof value === 'bigint' ? Number(value) : fail('a number', value);
}

function member(value: unknown, key: string): unknown {
  if (value instanceof Map) return value.get(key);
  return typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined;
}

function isArray(value: unknown): value is readonly unknown[] {
  return Array.isArray(value);
}

function isEmptyArray(value: unknown): boolean {
  return isArray(value) && value.length === 0;
}

function fail(expected: string, found: unknown): never {
  throw new RowError(`bad GeoJSON: expected ${expected}, found ${describe(found)}`);
}

function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40));
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return String(value);
  if (isArray(value)) return `an array of ${value.length}`;
  return value === undefined ? 'nothing' : 'an object';
}
