import { createRequire } from 'node:module';
import { messageOf, RowError } from '../model/errors.js';
import type { Geometry, Position } from '../model/geometry.js';
import { mapPositions } from './shapes.js';

interface Projection {
  readonly names: readonly string[];
  readonly datumCode?: string;
  readonly axis: string;
  datum: unknown;
}

/** The part of proj4 that we call, and the table of EPSG codes: each is its own name and a PROJ string. */
interface Packages {
  proj4: {
    (from: Projection, to: Projection): { forward(position: number[]): number[] };
    Proj: new (definition: string) => Projection;
    defs(code: string): object | undefined;
  };
  'proj4-list': Partial<Record<string, readonly [string, string]>>;
}

const load: <Name extends keyof Packages>(name: Name) => Packages[Name] = createRequire(import.meta.url);

const WGS84_CODE = 'EPSG:4326';
const EPSG_CODE =
  /^(?:EPSG:|urn:ogc:def:crs:EPSG:[\d.]*:|https?:\/\/www\.opengis\.net\/def\/crs\/EPSG\/0\/)?(\d+)$/i;
const WGS84_NAME = /^(?:WGS ?84|CRS:84|OGC:CRS84|urn:ogc:def:crs:OGC:[\d.]*:CRS84|https?:\S+\/CRS84)$/i;

/** NAD27 needs a grid file, which proj4 lacks. This is its mean shift over the contiguous states, good to 10 m. */
const NAD27_BY_SHIFT = '+proj=longlat +ellps=clrk66 +towgs84=-8,160,176';

const NAD27 = /^(?:nad27|north.american.(?:datum.)?1927)$/i;

export type Transform = (geometry: Geometry) => Geometry;

/**
 * Moves the vertices of geometries from one reference system to another, with longitude or easting first on both
 * sides. A system is an EPSG code, a PROJ string, or WKT as a `.prj` file holds it. Datums shift by their Helmert
 * parameters where those are known, and never by grid files. Heights are kept as they are.
 *
 * An unknown system throws a `RowError` here, and a vertex with no image throws one from the transform.
 */
export function transformer(from: string, to: string): Transform {
  const [source, target] = [normalName(from), normalName(to)];
  if (source === WGS84_CODE && target === WGS84_CODE) return (geometry) => geometry;
  const origin = projectionOf(source);
  const destination = projectionOf(target);
  const converter = load('proj4')(origin, destination);
  const isInDegrees = origin.names.includes('longlat');

  const move = (position: Position): Position => {
    const isOffEarth = isInDegrees && Math.abs(position[1]) > 90;
    const [x, y] = isOffEarth
      ? [NaN, NaN]
      : oriented(converter.forward(oriented(position, origin)), destination);
    if (!Number.isFinite(x) || !Number.isFinite(y)) {
      throw new RowError(
        `(${position[0]} ${position[1]}) in ${brief(source)} has no place in ${brief(target)}`,
      );
    }
    return [x, y, ...position.slice(2)];
  };
  return (geometry) => {
    try {
      return mapPositions(geometry, move);
    } catch (error) {
      if (error instanceof RowError) throw error;
      throw new RowError(`cannot transform from ${brief(source)}: ${messageOf(error)}`, { cause: error });
    }
  };
}

/** The transform from a reference system to WGS84 longitude and latitude. */
export function toLongitudeLatitude(from: string): Transform {
  return transformer(from, WGS84_CODE);
}

function normalName(system: string): string {
  const text = system.trim();
  const code = EPSG_CODE.exec(text);
  return code ? `EPSG:${Number(code[1])}` : WGS84_NAME.test(text) ? WGS84_CODE : text;
}

function projectionOf(system: string): Projection {
  const proj4 = load('proj4');
  const isCode = EPSG_CODE.test(system);
  const definition = !isCode || proj4.defs(system) ? system : load('proj4-list')[system]?.[1];
  if (!definition || !(isCode || /^\+|\[/.test(system))) {
    throw new RowError(
      `${brief(system)} is not a known reference system: give an EPSG code such as EPSG:3857, a PROJ string or WKT`,
    );
  }
  try {
    const projection = new proj4.Proj(definition.replace(/\+nadgrids=(?!@null\b)[^\s"]*/gi, ''));
    if (NAD27.test(projection.datumCode ?? '')) projection.datum = new proj4.Proj(NAD27_BY_SHIFT).datum;
    return projection;
  } catch (error) {
    throw new RowError(
      `cannot use the reference system ${brief(system)}: ${messageOf(error).slice(0, 100)}`,
      {
        cause: error,
      },
    );
  }
}

/** Some grids, such as South Africa's, count to the west and south. proj4 always counts to the east and north. */
function oriented([x, y]: Position, { axis }: Projection): number[] {
  return axis.startsWith('w') ? [-x, axis[1] === 's' ? -y : y] : [x, y];
}

function brief(system: string): string {
  return system.length > 60 ? `${system.slice(0, 60)}...` : system;
}
