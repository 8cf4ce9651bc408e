// The four ways in which GeoMesa has laid features out in Parquet, and the schema of each.
import type { FileMetaData } from 'hyparquet';
import type { SchemaElement } from 'hyparquet-writer';
import { isGeometryType } from '../../model/schema.js';
import { FEATURE_ID } from '../format.js';
import {
  columnTypeOf,
  escapedName,
  unsupported,
  type Attribute,
  type Binding,
  type FeatureType,
} from './feature-type.js';

const encodings = ['GeoMesaV0', 'GeoMesaV1', 'GeoParquetNative', 'GeoParquetWkb'] as const;
export type ParquetEncoding = (typeof encodings)[number];

export const ENCODING_KEY = 'geomesa.parquet.geometries';
export const LABEL_COLUMN = '__vis__';

/** How many lists lie around the vertices of each kind of geometry that is not stored as WKB. */
export const listDepths: Partial<Record<Binding, number>> = {
  Point: 0,
  LineString: 1,
  MultiPoint: 1,
  Polygon: 2,
  MultiLineString: 2,
  MultiPolygon: 3,
};

export function encodingOf({ key_value_metadata: footer }: FileMetaData): ParquetEncoding {
  const entry = (key: string): string | undefined => footer?.find((each) => each.key === key)?.value;
  const name = entry(ENCODING_KEY) ?? `GeoMesaV${entry('geomesa.parquet.version') ?? 0}`;
  const encoding = encodings.find((each) => each === name);
  if (!encoding) throw unsupported(`its encoding, \`${name}\`, is not one that Geoweir knows`);
  return encoding;
}

export const isGeoParquet = (encoding: ParquetEncoding): boolean => encoding.startsWith('GeoParquet');

export const columnName = ({ name }: Attribute, encoding: ParquetEncoding): string =>
  encoding === 'GeoMesaV0' ? name : escapedName(name);

export const boxColumnName = ({ name }: Attribute): string => `__${escapedName(name)}_bbox__`;

export const isWkb = ({ binding }: Attribute, encoding: ParquetEncoding): boolean =>
  encoding === 'GeoParquetWkb' || listDepths[binding] === undefined;

/** Whether a column of boxes goes with an attribute. A point that is two numbers needs none. */
export function hasBox(attribute: Attribute, encoding: ParquetEncoding): boolean {
  const isSpatial = isGeometryType(attribute.column.type) && encoding !== 'GeoMesaV0';
  return isSpatial && (attribute.binding !== 'Point' || isWkb(attribute, encoding));
}

/** A column or a group, with all that lies under it, in the order of a footer. */
type Node = SchemaElement[];
type Repetition = 'REQUIRED' | 'OPTIONAL' | 'REPEATED';

const leaf = (name: string, repetition: Repetition, type: Partial<SchemaElement>): Node => [
  { name, repetition_type: repetition, ...type },
];

const group = (name: string, repetition: Repetition, children: Node[], kind?: 'LIST' | 'MAP'): Node => [
  { name, repetition_type: repetition, num_children: children.length, ...(kind && { converted_type: kind }) },
  ...children.flat(),
];

const list = (name: string, repetition: Repetition, element: Node): Node =>
  group(name, repetition, [group('list', 'REPEATED', [element])], 'LIST');

const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const;
const DOUBLE = { type: 'DOUBLE' } as const;

function storageOf(binding: Binding, encoding: ParquetEncoding): Partial<SchemaElement> {
  const unit = isGeoParquet(encoding) ? 'MICROS' : 'MILLIS';
  const time = {
    converted_type: `TIMESTAMP_${unit}`,
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit },
  } as const;
  if (columnTypeOf(binding) === 'date') return { type: 'INT64', ...(encoding !== 'GeoMesaV0' && time) };
  const storages: Partial<Record<Binding, Partial<SchemaElement>>> = {
    String: TEXT,
    Integer: { type: 'INT32' },
    Long: { type: 'INT64' },
    Float: { type: 'FLOAT' },
    Double: DOUBLE,
    Boolean: { type: 'BOOLEAN' },
    UUID: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, logical_type: { type: 'UUID' } },
  };
  return storages[binding] ?? { type: 'BYTE_ARRAY' };
}

function attributeNode(attribute: Attribute, encoding: ParquetEncoding): Node {
  const { binding, parts } = attribute;
  const name = columnName(attribute, encoding);
  const [first, second] = parts.map((part) => storageOf(part, encoding));
  if (binding === 'List') {
    const element = isGeoParquet(encoding)
      ? group('element', 'REQUIRED', [leaf('element', 'REQUIRED', first)])
      : leaf('element', 'OPTIONAL', first);
    return list(name, 'OPTIONAL', element);
  }
  if (binding === 'Map') {
    const entry = [leaf('key', 'REQUIRED', first), leaf('value', 'OPTIONAL', second)];
    return group(name, 'OPTIONAL', [group('key_value', 'REPEATED', entry)], 'MAP');
  }
  const depth = listDepths[binding];
  if (depth === undefined || isWkb(attribute, encoding))
    return leaf(name, 'OPTIONAL', storageOf(binding, encoding));
  // GeoParquet has lists of vertices. GeoMesa's own encodings have one column of lists for each axis.
  const vertices = (named: string, repetition: Repetition, left: number): Node =>
    left === 0
      ? group(
          named,
          repetition,
          ['x', 'y'].map((axis) => leaf(axis, 'REQUIRED', DOUBLE)),
        )
      : list(named, repetition, vertices('element', 'REQUIRED', left - 1));
  const ordinates = (named: string, left: number): Node =>
    left === 1 ? leaf(named, 'REPEATED', DOUBLE) : list(named, 'REQUIRED', ordinates('element', left - 1));
  if (depth === 0 || isGeoParquet(encoding))
    return vertices(name, encoding === 'GeoMesaV0' ? 'REQUIRED' : 'OPTIONAL', depth);
  return group(
    name,
    'OPTIONAL',
    ['x', 'y'].map((axis) => ordinates(axis, depth)),
  );
}

/** GeoMesa finds the attributes, the id and the label by their positions. */
export function parquetSchemaOf(
  { name, attributes }: FeatureType,
  encoding: ParquetEncoding,
): SchemaElement[] {
  const isOldest = encoding === 'GeoMesaV0';
  const sides = ['xmin', 'ymin', 'xmax', 'ymax'].map((side) => leaf(side, 'REQUIRED', { type: 'FLOAT' }));
  const columns = [
    ...attributes.map((attribute) => attributeNode(attribute, encoding)),
    leaf(FEATURE_ID, isOldest ? 'REPEATED' : 'REQUIRED', TEXT),
    ...(isOldest ? [] : [leaf(LABEL_COLUMN, 'OPTIONAL', TEXT)]),
    ...attributes
      .filter((each) => hasBox(each, encoding))
      .map((each) => group(boxColumnName(each), 'OPTIONAL', sides)),
  ];
  return [{ name: isOldest ? name : escapedName(name), num_children: columns.length }, ...columns.flat()];
}
