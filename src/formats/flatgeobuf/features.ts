// Decodes the geometry and the properties of one feature. Damage is a `RowError`.
import { checkNesting, checkVertexCount } from '../../geo/limits.js';
import {
  checkedLine,
  checkedPolygons,
  checkedPosition,
  checkedRings,
  EMPTY_POINT,
  pointAt,
  type Path,
} from '../../geo/shapes.js';
import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Type } from '../../model/schema.js';
import { canonicalLong, type Value } from '../../model/value.js';
import { strictUtf8 } from '../text/encoding.js';
import type { Field } from './header.js';
import { geometryFields, shapeTypes, type ColumnType } from './schema.js';
import { checkRange, type Table } from './table.js';

interface Cell {
  readonly type: Type;
  /** Absent where a value starts with its length. */
  readonly sizeBytes?: number;
  read(bytes: Buffer, start: number, end: number): Value;
}

export const cells: Record<ColumnType, Cell> = {
  byte: { type: 'int', sizeBytes: 1, read: (bytes, at) => bytes.readInt8(at) },
  ubyte: { type: 'int', sizeBytes: 1, read: (bytes, at) => bytes[at] },
  boolean: { type: 'boolean', sizeBytes: 1, read: (bytes, at) => bytes[at] !== 0 },
  short: { type: 'int', sizeBytes: 2, read: (bytes, at) => bytes.readInt16LE(at) },
  ushort: { type: 'int', sizeBytes: 2, read: (bytes, at) => bytes.readUInt16LE(at) },
  int: { type: 'int', sizeBytes: 4, read: (bytes, at) => bytes.readInt32LE(at) },
  uint: { type: 'long', sizeBytes: 4, read: (bytes, at) => bytes.readUInt32LE(at) },
  long: { type: 'long', sizeBytes: 8, read: (bytes, at) => canonicalLong(bytes.readBigInt64LE(at)) },
  ulong: { type: 'long', sizeBytes: 8, read: (bytes, at) => canonicalLong(bytes.readBigUInt64LE(at)) },
  float: { type: 'double', sizeBytes: 4, read: (bytes, at) => bytes.readFloatLE(at) },
  double: { type: 'double', sizeBytes: 8, read: (bytes, at) => bytes.readDoubleLE(at) },
  string: { type: 'string', read: strictUtf8 },
  json: { type: 'string', read: strictUtf8 },
  date: { type: 'date', read: strictUtf8 },
  bytes: { type: 'bytes', read: (bytes, start, end) => Buffer.from(bytes.subarray(start, end)) },
};

/** Where each value starts and ends, two numbers to a field. They are missing for a null. */
export function valueRanges(properties: Buffer, fields: readonly Field[]): (number | undefined)[] {
  const ranges: number[] = [];
  // Some writers pad with a byte.
  for (let at = 0; at + 1 < properties.length;) {
    const index = properties.readUInt16LE(at);
    const field = fields.at(index);
    if (!field)
      throw new RowError(`it has a value for column ${index + 1}, and the file has ${fields.length}`);
    const { sizeBytes } = cells[field.type];
    const length = sizeBytes ?? properties.readUInt32LE(checkRange(properties, at + 2, 4));
    ranges[2 * index] = checkRange(properties, at + (sizeBytes === undefined ? 6 : 2), length);
    at = ranges[2 * index + 1] = ranges[2 * index] + length;
  }
  return ranges;
}

/** `shapeType` is the header's. */
export function geometryIn(root: Table, shapeType: number, featureBytes: number): Geometry {
  let size = 0;
  /** Parts could share their bytes, and so make far more vertices than the feature is long. */
  const grow = (count: number): void => {
    checkVertexCount((size += count));
    if (size > featureBytes) throw new RowError('it is damaged, and has more parts than bytes');
  };
  const positionsOf = (table: Table): Path => {
    const [xy, z] = [table.vector(geometryFields.xy, 8), table.vector(geometryFields.z, 8)];
    const length = xy.length / 16;
    if (!Number.isInteger(length) || (z.length > 0 && z.length !== 8 * length))
      throw new RowError('its coordinates do not pair up');
    grow(length);
    return Array.from({ length }, (_, i) =>
      checkedPosition(
        xy.readDoubleLE(16 * i),
        xy.readDoubleLE(16 * i + 8),
        z.length > 0 ? z.readDoubleLE(8 * i) : NaN,
      ),
    );
  };
  const pathsOf = (table: Table): Path[] => {
    const [positions, ends] = [positionsOf(table), table.vector(geometryFields.ends, 4)];
    if (ends.length === 0) return positions.length > 0 ? [positions] : [];
    grow(ends.length / 4);
    let start = 0;
    const paths = Array.from({ length: ends.length / 4 }, (_, i) => {
      const end = ends.readUInt32LE(4 * i);
      if (end < start) throw new RowError('its parts are out of order');
      return positions.slice(start, (start = end));
    });
    if (start !== positions.length) throw new RowError('its parts do not end with its coordinates');
    return paths;
  };
  const partsOf = (table: Table): Table[] => {
    grow(table.vector(geometryFields.parts, 4).length / 4);
    return table.tables(geometryFields.parts);
  };
  const shapeOf = (table: Table, known: number, depth: number): Geometry => {
    const code = known > 0 ? known : (table.number(geometryFields.type, 1) ?? 0);
    const type = shapeTypes.at(code);
    switch (type) {
      case 'Point': {
        const position = positionsOf(table).at(0);
        return position ? pointAt(position) : EMPTY_POINT;
      }
      case 'LineString':
        return { type, coordinates: checkedLine(positionsOf(table)) };
      case 'Polygon':
        return { type, coordinates: checkedRings(pathsOf(table)) };
      case 'MultiPoint':
        return { type, coordinates: positionsOf(table) };
      case 'MultiLineString':
        return { type, coordinates: pathsOf(table).map(checkedLine) };
      case 'MultiPolygon':
        return { type, coordinates: checkedPolygons(partsOf(table).map(pathsOf)) };
      case 'GeometryCollection':
        checkNesting(depth);
        return { type, geometries: partsOf(table).map((part) => shapeOf(part, 0, depth + 1)) };
      default:
        throw new RowError(`geometry type ${code} is not a point, line, polygon or collection of them`);
    }
  };
  return shapeOf(root, shapeType, 0);
}
