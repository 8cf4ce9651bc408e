import { fileWriter, ParquetWriter, type ColumnSource, type SchemaElement } from 'hyparquet-writer';
import { envelopeOf, type Envelope } from '../../geo/envelope.js';
import { hasHeight } from '../../geo/shapes.js';
import { toWkb } from '../../geo/wkb.js';
import type { Geometry } from '../../model/geometry.js';
import { isGeometryType, type Column, type Type } from '../../model/schema.js';
import { geometryAt, type Row, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { freeName } from '../columns.js';
import { loadCodec } from '../compression/codecs.js';
import { OWN_KEY, OWN_VERSION } from './fields.js';
import { asBuffer } from '../as-buffer.js';

/** The columns of a file. Rows have them first, in this order. */
export interface FileShape {
  readonly columns: readonly Column[];
  /** The primary geometry, whose boxes are stored. */
  readonly geometry: number | undefined;
}

type Storage = Omit<SchemaElement, 'name'>;

const TEXT: Storage = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } };

const storages: Partial<Record<Type, Storage>> = {
  int: { type: 'INT32' },
  long: { type: 'INT64' },
  double: { type: 'DOUBLE' },
  boolean: { type: 'BOOLEAN' },
  bytes: { type: 'BYTE_ARRAY' },
  date: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
};

/** The most digits that DuckDB, Spark and Arrow all take in a decimal. */
export const WIDE_DIGITS = 38;

const WIDE: Storage = {
  type: 'FIXED_LEN_BYTE_ARRAY',
  type_length: 16,
  converted_type: 'DECIMAL',
  precision: WIDE_DIGITS,
  scale: 0,
  logical_type: { type: 'DECIMAL', precision: WIDE_DIGITS, scale: 0 },
};

const FLOAT_STEP = 2 ** -23;
const MIN_FLOAT = 2 ** -149;
const POINT_BYTES = 21;
const SIDES = ['xmin', 'ymin', 'xmax', 'ymax'];

function storageOf({ type, wide }: Column): Storage {
  if (wide && type === 'long') return WIDE;
  return storages[isGeometryType(type) ? 'bytes' : type] ?? TEXT;
}

function storedValues(rows: readonly Row[], position: number, type: Type): Value[] {
  const values = rows.map((row) => row[position]);
  if (type === 'long' || type === 'date')
    return values.map((value) => (typeof value === 'number' ? BigInt(value) : value));
  return type in storages ? values : values.map((value) => (value === null ? null : textOf(value, type)));
}

/** The WKB of each geometry. 2D points, the common case, share one buffer: that is twice as fast as `toWkb`. */
function wkbValues(geometries: readonly (Geometry | null)[]): (Uint8Array | null)[] {
  const points = new Uint8Array(POINT_BYTES * geometries.length);
  const view = new DataView(points.buffer);
  return geometries.map((geometry, index) => {
    if (geometry?.type !== 'Point' || geometry.z !== undefined) return geometry && toWkb(geometry);
    const at = POINT_BYTES * index;
    // Little-endian, and type 1.
    points[at] = points[at + 1] = 1;
    view.setFloat64(at + 5, geometry.x, true);
    view.setFloat64(at + 13, geometry.y, true);
    return points.subarray(at, at + POINT_BYTES);
  });
}

/** The nearest 32-bit float that is not past `value` on the side given, so that a box still holds its geometry. */
function outward(value: number, side: -1 | 1): number {
  const near = Math.fround(value);
  return (near - value) * side >= 0
    ? near
    : Math.fround(near + side * Math.max(Math.abs(near) * FLOAT_STEP, MIN_FLOAT));
}

/** What the footer says of one geometry column. */
class Extent {
  readonly types = new Set<string>();
  readonly bbox = [Infinity, Infinity, -Infinity, -Infinity];

  add(geometry: Geometry): Envelope {
    const box = envelopeOf(geometry);
    const { bbox } = this;
    this.types.add(hasHeight(geometry) ? `${geometry.type} Z` : geometry.type);
    bbox[0] = Math.min(bbox[0], box.minX);
    bbox[1] = Math.min(bbox[1], box.minY);
    bbox[2] = Math.max(bbox[2], box.maxX);
    bbox[3] = Math.max(bbox[3], box.maxY);
    return box;
  }
}

