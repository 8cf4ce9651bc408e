import { createHash } from 'node:crypto';
import { visibleColumns, type Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import { DELETED, type Encoder } from '../format.js';
import { MIB } from '../limits.js';
import { containerCodec, MAGIC, SYNC_BYTES } from './container.js';
import { avroWriter, type NumberCheck } from './types-writer.js';

export type AvroCompression = 'none' | 'deflate' | 'snappy' | 'zstd';

export type AvroEncoder = Encoder<Buffer> & NumberCheck;

const CODEC_NAMES = { none: 'null', deflate: 'deflate', snappy: 'snappy', zstd: 'zstandard' };
const BLOCK_BYTES = MIB;

function lengthOf(count: number): Buffer {
  const bytes: number[] = [];
  let rest = count * 2;
  for (; rest > 127; rest = Math.floor(rest / 128)) bytes.push((rest % 128) + 128);
  return Buffer.from([...bytes, rest]);
}

function sized(text: string): Buffer[] {
  return [lengthOf(Buffer.byteLength(text)), Buffer.from(text)];
}

/** On a stream of updates, the mark of a withdrawn row becomes a last field. */
export function writtenColumns(schema: Schema): { schema: Schema; positions: number[] } {
  const { deleted } = schema;
  const positions = visibleColumns(schema).filter((position) => position !== deleted);
  if (deleted === undefined) return { schema, positions };
  const columns = schema.columns.with(deleted, { name: DELETED, type: 'boolean' });
  return { schema: { ...schema, columns }, positions: [...positions, deleted] };
}

/** Writes an Avro object container file. `nestsWide` is as for `avroWriter`. */
export async function avroEncoder(
  rowSchema: Schema,
  compression: AvroCompression,
  nestsWide?: boolean,
): Promise<AvroEncoder> {
  const { schema, positions } = writtenColumns(rowSchema);
  const { schemaText, encode, faultOf } = avroWriter(schema, positions, 'Row', nestsWide);
  const codecName = CODEC_NAMES[compression];
  const codec = await containerCodec(codecName);
  // The marker follows from the header, so that a resumed run can add blocks to the same file.
  const sync = createHash('sha256').update(codecName).update(schemaText).digest().subarray(0, SYNC_BYTES);
  const metadata = ['avro.schema', schemaText, 'avro.codec', codecName];

  const blockOf = (records: Buffer[]): Buffer[] => {
    const packed = codec.compress(Buffer.concat(records));
    return [lengthOf(records.length), lengthOf(packed.length), packed, sync];
  };
  return {
    faultOf,
    header: () =>
      Buffer.concat([MAGIC, lengthOf(metadata.length / 2), ...metadata.flatMap(sized), lengthOf(0), sync]),
    rows(rows: readonly Row[]) {
      const blocks: Buffer[][] = [];
      let bytes = BLOCK_BYTES;
      for (const record of rows.map(encode)) {
        if (bytes >= BLOCK_BYTES) {
          blocks.push([]);
          bytes = 0;
        }
        blocks[blocks.length - 1].push(record);
        bytes += record.length;
      }
      return Buffer.concat(blocks.flatMap(blockOf));
    },
    footer: () => Buffer.alloc(0),
  };
}
