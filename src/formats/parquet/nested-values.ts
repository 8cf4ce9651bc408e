// Reads Parquet's lists, maps and structs, and GeoArrow geometries, which are made of them.
import type { Compressors, ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import { fromGeoJson } from '../../geo/geojson.js';
import { parseWkb } from '../../geo/wkb.js';
import { RowError } from '../../model/errors.js';
import { instantOf } from '../../model/time-zones.js';
import { canonicalLong, isList, isMap, type Value } from '../../model/value.js';
import { parsers, type ParquetFile } from './file.js';
import { decimalOf, decimalScale, isDate, isLocalTime, nestingOf, timeText, type Node } from './types.js';

/** A list or a map does not say which of its numbers are times, so they are text there. */
const nestedParsers = {
  ...parsers,
  timestampFromMilliseconds: (count: bigint) => timeText(parsers.timestampFromMilliseconds(count)),
  timestampFromMicroseconds: (count: bigint) => timeText(parsers.timestampFromMicroseconds(count)),
  timestampFromNanoseconds: (count: bigint) => timeText(parsers.timestampFromNanoseconds(count)),
  dateFromDays: (days: number) => timeText(parsers.dateFromDays(days)),
} satisfies Partial<ParquetParsers>;

/** Turns what hyparquet has assembled into a value. */
type Read = (item: unknown) => Value;

const isObject = (item: unknown): item is Record<string, unknown> =>
  typeof item === 'object' && item !== null;

function valueOf(item: unknown): Value {
  if (typeof item === 'bigint') return canonicalLong(item);
  if (typeof item === 'number' || typeof item === 'string' || typeof item === 'boolean') return item;
  if (!isObject(item)) return null;
  if (item instanceof Uint8Array) return new Uint8Array(item);
  if (Array.isArray(item)) return item.map(valueOf);
  return new Map(Object.entries(item).map(([key, member]) => [key, valueOf(member)]));
}

export interface NestedOptions {
  readonly compressors: Compressors;
  readonly zone: string;
  /** Gives the double nearest to a decimal that none holds. */
  readonly round: (decimal: string) => number;
}

/** The leaves that hyparquet is to read as another type. */
type Relabelled = Map<SchemaElement, Pick<SchemaElement, 'converted_type' | 'logical_type'>>;

function readerOf(node: Node, options: NestedOptions, relabelled: Relabelled): Read {
  const nesting = nestingOf(node);
  const inner = (other: Node): Read => readerOf(other, options, relabelled);
  if (nesting.kind === 'list') {
    const read = inner(nesting.item);
    return (item) => {
      // hyparquet gives some older forms of list as a struct around the list.
      const list = isObject(item) && !Array.isArray(item) ? Object.values(item)[0] : item;
      return Array.isArray(list) ? list.map(read) : null;
    };
  }
  if (nesting.kind === 'map') {
    const { element: key } = node.children[0].children[0];
    // Older writers do not mark their text as such.
    if (key.type === 'BYTE_ARRAY' && !key.converted_type && !key.logical_type)
      relabelled.set(key, { converted_type: 'UTF8' });
    const read = inner(nesting.item);
    return (item) =>
      isObject(item) ? new Map(Object.entries(item).map(([key, each]) => [key, read(each)])) : null;
  }
  if (nesting.kind === 'struct') {
    const members = node.children.map((child) => ({ name: child.element.name, read: inner(child) }));
    return (item) =>
      isObject(item) ? new Map(members.map(({ name, read }) => [name, read(item[name])])) : null;
  }
  const { element } = node;
  const scale = decimalScale(element);
  if (scale !== undefined) {
    // hyparquet would round it.
    relabelled.set(element, { converted_type: undefined, logical_type: undefined });
    return (item) => {
      const value = item === null || item === undefined ? null : decimalOf(item, scale);
      return typeof value === 'string' ? options.round(value) : value;
    };
  }
  if (!isLocalTime(element) || options.zone === 'UTC') return valueOf;
  return (item) => {
    const wallMs = typeof item === 'string' && item.endsWith('Z') ? Date.parse(item) : NaN;
    return isDate(wallMs) ? timeText(instantOf(wallMs, options.zone)) : valueOf(item);
  };
}

/** One row group's values of a column of lists, maps or structs. */
export async function nestedValues(
  file: ParquetFile,
  tree: SchemaTree,
  range: { readonly rowStart: number; readonly rowEnd: number },
  options: NestedOptions,
): Promise<Value[]> {
  // Flat columns need only a part of the package, which loads sooner.
  const { parquetRead } = await import('hyparquet');
  const { name } = tree.element;
  const relabelled: Relabelled = new Map();
  const read = readerOf(tree, options, relabelled);
  const schema = file.metadata.schema.map((element) => ({ ...element, ...relabelled.get(element) }));
  let values: Value[] = [];
  await parquetRead({
    file: { byteLength: file.bytes.size, slice: (start, end = file.bytes.size) => file.slice(start, end) },
    metadata: { ...file.metadata, schema },
    columns: [name],
    ...range,
    compressors: options.compressors,
    parsers: nestedParsers,
    utf8: false,
    onComplete: (rows: unknown[][]) => (values = rows.map(([item]) => read(item))),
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
