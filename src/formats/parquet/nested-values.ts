import type { Compressors, ParquetParsers } from 'hyparquet';
import { fromGeoJson } from '../../geo/geojson.js';
import { parseWkb } from '../../geo/wkb.js';
import { formatDate } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import { canonicalLong, isList, isMap, type Value } from '../../model/value.js';
import { parsers, type ParquetFile } from './file.js';

/** A list or a map does not say which of its numbers are times, so they are text there. */
const nestedParsers = {
  ...parsers,
  timestampFromMilliseconds: (count: bigint) => formatDate(Number(count)),
  timestampFromMicroseconds: (count: bigint) => formatDate(parsers.timestampFromMicroseconds(count)),
  timestampFromNanoseconds: (count: bigint) => formatDate(parsers.timestampFromNanoseconds(count)),
  dateFromDays: (days: number) => formatDate(parsers.dateFromDays(days)),
} satisfies Partial<ParquetParsers>;

function valueOf(item: unknown): Value {
  if (typeof item === 'bigint') return BigInt.asIntN(64, item) === item ? canonicalLong(item) : Number(item);
  if (typeof item === 'number' || typeof item === 'string' || typeof item === 'boolean') return item;
  if (typeof item !== 'object' || item === null) return null;
  if (item instanceof Uint8Array) return new Uint8Array(item);
  if (Array.isArray(item)) return item.map(valueOf);
  return new Map(Object.entries(item).map(([key, member]) => [key, valueOf(member)]));
}

/** One row group's values of a column of lists, maps or structs. */
export async function nestedValues(
  file: ParquetFile,
  name: string,
  range: { readonly rowStart: number; readonly rowEnd: number },
  compressors: Compressors,
): Promise<Value[]> {
  // Flat columns need only a part of the package, which loads sooner.
  const { parquetRead } = await import('hyparquet');
  let values: Value[] = [];
  await parquetRead({
    file: { byteLength: file.bytes.size, slice: (start, end = file.bytes.size) => file.slice(start, end) },
    metadata: file.metadata,
    columns: [name],
    ...range,
    compressors,
    parsers: nestedParsers,
    utf8: false,
    onComplete: (rows: unknown[][]) => (values = rows.map(([item]) => valueOf(item))),
  });
  if (values.length !== range.rowEnd - range.rowStart) throw new Error(`the column \`${name}\` is damaged`);
  return values;
}

const nativeTypes = new Map(
  ['Point', 'LineString', 'Polygon', 'MultiPoint', 'MultiLineString', 'MultiPolygon'].map((type) => [
    type.toLowerCase(),
    type,
  ]),
);

/** GeoArrow nests lists as GeoJSON does, around structs of `x` and `y`. An empty point's are NaN. */
function coordinatesOf(value: Value): Value {
  if (isList(value)) return value.map(coordinatesOf);
  if (!isMap(value)) return null;
  const position = ['x', 'y', 'z'].flatMap((axis) => (value.has(axis) ? [value.get(axis) ?? null] : []));
  return position.every(Number.isNaN) ? [] : position;
}

/** Reads a geometry in one of GeoParquet's encodings. May throw a `RowError`. */
export function geometryDecoder(encoding: string): (value: Value) => Value {
  const type = nativeTypes.get(encoding);
  if (type) return (value) => fromGeoJson({ type, coordinates: coordinatesOf(value) });
  if (encoding !== 'WKB') throw new Error(`the geometry encoding ${JSON.stringify(encoding)} is not known`);
  return (value) => {
    if (value instanceof Uint8Array) return parseWkb(value);
    throw new RowError('the value is not WKB');
  };
}
