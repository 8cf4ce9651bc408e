// Reads the features of a Parquet file that GeoMesa wrote, in any of its encodings.
import { fromGeoJson } from '../../geo/geojson.js';
import { parseWkb } from '../../geo/wkb.js';
import { isGeometryType } from '../../model/schema.js';
import { isList, isMap, type Row, type Value } from '../../model/value.js';
import type { Condition } from '../../query/condition.js';
import { converterTo, textOf } from '../../query/convert.js';
import { FEATURE_ID, type Records } from '../format.js';
import { fieldsOf } from '../parquet/fields.js';
import { fileBytes, ParquetFile, unreadable } from '../parquet/file.js';
import { geometryDecoder } from '../parquet/nested-values.js';
import { readRecords } from '../parquet/reader.js';
import {
  columnTypeOf,
  type Attribute,
  type Binding,
  type FeatureType,
  type LazyFeature,
} from './feature-type.js';
import { naming } from './kryo-features.js';
import { uuidText } from './kryo.js';
import { columnName, encodingOf, LABEL_COLUMN, type ParquetEncoding } from './parquet-encodings.js';

export interface ParquetFeatures {
  /** Its cursor is the number of rows passed, and its rows are as the file has them. */
  readonly records: Records;
  readonly featureOf: (row: Row) => LazyFeature;
}

export async function encodingOfFile(path: string): Promise<ParquetEncoding> {
  try {
    const file = await ParquetFile.open(await fileBytes(path));
    await file.bytes.close();
    return encodingOf(file.metadata);
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** Reads the ids, the labels and the attributes at `positions`, of the rows after the first `before`. */
export async function* readParquetFeatures(
  path: string,
  { attributes }: FeatureType,
  positions: readonly number[],
  { before = 0, filter }: { readonly before?: number; readonly filter?: Condition } = {},
): AsyncGenerator<ParquetFeatures> {
  let file: ParquetFile | undefined;
  try {
    file = await ParquetFile.open(await fileBytes(path));
    const encoding = encodingOf(file.metadata);
    const stored = fieldsOf(file.metadata).map(({ column }) => column);
    const names = [FEATURE_ID, LABEL_COLUMN, ...positions.map((at) => columnName(attributes[at], encoding))];
    if (!stored.some(({ name }) => name === FEATURE_ID))
      throw new Error(`it has no column \`${FEATURE_ID}\``);
    // A file from before an attribute was added lacks its column. No column has an empty name.
    const columns = names.map(
      (name) => stored.find((column) => column.name === name) ?? { name: '', type: 'null' as const },
    );
    const readers = new Map(
      positions.map((position, at) => [position, [2 + at, valueReader(attributes[position])] as const]),
    );
    const featureOf = (row: Row): LazyFeature => ({
      id: () => textOf(isList(row[0]) ? row[0][0] : row[0], 'string'),
      label: () => textOf(row[1], 'string'),
      attribute(position) {
        const [at, read] = readers.get(position) ?? [];
        try {
          return at === undefined || !read || row[at] === null ? null : read(row[at]);
        } catch (error) {
          throw naming(attributes[position], error);
        }
      },
    });
    const selection = { columns, width: columns.length, filter };
    for await (const records of readRecords(file, selection, before, { zone: 'UTC' }))
      yield { records, featureOf };
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    await file?.bytes.close();
  }
}

function valueReader({ binding, parts, column }: Attribute): (value: Value) => Value {
  if (isGeometryType(column.type)) return (value) => geometryOf(value, binding);
  const element = scalarReader(parts.at(-1) ?? binding);
  // In the GeoParquet encodings, each item of a list lies in a group of its own.
  const item = (value: Value): Value => element(isMap(value) ? (value.get('element') ?? null) : value);
  if (binding === 'List') return (value) => (isList(value) ? value.map(item) : null);
  if (binding !== 'Map') return element;
  return (value) => (isMap(value) ? new Map([...value].map(([key, each]) => [key, element(each)])) : null);
}

function scalarReader(binding: Binding): (value: Value) => Value {
  if (binding === 'UUID')
    return (value) => (value instanceof Uint8Array ? uuidText(Buffer.from(value).toString('hex')) : value);
  // A date in a list or a map comes as text.
  return columnTypeOf(binding) === 'date' ? converterTo('date', 'UTC') : (value) => value;
}

/** The footer names the encodings of only some geometry columns, and those come decoded. */
function geometryOf(value: Value, binding: Binding): Value {
  if (value instanceof Uint8Array) return parseWkb(value);
  if (isList(value)) return geometryDecoder(binding.toLowerCase())(value);
  if (!isMap(value)) return value;
  const zipped = (x: Value, y: Value): Value =>
    isList(x) && isList(y) ? x.map((each, at) => zipped(each, y[at])) : [x, y];
  return fromGeoJson({ type: binding, coordinates: zipped(value.get('x') ?? [], value.get('y') ?? []) });
}
