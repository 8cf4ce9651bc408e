import { RowError } from '../model/errors.js';
import type { Geometry, Position } from '../model/geometry.js';
import { brief, definitionsOf, normalName, WGS84_CODE, withoutIds } from './crs-names.js';
import { notice } from './notices.js';
import { Operations, ReferenceSystem } from './proj.js';
import { mapPositions } from './shapes.js';

export type Transform = (geometry: Geometry) => Geometry;

/** A datum shift with a larger error than this gets a warning. */
const MAX_QUIET_ERROR_METRES = 15;

/** PROJ does not check latitudes when the transform is a no-op. Slightly past a pole counts as rounding. */
const MAX_LATITUDE = 90.001;

/** Mercator puts a pole at infinity, which PROJ's rounding makes 2.4e8 m. */
const MAX_NORTHING = 2.3e8;

/** PROJ's words for a code that its database lacks. */
const NOT_FOUND = 'crs not found';

/** Enough for rows that each name their own UTM zone. */
const MAX_CACHED = 256;

const systems = new Map<string, ReferenceSystem | RowError>();
const operationsBetween = new Map<string, Operations | RowError>();

/**
 * Reprojects geometries from one coordinate reference system to another, by PROJ, with longitude or easting first on
 * both sides. A system is a code, a PROJ string, WKT or PROJJSON. Each position gets the best datum shift that needs no
 * grid file, and `warn` is called whenever that is inaccurate or unknown. Heights are kept as they are.
 * An unknown system throws a `RowError` here, and a vertex that cannot be projected throws one from the transform.
 */
export function transformer(from: string, to: string, warn: (message: string) => void = notice): Transform {
  const [source, target] = [normalName(from), normalName(to)];
  if (source === WGS84_CODE && target === WGS84_CODE) return (geometry) => geometry;
  const operations = cached(operationsBetween, `${source}\n${target}`, () => findOperations(source, target));
  const warnings = new Map<number, string>();
  const warnIfRough = (metres: number): void => {
    if (metres <= MAX_QUIET_ERROR_METRES) return;
    const warning = warnings.get(metres) ?? roughShift(source, target, metres, operations.all.length > 1);
    warnings.set(metres, warning);
    warn(warning);
  };
  if (operations.all.length === 1) warnIfRough(operations.all[0].errorMetres);

  const maxY = target === WGS84_CODE ? MAX_LATITUDE : MAX_NORTHING;
  const move = (position: Position): Position => {
    const moved = source === WGS84_CODE && Math.abs(position[1]) > 90 ? undefined : operations.move(position);
    if (!moved || Math.abs(moved[1]) > maxY)
      throw new RowError(
        `(${position[0]} ${position[1]}) in ${brief(source)} has no place in ${brief(target)}`,
      );
    warnIfRough(operations.lastErrorMetres);
    return moved;
  };
  return (geometry) => mapPositions(geometry, move);
}

/** The transform from a reference system to WGS84 longitude and latitude. */
export function toLongitudeLatitude(from: string): Transform {
  return transformer(from, WGS84_CODE);
}

/** Whether two definitions are of one system. One that is unknown equals only its own spelling. */
export function isSameSystem(a: string, b: string): boolean {
  const [first, second] = [normalName(a), normalName(b)];
  try {
    return first === second || systemOf(first).equals(systemOf(second));
  } catch (error) {
    if (error instanceof RowError) return false;
    throw error;
  }
}

/**
 * PROJ's search aborts (see `callProj`) at a code that its database lacks, or at a step through a third datum that it
 * cannot compute. So it is retried without the codes, and without third datums.
 */
function findOperations(source: string, target: string): Operations {
  const [from, to] = [systemOf(source), systemOf(target)];
  const bare = (name: string): ReferenceSystem => systemOf(withoutIds(name));
  return firstThatWorks(
    [
      () => new Operations(from, to, false),
      () => new Operations(bare(source), bare(target), false),
      () => new Operations(from, to, true),
      () => new Operations(bare(source), bare(target), true),
    ],
    (reason = '') => `cannot transform from ${brief(source)} to ${brief(target)}: ${reason}`,
  );
}

function systemOf(name: string): ReferenceSystem {
  return cached(systems, name, () =>
    firstThatWorks(
      definitionsOf(name).map((definition) => () => new ReferenceSystem(definition)),
      (reason = NOT_FOUND) =>
        reason.includes(NOT_FOUND)
          ? `${brief(name)} is not a known reference system: give an EPSG code such as EPSG:3857, a PROJ string, WKT or PROJJSON`
          : `cannot use the reference system ${brief(name)}: ${reason}`,
    ),
  );
}

/** Returns the first attempt that succeeds. If all fail, throws the first one's reason, worded by `explain`. */
function firstThatWorks<T>(attempts: readonly (() => T)[], explain: (reason?: string) => string): T {
  let reason: string | undefined;
  for (const attempt of attempts) {
    try {
      return attempt();
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      reason ??= error.message.slice(0, 150);
    }
  }
  throw new RowError(explain(reason));
}

/** Keeps failures too, since every row may ask again. */
function cached<T>(cache: Map<string, T | RowError>, key: string, make: () => T): T {
  let made = cache.get(key);
  if (made === undefined) {
    try {
      made = make();
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      made = error;
    }
    if (cache.size >= MAX_CACHED) cache.clear();
    cache.set(key, made);
  }
  if (made instanceof RowError) throw new RowError(made.message);
  return made;
}

function roughShift(source: string, target: string, metres: number, variesByPlace: boolean): string {
  const shift = `The datum shift from ${brief(source)} to ${target === WGS84_CODE ? 'WGS84' : brief(target)}`;
  const where = variesByPlace ? ' in some of the places given' : '';
  const fault =
    metres === Infinity
      ? `is unknown${where}, so none is made (a ballpark transformation). Positions may be off by hundreds of metres.`
      : `is known only to within ${metres} m${where}.`;
  return `${shift} ${fault} If you know the shift, give the system as a PROJ string with \`+towgs84\`.`;
}