/**
 * Writes GeoParquet 1.1, or plain Parquet where there is no geometry: WKB, with a covering column of boxes, whose
 * statistics let any reader skip row groups. Lists and maps are JSON text, since their items have no one type.
 */
export class ParquetOutput {
  private readonly extents = new Map<number, Extent>();

  static async create(path: string, shape: FileShape): Promise<ParquetOutput> {
    const snappy = await loadCodec('snappy');
    const covering = freeName(
      'bbox',
      shape.columns.map(({ name }) => name),
    );
    const schema: SchemaElement[] = [
      { name: 'root', num_children: shape.columns.length + Number(shape.geometry !== undefined) },
      ...shape.columns.map((column): SchemaElement => ({
        name: column.name,
        repetition_type: 'OPTIONAL',
        ...storageOf(column),
      })),
    ];
    if (shape.geometry !== undefined) {
      schema.push({ name: covering, repetition_type: 'OPTIONAL', num_children: SIDES.length });
      for (const name of SIDES) schema.push({ name, type: 'FLOAT', repetition_type: 'REQUIRED' });
    }
    const compressors = { SNAPPY: (bytes: Uint8Array) => snappy.compress(asBuffer(bytes)) };
    const writer = new ParquetWriter({
      writer: fileWriter(path),
      schema,
      compressors,
      statisticsTruncateLength: 64,
    });
    return new ParquetOutput(writer, shape, covering);
  }

  private constructor(
    private readonly writer: ParquetWriter,
    private readonly shape: FileShape,
    private readonly covering: string,
  ) {
    for (const [position, { type }] of shape.columns.entries())
      if (isGeometryType(type)) this.extents.set(position, new Extent());
  }

  async addGroup(rows: readonly Row[]): Promise<void> {
    if (rows.length === 0) return;
    const coverings: ColumnSource[] = [];
    const columnData = this.shape.columns.map(({ name, type }, position): ColumnSource => {
      const extent = this.extents.get(position);
      if (!extent)
        return {
          name,
          data: storedValues(rows, position, type),
        };
      const geometries = rows.map((row) => geometryAt(row, position));
      const boxes = geometries.map((geometry) => geometry && coveringOf(extent.add(geometry)));
      if (position === this.shape.geometry)
        coverings.push({ name: this.covering, data: boxes, encoding: 'BYTE_STREAM_SPLIT' });
      const encoding = type === 'point' ? 'PLAIN' : undefined;
      return {
        name,
        data: wkbValues(geometries),
        statistics: false,
        encoding,
      };
    });
    await this.writer.write({ columnData: [...columnData, ...coverings], rowGroupSize: rows.length });
  }

  async finish(): Promise<void> {
    const { columns, geometry } = this.shape;
    const types = columns.map(({ name, type, hidden }) => ({
      name,
      type: type === 'null' ? 'string' : type,
      hidden,
    }));
    const described = [...this.extents].map(([position, { types, bbox }]) => {
      const paths = Object.fromEntries(SIDES.map((side) => [side, [this.covering, side]]));
      const column = {
        encoding: 'WKB',
        geometry_types: [...types].sort(),
        ...(bbox[0] <= bbox[2] && { bbox }),
        ...(position === geometry && { covering: { bbox: paths } }),
      };
      return [columns[position].name, column] as const;
    });
    const primary = geometry === undefined ? described.at(0)?.[0] : columns[geometry].name;
    const geo = { version: '1.1.0', primary_column: primary, columns: Object.fromEntries(described) };
    this.writer.kvMetadata = [
      { key: OWN_KEY, value: JSON.stringify({ version: OWN_VERSION, columns: types }) },
      ...(primary === undefined ? [] : [{ key: 'geo', value: JSON.stringify(geo) }]),
    ];
    await this.writer.finish();
  }
}

/** A box as GeoParquet's covering column has it. */
export function coveringOf(box: Envelope | null): object | null {
  if (!box || box.minX > box.maxX) return null;
  return {
    xmin: outward(box.minX, -1),
    ymin: outward(box.minY, -1),
    xmax: outward(box.maxX, 1),
    ymax: outward(box.maxY, 1),
  };
}
