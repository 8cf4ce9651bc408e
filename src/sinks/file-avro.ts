import { avroEncoder, type AvroCompression } from '../formats/avro/container-encoder.js';
import type { Schema } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row } from '../model/value.js';
import type { FileOutput } from './file-writer.js';

/** Rows on their way to becoming Avro blocks. They are held back until a block is worth compressing. */
export async function avroOutput(
  schema: Schema,
  compression: AvroCompression,
  rowCount: number,
): Promise<FileOutput> {
  const encoder = await avroEncoder(schema, compression);
  const held: Row[] = [];
  const output = {
    rowCount,
    header: () => encoder.header(),
    footer: () => encoder.footer(),
    add(rows: readonly Row[]) {
      for (const row of rows) held.push(row);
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
