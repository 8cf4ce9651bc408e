import { GeoweirError } from '../../model/errors.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Value } from '../../model/value.js';
import { ByteReader } from '../byte-reader.js';
import { withDeclared } from '../columns.js';
import type { Codec } from '../compression/codec.js';
import type { Input, Layout, ReadOptions, Records, Selection } from '../format.js';
import { checkExpansion, MAX_RECORD_BYTES, MIB } from '../limits.js';
import { outcomeOf, RecordList } from '../listed-records.js';
import { cursorOf, numbersIn } from '../chunks.js';
import { containerCodec, MAGIC, SYNC_BYTES } from './container.js';
import { AvroDamage, AvroSchema } from './types.js';

/** Records of no fields take no bytes, so a block's size alone does not bound its count. */
const MAX_EMPTY_RECORDS = 1_000_000;

const fault = (message: string): GeoweirError => new GeoweirError('BAD_FILE', message);

/** Names the file in a fault that this module found. Faults of the input itself already do. */
function inFile(name: string, place: string, error: unknown): unknown {
  if (!(error instanceof GeoweirError) || error.message.includes(name)) return error;
  const code = error instanceof AvroDamage ? 'BAD_FILE' : error.code;
  return new GeoweirError(code, `${name}, ${place}: ${error.message}.`, { cause: error });
}

async function takeAll(reader: ByteReader, count: number): Promise<Buffer> {
  if (count < 0) throw fault('a length is negative, so the file is damaged');
  if (count > MAX_RECORD_BYTES)
    throw new GeoweirError('TOO_LARGE', `a block is over the limit of ${MAX_RECORD_BYTES / MIB} MiB`);
  const bytes = await reader.take(count);
  if (bytes.length < count) throw fault('the file is cut off');
  return bytes;
}

/** A zigzag variable-length integer. */
async function takeLong(reader: ByteReader): Promise<number> {
  let value = 0;
  for (let worth = 1; worth < 2 ** 53; worth *= 128) {
    const [byte] = await takeAll(reader, 1);
    value += (byte & 127) * worth;
    if (byte < 128) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }
  throw fault('a length is too large, so the file is damaged');
}

interface Header {
  readonly schema: AvroSchema;
  readonly schemaText: string;
  readonly codec: Codec;
  readonly sync: Buffer;
  readonly endOffset: number;
}

export async function readHeader(input: Input): Promise<Header> {
  const reader = new ByteReader(input, 0, 'peek');
  try {
    if (!(await reader.take(MAGIC.length)).equals(MAGIC))
      throw fault(
        'it is not an Avro container file. Records with no header need a `converter` that gives their schema',
      );
    const takeText = async (): Promise<string> => (await takeAll(reader, await takeLong(reader))).toString();
    const metadata = new Map<string, string>();
    for (let count = await takeLong(reader); count !== 0; count = await takeLong(reader)) {
      if (count < 0) await takeLong(reader);
      for (let left = Math.abs(count); left > 0; left--) {
        metadata.set(await takeText(), await takeText());
        if (reader.offset > MAX_RECORD_BYTES) throw fault('it does not end');
      }
    }
    const sync = await takeAll(reader, SYNC_BYTES);
    const schemaText = metadata.get('avro.schema') ?? '';
    return {
      schema: new AvroSchema(schemaText),
      schemaText,
      codec: await containerCodec(metadata.get('avro.codec') ?? 'null'),
      sync,
      endOffset: reader.offset,
    };
  } catch (error) {
    throw inFile(input.name, 'in its header', error);
  } finally {
    await reader.close();
  }
}

/** Reads an Avro object container file. A cursor is a block's offset, and the records before it and done in it. */
export async function avroLayout(input: Input, options: ReadOptions): Promise<Layout> {
  const { schema, codec, sync, endOffset } = await readHeader(input);

  async function* read(selection: Selection, cursor?: Value): AsyncGenerator<Records> {
    const readRow = schema.reader(selection, options.zone);
    const [offset, before, doneInBlock] =
      cursor === undefined ? [endOffset, 0, 0] : numbersIn(cursor, input.name);
    const reader = new ByteReader(input, offset);
    let number = before;
    let expandedBytes = 0;
    try {
      while (await reader.fill(1)) {
        const start = { offset: reader.offset, number };
        const count = await takeLong(reader);
        const packed = await takeAll(reader, await takeLong(reader));
        if (!(await takeAll(reader, SYNC_BYTES)).equals(sync))
          throw fault('a block does not end as it should, so the file is damaged');
        const block = codec.decompress(packed, MAX_RECORD_BYTES);
        checkExpansion(input.name, reader.offset, (expandedBytes += Math.max(block.length, count)));
        if (count < 0 || count > Math.max(block.length, MAX_EMPTY_RECORDS))
          throw fault("a block's count of records is damaged");

        const position = { at: 0 };
        let list = new RecordList();
        for (let done = 1; done <= count; done++) {
          const from = position.at;
          const outcome = outcomeOf(() => readRow(block, position, block.length));
          if (outcome instanceof AvroDamage) throw outcome;
          number++;
          if (number > before + doneInBlock)
            list.add({ line: number, raw: block.subarray(from, position.at) }, outcome);
          if (list.size < BATCH_ROWS || done === count) continue;
          yield list.records(cursorOf(start.offset, start.number, done));
          list = new RecordList();
        }
        if (position.at < block.length)
          throw fault('a block holds more than its records, so the file is damaged');
        yield list.records(cursorOf(reader.offset, number, 0));
      }
    } catch (error) {
      throw inFile(input.name, `after record ${number}`, error);
    } finally {
      await reader.close();
    }
  }

  const columns = withDeclared(input.name, schema.columns, options, 'refuse');
  const blank = columns.flatMap(({ name, type }) => (type === 'null' ? [name] : []));
  return { description: 'Avro', columns, blank, read };
}
