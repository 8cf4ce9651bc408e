import type { Geometry } from '../model/geometry.js';
import { isGeometry, isList, isMap, type Value } from '../model/value.js';

/** NaN equals itself and follows every other number, as in Spark. */
function compareNumbers(a: number | bigint, b: number | bigint): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

/** Moves surrogates after the other UTF-16 units, which gives the order of code points and of UTF-8 bytes. */
function unitRank(unit: number): number {
  return unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit;
}

function compareTexts(a: string, b: string): number {
  if (a === b) return 0;
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    const left = a.charCodeAt(i);
    const right = b.charCodeAt(i);
    if (left !== right) return unitRank(left) < unitRank(right) ? -1 : 1;
  }
  return a.length < b.length ? -1 : 1;
}

function compareLists(a: readonly Value[], b: readonly Value[]): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    const order = compareValues(a[i], b[i]);
    if (order !== 0) return order;
  }
  return Math.sign(a.length - b.length);
}

function geometryKey(geometry: Geometry): Value[] {
  if (geometry.type === 'Point') return [geometry.type, geometry.x, geometry.y, geometry.z ?? null];
  return [geometry.type, geometry.type === 'GeometryCollection' ? geometry.geometries : geometry.coordinates];
}

function mapKey(map: ReadonlyMap<string, Value>): Value[] {
  return [...map].sort(([a], [b]) => compareTexts(a, b));
}

function kindRank(value: Value): number {
  if (value === null) return 0;
  if (typeof value === 'boolean') return 1;
  if (typeof value === 'number' || typeof value === 'bigint') return 2;
  if (typeof value === 'string') return 3;
  if (value instanceof Uint8Array) return 4;
  if (isList(value)) return 6;
  return isMap(value) ? 7 : 5;
}

/**
 * A total order over all values, as -1, 0 or 1: null, then booleans, numbers, text (by code point), bytes,
 * geometries, lists and maps.
 */
export function compareValues(a: Value, b: Value): number {
  if (typeof a === 'number' || typeof a === 'bigint') {
    if (typeof b === 'number' || typeof b === 'bigint') return compareNumbers(a, b);
  } else if (typeof a === 'string') {
    if (typeof b === 'string') return compareTexts(a, b);
  } else if (a === b) return 0;
  else if (typeof a === 'boolean' && typeof b === 'boolean') return a ? 1 : -1;
  else if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b);
  else if (isList(a) && isList(b)) return compareLists(a, b);
  else if (isMap(a) && isMap(b)) return compareLists(mapKey(a), mapKey(b));
  else if (isGeometry(a) && isGeometry(b)) return compareLists(geometryKey(a), geometryKey(b));
  return Math.sign(kindRank(a) - kindRank(b));
}
