// Writes features to a Parquet file as GeoMesa would, in any of its encodings.
import { fileWriter, ParquetWriter, type ColumnSource, type SchemaElement } from 'hyparquet-writer';
import { envelopeOf, isEmpty } from '../../geo/envelope.js';
import { hasHeight, positionOf } from '../../geo/shapes.js';
import { toWkb } from '../../geo/wkb.js';
import { RowError } from '../../model/errors.js';
import { isGeometryType } from '../../model/schema.js';
import { geometryAt, isGeometry, isList, isMap, type Value } from '../../model/value.js';
import { converterTo, textOf } from '../../query/convert.js';
import { asBuffer } from '../as-buffer.js';
import { loadCodec } from '../compression/codecs.js';
import { FEATURE_ID } from '../format.js';
import { coveringOf } from '../parquet/writer.js';
import {
  columnTypeOf,
  specOf,
  type Attribute,
  type Binding,
  type Feature,
  type FeatureType,
} from './feature-type.js';
import { naming } from './kryo-features.js';
import { uuidBytes } from './kryo.js';
import {
  boxColumnName,
  columnName,
  ENCODING_KEY,
  hasBox,
  isGeoParquet,
  isWkb,
  LABEL_COLUMN,
  parquetSchemaOf,
  type ParquetEncoding,
} from './parquet-encodings.js';

const GROUP_ROWS = 16_384;
/** No attribute has this name, even unescaped. */
const LEAF = ':';

/** Throws a `RowError` for a feature that this encoding cannot hold whole. */
export function checkStorable(
  { attributes }: FeatureType,
  encoding: ParquetEncoding,
  { values, label }: Feature,
): void {
  if (encoding === 'GeoMesaV0' && label !== '')
    throw new RowError(`a store of ${encoding} files cannot hold labels`);
  attributes.forEach((attribute, position) => {
    if (!isGeometryType(attribute.column.type) || isWkb(attribute, encoding)) return;
    const geometry = geometryAt(values, position);
    const fault = geometry
      ? (hasHeight(geometry) && 'heights') || (isEmpty(geometry) && 'an empty geometry')
      : encoding === 'GeoMesaV0' && 'a null geometry';
    if (fault) throw naming(attribute, new RowError(`a store of ${encoding} files cannot hold ${fault}`));
  });
}

export async function writeParquetFeatures(
  path: string,
  type: FeatureType,
  encoding: ParquetEncoding,
  features: readonly Feature[],
): Promise<void> {
  const snappy = await loadCodec('snappy');
  const isOldest = encoding === 'GeoMesaV0';
  const schema = parquetSchemaOf(type, encoding);
  const writer = new ParquetWriter({
    writer: fileWriter(path),
    schema: schema.flatMap(withoutRepeatedLeaf),
    compressors: { SNAPPY: (bytes: Uint8Array) => snappy.compress(asBuffer(bytes)) },
    kvMetadata: isOldest ? [] : footerOf(type, encoding),
  });
  const attributes = type.attributes.map((attribute, position): ColumnSource => {
    const store = valueWriter(attribute, encoding);
    const data = features.map(({ values }) => (values[position] === null ? null : store(values[position])));
    return { name: columnName(attribute, encoding), data };
  });
  const boxes = type.attributes.flatMap((attribute, position) => {
    if (!hasBox(attribute, encoding)) return [];
    const geometries = features.map(({ values }) => geometryAt(values, position));
    return {
      name: boxColumnName(attribute),
      data: geometries.map((each) => coveringOf(each && envelopeOf(each))),
    };
  });
  const ids = { name: FEATURE_ID, data: features.map(({ id }) => (isOldest ? [id] : id)) };
  const labels = isOldest ? [] : [{ name: LABEL_COLUMN, data: features.map(({ label }) => label || null) }];
  await writer.write({ columnData: [...attributes, ids, ...labels, ...boxes], rowGroupSize: GROUP_ROWS });
  writer.schema = schema;
  for (const { meta_data: column } of writer.row_groups.flatMap(({ columns }) => columns))
    if (column?.path_in_schema.at(-1) === LEAF) column.path_in_schema = column.path_in_schema.slice(0, -1);
  await writer.finish();
}

