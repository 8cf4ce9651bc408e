import { GeoweirError, RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { ByteReader } from '../byte-reader.js';
import { distinctNames, positionNeeded, withDeclared } from '../columns.js';
import { decodedReader, geometryNameAmong } from '../decoded-layout.js';
import type { Input, Layout, ReadOptions } from '../format.js';
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import { refuseUnplaced } from '../unplaced.js';
import { cells, geometryIn, valueRanges } from './features.js';
import { readHeader, type Field } from './header.js';
import { featureFields, shapeTypes } from './schema.js';
import { Table } from './table.js';

interface Feature {
  readonly bytes: Buffer;
  readonly fault?: string;
  readonly geometry?: Table;
  readonly properties: Buffer;
  readonly ranges: readonly (number | undefined)[];
}

function featureIn(bytes: Buffer, fields: readonly Field[]): Feature {
  try {
    const table = new Table(bytes);
    if (table.vector(featureFields.columns, 4).length > 0)
      throw new RowError('it has columns of its own, and only those of the header are read');
    const properties = table.vector(featureFields.properties, 1);
    return {
      bytes,
      geometry: table.table(featureFields.geometry),
      properties,
      ranges: valueRanges(properties, fields),
    };
  } catch (error) {
    if (!(error instanceof RowError)) throw error;
    return { bytes, fault: error.message, properties: bytes, ranges: [] };
  }
}

function columnOf(name: string, { type }: Field): Column {
  return { name, type: cells[type].type, ...(type === 'json' && { readsAs: 'any' }) };
}

/** Reads the features in the order of the file, and passes over its index. */
export async function flatgeobufLayout(input: Input, options: ReadOptions): Promise<Layout> {
  const { name } = input;
  const { fields, shapeType, count, crs, box, featuresAt } = await readHeader(input);
  if ((options.crs ?? crs) === undefined) refuseUnplaced(name, 'coordinate system', box);
  const names = distinctNames(fields.map((field) => field.name));
  const found = fields.map((field, index) => columnOf(names[index], field));
  found.push({
    name: geometryNameAmong(names, options),
    type: shapeTypes[shapeType] === 'Point' ? 'point' : 'geometry',
  });

  async function* records(skipped: number): AsyncGenerator<Feature> {
    const reader = new ByteReader(input, featuresAt);
    try {
      let number = 1;
      for (; await reader.fill(1); number++) {
        const prefix = await reader.take(4);
        const length = prefix.length === 4 ? prefix.readUInt32LE() : 1;
        if (length > MAX_RECORD_BYTES) throw recordTooLarge(`${name}, record ${number}`);
        const bytes = await reader.take(length);
        if (bytes.length < length)
          throw new GeoweirError('BAD_FILE', `${name} is cut off at record ${number}.`);
        if (number > skipped) yield featureIn(bytes, fields);
      }
      if (count > 0 && number - 1 !== count)
        throw new GeoweirError(
          'BAD_FILE',
          `${name} has ${number - 1} features, but its header counts ${count}.`,
        );
    } finally {
      await reader.close();
    }
  }

  const read = decodedReader(
    {
      name,
      records,
      cellOf(column) {
        const position = positionNeeded(name, found, column);
        if (position === fields.length)
          return ({ geometry, bytes }) => (geometry ? geometryIn(geometry, shapeType, bytes.length) : null);
        const cell = cells[fields[position].type];
        return ({ properties, ranges }) => {
          const [start, end] = [ranges[2 * position], ranges[2 * position + 1]];
          return start === undefined || end === undefined ? null : cell.read(properties, start, end);
        };
      },
      faultOf: ({ fault }) => fault,
      sizeOf: ({ bytes }) => bytes.length,
      rawOf: ({ bytes }) => bytes,
    },
    options,
  );
  return { description: 'FlatGeobuf', columns: withDeclared(name, found, options, 'refuse'), crs, read };
}
