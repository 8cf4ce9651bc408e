// Writes FlatGeobuf in its streaming form, with no count and no index, so that it can be appended to and cut back.
import { Builder } from 'flatbuffers';
import { isEmpty } from '../../geo/envelope.js';
import { hasHeight, membersOf, pathsOf } from '../../geo/shapes.js';
import { GeoweirError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import { shownPath } from '../../model/paths.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row, type Value } from '../../model/value.js';
import { begunFile } from '../begun-file.js';
import type { BinaryOptions } from '../format-kind.js';
import type { FileOutput } from '../format.js';
import { attributesOf, layerRows, type Attribute } from '../layer-rows.js';
import { readHeader, type Field } from './header.js';
import * as fbs from './schema.js';

const WGS84_CODE = 4326;

function vector<Item>(
  builder: Builder,
  items: readonly Item[],
  itemBytes: number,
  add: (item: Item) => void,
): number {
  builder.startVector(itemBytes, items.length, itemBytes);
  for (let i = items.length - 1; i >= 0; i--) add(items[i]);
  return builder.endVector();
}

const offsets = (builder: Builder, items: readonly number[]): number =>
  vector(builder, items, 4, (item) => builder.addOffset(item));

const doubles = (builder: Builder, items: readonly number[]): number =>
  vector(builder, items, 8, (item) => builder.addFloat64(item));

/** The finished table after its length. The builder is then free for another. */
function finished(builder: Builder, root: number): Buffer {
  builder.finishSizePrefixed(root);
  const bytes = Buffer.from(builder.asUint8Array());
  builder.clear();
  return bytes;
}

function headerOf(title: string, fields: readonly Field[], shapeType: number, hasZ: boolean): Buffer {
  const builder = new Builder();
  const columns = fields.map(({ name, type }) => {
    const text = builder.createString(name);
    builder.startObject(fbs.columnFields.type + 1);
    builder.addFieldOffset(fbs.columnFields.name, text, 0);
    builder.addFieldInt8(fbs.columnFields.type, fbs.columnTypes.indexOf(type), 0);
    return builder.endObject();
  });
  const [name, list, organization] = [
    builder.createString(title),
    offsets(builder, columns),
    builder.createString('EPSG'),
  ];
  builder.startObject(fbs.crsFields.code + 1);
  builder.addFieldOffset(fbs.crsFields.organization, organization, 0);
  builder.addFieldInt32(fbs.crsFields.code, WGS84_CODE, 0);
  const crs = builder.endObject();
  builder.startObject(fbs.headerFields.crs + 1);
  builder.addFieldOffset(fbs.headerFields.name, name, 0);
  builder.addFieldOffset(fbs.headerFields.columns, list, 0);
  builder.addFieldOffset(fbs.headerFields.crs, crs, 0);
  builder.addFieldInt16(fbs.headerFields.nodeSize, 0, fbs.DEFAULT_NODE_SIZE);
  builder.addFieldInt8(fbs.headerFields.geometryType, shapeType, 0);
  builder.addFieldInt8(fbs.headerFields.hasZ, Number(hasZ), 0);
  return Buffer.concat([fbs.MAGIC, finished(builder, builder.endObject())]);
}

/** GDAL reads no empty part, so those are left out. NaN stands for a missing height. */
function addGeometry(builder: Builder, geometry: Geometry, hasZ: boolean): number {
  const fields = new Map<number, number>();
  if (geometry.type === 'MultiPolygon' || geometry.type === 'GeometryCollection') {
    const members = membersOf(geometry).filter((member) => !isEmpty(member));
    const parts = members.map((member) => addGeometry(builder, member, hasZ));
    fields.set(fbs.geometryFields.parts, offsets(builder, parts));
  } else {
    const paths = pathsOf(geometry);
    const [xy, z, ends]: number[][] = [[], [], []];
    for (const path of paths) {
      for (const position of path) {
        xy.push(position[0], position[1]);
        z.push(position.at(2) ?? NaN);
      }
      ends.push(z.length);
    }
    fields.set(fbs.geometryFields.xy, doubles(builder, xy));
    if (hasZ) fields.set(fbs.geometryFields.z, doubles(builder, z));
    if (paths.length > 1 && geometry.type !== 'MultiPoint')
      fields.set(
        fbs.geometryFields.ends,
        vector(builder, ends, 4, (end) => builder.addInt32(end)),
      );
  }
  builder.startObject(fbs.geometryFields.parts + 1);
  for (const [field, offset] of fields) builder.addFieldOffset(field, offset, 0);
  builder.addFieldInt8(fbs.geometryFields.type, fbs.shapeTypes.indexOf(geometry.type), 0);
  return builder.endObject();
}

/** A column's number, and then its value. */
function propertyOf(index: number, { type }: Attribute, value: NonNullable<Value>): Buffer {
  const isSized = typeof value === 'string' || value instanceof Uint8Array;
  const valueBytes = isSized ? 4 + Buffer.byteLength(value) : type === 'boolean' ? 1 : type === 'int' ? 4 : 8;
  const bytes = Buffer.allocUnsafe(2 + valueBytes);
  bytes.writeUInt16LE(index);
  if (isSized) {
    bytes.writeUInt32LE(valueBytes - 4, 2);
    if (typeof value === 'string') bytes.write(value, 6);
    else bytes.set(value, 6);
  } else if (type === 'long')
    bytes.writeBigInt64LE(typeof value === 'bigint' ? value : BigInt(Number(value)), 2);
  else if (type === 'double') bytes.writeDoubleLE(Number(value), 2);
  else bytes.writeIntLE(Number(value), 2, valueBytes);
  return bytes;
}

const described = (fields: readonly Field[]): string =>
  fields.map(({ name, type }) => `${name} ${type}`).join(', ');

export async function flatgeobufOutput(schema: Schema, options: BinaryOptions): Promise<FileOutput> {
  const { title = '', rowCount, begun, reject, log } = options;
  const { columns, geometry, fitted } = layerRows(schema, reject);
  const attributes = attributesOf(columns, geometry);
  const columnType = geometry === undefined ? 'geometry' : columns[geometry].type;
  const shapeType = fbs.shapeTypes.findIndex((type) => type.toLowerCase() === columnType);
  const held = begun === undefined ? undefined : await readHeader(begunFile(begun));
  if (
    held &&
    (described(held.fields) !== described(attributes) || ![0, shapeType].includes(held.shapeType))
  ) {
    throw new GeoweirError(
      'OUTPUT_MISFIT',
      `${shownPath(begun ?? '')} is being written with other columns: ${described(held.fields)}. ` +
        'Give the sink a new name and path, or use `geoweir reset`.',
    );
  }
  // The header says whether there are heights, and is written with the first rows. GeoPandas cannot open a file that
  // has them in geometries of any type.
  let hasZ = held?.hasZ ?? (shapeType === 0 ? false : undefined);
  let hasWarned = false;
  const writesHeights = (shape: Geometry): boolean => {
    if (hasZ === true || !hasHeight(shape)) return hasZ === true;
    if (!hasWarned)
      log?.warn(
        `The FlatGeobuf file \`${title}\` has heights that GDAL will not show. For that, the first rows need heights, ` +
          `and the geometry one type, as \`cast(... as ${shape.type.toLowerCase()})\` gives it.`,
      );
    return (hasWarned = true);
  };
  const builder = new Builder();
  const featureOf = (row: Row): Buffer => {
    const shape = geometryAt(row, geometry);
    const shapeAt = shape && !isEmpty(shape) ? addGeometry(builder, shape, writesHeights(shape)) : 0;
    const properties = attributes.flatMap((attribute, index) => {
      const value = attribute.valueIn(row);
      return value === null ? [] : [propertyOf(index, attribute, value)];
    });
    const propertiesAt = properties.length > 0 ? builder.createByteVector(Buffer.concat(properties)) : 0;
    builder.startObject(fbs.featureFields.properties + 1);
    builder.addFieldOffset(fbs.featureFields.geometry, shapeAt, 0);
    builder.addFieldOffset(fbs.featureFields.properties, propertiesAt, 0);
    return finished(builder, builder.endObject());
  };
  const output = {
    rowCount,
    header: () => headerOf(title, attributes, shapeType, (hasZ ??= false)),
    add(given: readonly Row[]) {
      const rows = fitted(given);
      if (rows.length === 0) return '';
      hasZ ??= rows.flatMap((row) => geometryAt(row, geometry) ?? []).some(hasHeight);
      output.rowCount += rows.length;
      return Buffer.concat(rows.map(featureOf));
    },
    rest: () => '',
    footer: () => '',
  };
  return output;
}