/**
 * hyparquet-writer cannot write a repeated column, but a repeated group of one required column has the same pages. So
 * it is given that, and the footer gets the true schema.
 */
function withoutRepeatedLeaf(element: SchemaElement): SchemaElement[] {
  if (element.repetition_type !== 'REPEATED' || element.type === undefined) return [element];
  return [
    { name: element.name, repetition_type: 'REPEATED', num_children: 1 },
    { ...element, name: LEAF, repetition_type: 'REQUIRED' },
  ];
}

function footerOf(type: FeatureType, encoding: ParquetEncoding): { key: string; value: string }[] {
  // GeoMesa's own encoding is GeoParquet only for points and WKB.
  const described = type.attributes
    .filter(({ column }) => isGeometryType(column.type))
    .filter((each) => isGeoParquet(encoding) || each.binding === 'Point' || isWkb(each, encoding));
  const columns = described.map((attribute) => {
    const paths = ['xmin', 'ymin', 'xmax', 'ymax'].map(
      (side) => [side, [boxColumnName(attribute), side]] as const,
    );
    const column = {
      encoding: isWkb(attribute, encoding) ? 'WKB' : attribute.column.type,
      geometry_types: [],
      ...(hasBox(attribute, encoding) && { covering: { bbox: Object.fromEntries(paths) } }),
    };
    return [columnName(attribute, encoding), column] as const;
  });
  const primary =
    described.find((each) => type.attributes.indexOf(each) === type.geometry) ?? described.at(0);
  const geo = primary && {
    version: '1.1.0',
    primary_column: columnName(primary, encoding),
    columns: Object.fromEntries(columns),
  };
  return Object.entries({
    'geomesa.fs.sft.name': type.name,
    'geomesa.fs.sft.spec': specOf(type),
    [ENCODING_KEY]: encoding,
    ...(encoding === 'GeoMesaV1' && { 'geomesa.parquet.version': '1' }),
    ...(geo && { geo: JSON.stringify(geo) }),
  }).map(([key, value]) => ({ key, value }));
}

/** Gives a value in the form that hyparquet-writer takes for the attribute's column. */
function valueWriter(attribute: Attribute, encoding: ParquetEncoding): (value: Value) => unknown {
  const { binding, parts, column } = attribute;
  if (isGeometryType(column.type)) return (value) => storedGeometry(value, attribute, encoding);
  if (parts.length === 0) return scalarWriter(binding, encoding);
  const [first, second] = parts.map((part) => {
    const [convert, store] = [converterTo(columnTypeOf(part), 'UTC'), scalarWriter(part, encoding)];
    return (value: Value) => store(convert(value));
  });
  const item = (value: Value): unknown => (isGeoParquet(encoding) ? { element: first(value) } : first(value));
  return (value) =>
    isMap(value)
      ? [...value].map(([key, each]) => ({ key: first(key), value: second(each) }))
      : isList(value) && value.map(item);
}

function scalarWriter(binding: Binding, encoding: ParquetEncoding): (value: Value) => unknown {
  const type = columnTypeOf(binding);
  const scale = type === 'date' && isGeoParquet(encoding) ? 1000n : 1n;
  if (type === 'date' || type === 'long')
    return (value) => BigInt(typeof value === 'bigint' ? value : Number(value)) * scale;
  return binding === 'UUID' ? (value) => uuidBytes(textOf(value, 'string')) : (value) => value;
}

function storedGeometry(value: Value, attribute: Attribute, encoding: ParquetEncoding): unknown {
  if (!isGeometry(value)) return null;
  if (isWkb(attribute, encoding) || value.type === 'GeometryCollection') return toWkb(value);
  const coordinates = value.type === 'Point' ? positionOf(value) : value.coordinates;
  const mapped = (node: Value, vertex: (position: readonly Value[]) => unknown): unknown =>
    isList(node) && (typeof node[0] === 'number' ? vertex(node) : node.map((each) => mapped(each, vertex)));
  if (isGeoParquet(encoding) || value.type === 'Point') return mapped(coordinates, ([x, y]) => ({ x, y }));
  const [x, y] = [0, 1].map((axis) => mapped(coordinates, (position) => position[axis]));
  return { x, y };
}
