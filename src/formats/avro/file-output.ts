import { GeoweirError } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { describeColumns, type Column, type Schema } from '../../model/schema.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { begunFile } from '../begun-file.js';
import type { BinaryOptions } from '../format-kind.js';
import type { FileOutput } from '../format.js';
import { conversionInto, goesInto } from '../held-columns.js';
import { avroEncoder, writtenColumns, type AvroCompression, type AvroEncoder } from './container-encoder.js';
import { readHeader } from './container-layout.js';

/** An encoder whose blocks belong under the header that the file already has. */
async function continuing(path: string, schema: Schema, compression: AvroCompression): Promise<AvroEncoder> {
  const header = await readHeader(begunFile(path));
  const { positions } = writtenColumns(schema);
  const columns = schema.columns.map((given, position): Column => {
    const read = header.schema.columns.at(positions.indexOf(position));
    if (!read || !positions.includes(position)) return given;
    // This is how the union of an inferred long reads back.
    const held: Column = read.inferred ? { ...read, type: 'long' } : read;
    return goesInto(given, held)
      ? { ...given, type: held.type, inferred: held.inferred, wide: held.wide }
      : given;
  });
  const conversions = columns.map((held, position) => conversionInto(schema.columns[position], held));
  for (const nestsWide of [false, true]) {
    const encoder = await avroEncoder({ ...schema, columns }, compression, nestsWide);
    // The marker at the end of a header is a digest of the rest.
    if (!encoder.header().subarray(-header.sync.length).equals(header.sync)) continue;
    if (!conversions.some(Boolean)) return encoder;
    const convert = (row: Row): Row =>
      conversions.map((each, position) => (each ? each(row[position]) : row[position]));
    return { ...encoder, rows: (rows, before) => encoder.rows(rows.map(convert), before) };
  }
  throw new GeoweirError(
    'OUTPUT_MISFIT',
    `${shownPath(path)} is being written with another compression or other columns: ` +
      `${describeColumns(header.schema.columns)}. Give the sink a new name and path, or use \`geoweir reset\`.`,
  );
}

/** Writes an Avro container file. Rows are held back until a block is worth compressing. */
export async function avroOutput(
  schema: Schema,
  { compression = 'deflate', rowCount, reject, begun }: BinaryOptions,
): Promise<FileOutput> {
  const encoder = await (begun === undefined
    ? avroEncoder(schema, compression)
    : continuing(begun, schema, compression));
  const held: Row[] = [];
  const output = {
    rowCount,
    header: () => encoder.header(),
    footer: () => encoder.footer(),
    add(rows: readonly Row[]) {
      for (const row of rows) {
        const fault = encoder.faultOf(row);
        if (fault === undefined) held.push(row);
        else reject(row, fault);
      }
      return held.length < BATCH_ROWS ? '' : output.rest();
    },
    rest(): Buffer {
      const rows = held.splice(0);
      output.rowCount += rows.length;
      return encoder.rows(rows, output.rowCount - rows.length);
    },
  };
  return output;
}
