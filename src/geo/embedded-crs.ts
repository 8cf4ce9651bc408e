// Geometries that name their own reference system: by the SRID of EWKT or EWKB, or the `crs` member of older GeoJSON.
//
// The parsers move them to longitude and latitude. They cannot know whether the user has named another system, so they
// note what was written, and leave any error or warning for `checkEmbeddedCrs`.
import { RowError } from '../model/errors.js';
import type { Geometry } from '../model/geometry.js';
import type { Value } from '../model/value.js';
import { brief, normalName, WGS84_CODE } from './crs-names.js';
import { isSameSystem, toLongitudeLatitude, transformer, type Transform } from './crs.js';
import { outOfRange } from './envelope.js';
import { notice } from './notices.js';

interface Written {
  readonly geometry: Geometry;
  readonly system: string;
  /** Why it could not be moved. */
  readonly error?: string;
  readonly warning?: string;
}

const MAX_CACHED = 256;

const written = new WeakMap<object, Written>();
const movers = new Map<string, (geometry: Geometry) => Geometry>();
/** Spares most jobs a look into `written` for each row. */
let hasWritten = false;
/** The first system other than WGS84 that a geometry has named. */
let movedFrom: string | undefined;
/** That a geometry was written in WGS84 matters only where another system would be assumed, so it is noted only then. */
let notesWgs84 = false;
/** While `withOverride` runs: told of each system that a parser would have used. */
let overridden: ((system: string) => void) | undefined;

/** An SRID of 0 or less stands for none. */
export function withSrid(geometry: Geometry, srid: number): Geometry {
  return srid > 0 ? withEmbeddedCrs(geometry, srid === 4326 ? WGS84_CODE : `EPSG:${srid}`) : geometry;
}

/** A geometry that was written in `system`, in longitude and latitude. */
export function withEmbeddedCrs(geometry: Geometry, system: string): Geometry {
  if (overridden) overridden(system);
  if (overridden || (system === WGS84_CODE && !notesWgs84)) return geometry;
  let mover = movers.get(system);
  if (!mover) {
    if (movers.size >= MAX_CACHED) movers.clear();
    movers.set(system, (mover = moverFrom(system)));
    if (system !== WGS84_CODE) movedFrom ??= system;
  }
  hasWritten = true;
  return mover(geometry);
}

function moverFrom(system: string): (geometry: Geometry) => Geometry {
  let transform: Transform | undefined;
  let warning: string | undefined;
  const noted = (result: Geometry, note: Written): Geometry => {
    // The empty point is one object for all rows.
    if (result.type !== 'Point' || !Number.isNaN(result.x)) written.set(result, note);
    return result;
  };
  return (geometry) => {
    warning = undefined;
    try {
      transform ??= transformer(system, WGS84_CODE, (message) => (warning = message));
      return noted(transform(geometry), { geometry, system, warning });
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      return noted(geometry, {
        geometry,
        system,
        error: `the geometry names its own system, but ${error.message.replace(/: give .*/, '')}`,
      });
    }
  };
}

/** Throws a `RowError` for a geometry that its parser could not move, and warns of one that was moved roughly. */
export function checkEmbeddedCrs<T extends Value>(value: T): T {
  const note = hasWritten && typeof value === 'object' && value !== null ? written.get(value) : undefined;
  if (note?.error !== undefined) throw new RowError(note.error);
  if (note?.warning !== undefined) notice(note.warning);
  return value;
}

/** `change(geometry)`, which still knows how it was written. `change` must leave the coordinates as they are. */
export function keepingEmbeddedCrs(geometry: Geometry, change: Transform): Geometry {
  const changed = change(geometry);
  const note = hasWritten && changed !== geometry ? written.get(geometry) : undefined;
  if (note) written.set(changed, { ...note, geometry: change(note.geometry) });
  return changed;
}

/** Warns of each embedded system that is not `system`, which takes its place. */
function conflictWarner(system: string): (embedded: string) => void {
  const seen = new Set<string>();
  return (embedded) => {
    if (seen.has(embedded) || seen.size >= MAX_CACHED) return;
    seen.add(embedded);
    if (isSameSystem(embedded, system)) return;
    notice(
      `Some geometries say that they are in ${brief(embedded)}, but are read as ${brief(normalName(system))}, ` +
        'the system that is given for all of them.',
    );
  };
}

/** Has a transform from `system` start from the coordinates as they were written, so that nothing moves twice. */
export function fromAsWritten(system: string, transform: Transform): Transform {
  const warnOfConflict = conflictWarner(system);
  notesWgs84 = true;
  return (geometry) => {
    const note = hasWritten ? written.get(geometry) : undefined;
    if (!note) return transform(geometry);
    warnOfConflict(note.system);
    // The note's error or warning no longer holds.
    written.delete(note.geometry);
    return transform(note.geometry);
  };
}

/**
 * The transform of an expression that names a geometry's system. What is derived from a moved geometry, or has been
 * through a shuffle, no longer shows how it was written, so of that it can only warn.
 */
export function overridingTransformer(from: string, to = WGS84_CODE): Transform {
  const transform = fromAsWritten(from, transformer(from, to));
  const source = normalName(from);
  if (source === WGS84_CODE) return transform;
  return (geometry) => {
    // A definition that is written out may stand for any of the codes that were met.
    const suspect = source.startsWith('EPSG:') ? (movers.has(source) ? source : undefined) : movedFrom;
    if (suspect !== undefined && !written.has(geometry) && outOfRange(geometry) === undefined)
      notice(
        `Geometries that name a system of their own, such as ${brief(suspect)}, are moved to longitude and latitude as they are read. ` +
          `If the transform from ${brief(source)} is applied to them, remove it, or they are moved twice.`,
      );
    return transform(geometry);
  };
}

/** A transform to longitude and latitude for the geometries that name no system of their own, or none that works. */
export function fallbackTransformer(from: string): Transform {
  const transform = toLongitudeLatitude(from);
  notesWgs84 = true;
  return (geometry) => {
    const note = hasWritten ? written.get(geometry) : undefined;
    return note && note.error === undefined ? geometry : transform(geometry);
  };
}

/** Wraps `work` so that the geometries which it parses stay as written, to be moved from `system` afterwards. */
export function withOverride<Args extends unknown[], Result>(
  system: string,
  work: (...args: Args) => Result,
): (...args: Args) => Result {
  const warnOfConflict = conflictWarner(system);
  return (...args) => {
    overridden = warnOfConflict;
    try {
      return work(...args);
    } finally {
      overridden = undefined;
    }
  };
}
