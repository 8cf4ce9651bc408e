import { toGeoJson } from '../geo/geojson.js';
import { RowError } from '../model/errors.js';
import { fullName, visibleColumns, type Schema, type Type } from '../model/schema.js';
import { canonicalLong, isGeometry, isList, isMap, type Row, type Value } from '../model/value.js';

/** A record as programs give and get it. Dates are `Date`s, geometries GeoJSON, and longs past 2^53 `bigint`s. */
export type PlainRow = Record<string, unknown>;

const DEEPEST = 128;

/** A program's value as the engine holds it, before it is converted to its column's type. */
export function fromPlain(plain: unknown, depth = 0): Value {
  if (plain === undefined || plain === null) return null;
  if (typeof plain === 'string' || typeof plain === 'number' || typeof plain === 'boolean') return plain;
  if (typeof plain === 'bigint') return canonicalLong(plain);
  if (plain instanceof Date) return plain.getTime();
  if (plain instanceof Uint8Array) return plain;
  if (typeof plain !== 'object') throw new RowError(`a ${typeof plain} cannot be a value`);
  if (depth > DEEPEST) throw new RowError(`a value nests deeper than the limit of ${DEEPEST}`);
  if (Array.isArray(plain)) return plain.map((item) => fromPlain(item, depth + 1));
  const entries: [unknown, unknown][] = plain instanceof Map ? [...plain] : Object.entries(plain);
  return new Map(entries.map(([key, item]) => [String(key), fromPlain(item, depth + 1)]));
}

/** A value as programs get it. It shares no list with the engine, so they are free to change it. */
export function toPlain(value: Value, type?: Type): unknown {
  if (type === 'date' && typeof value === 'number') return new Date(value);
  if (isList(value)) return value.map((item) => toPlain(item));
  if (isMap(value)) return Object.fromEntries([...value].map(([key, item]) => [key, toPlain(item)]));
  if (!isGeometry(value)) return value;
  return value.type === 'Point' ? toGeoJson(value) : structuredClone(toGeoJson(value));
}

/** Makes the function that turns a row into an object of its visible columns. */
export function plainRows(schema: Schema): (row: Row) => PlainRow {
  const columns = visibleColumns(schema).map((position) => ({
    position,
    name: fullName(schema.columns[position]),
    type: schema.columns[position].type,
  }));
  return (row) => {
    const plain = Object.fromEntries(
      columns.map(({ position, name, type }) => [name, toPlain(row[position], type)]),
    );
    return schema.deleted !== undefined && row[schema.deleted] === true
      ? { ...plain, _deleted: true }
      : plain;
  };
}
