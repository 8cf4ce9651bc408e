// Opens a Parquet file, or an input held in memory, for reads at any offset.
import { open } from 'node:fs/promises';
import { brotliDecompressSync } from 'node:zlib';
import type { CompressionCodec, Compressors, FileMetaData, ParquetParsers, SchemaTree } from 'hyparquet';
import { parquetMetadata, parquetSchema } from 'hyparquet/src/metadata.js';
import { GeoweirError, messageOf } from '../../model/errors.js';
import { cannotRead } from '../../model/paths.js';
import { distinctNames } from '../columns.js';
import { loadCodec } from '../compression/codecs.js';
import type { Input } from '../format.js';
import { MIB } from '../limits.js';
import { PACKED_NAME } from '../sample.js';
import { asBuffer } from '../as-buffer.js';
import { millisecondsIn, millisecondsOfDay } from './types.js';

/** Parquet is read from its end, so one that cannot be sought in is held in memory, up to this size. */
const MAX_BUFFERED_BYTES = 512 * MIB;
const MAX_CHUNK_BYTES = 1024 * MIB;
const MAX_PAGE_BYTES = 512 * MIB;

/** Times become milliseconds, rounded down, and text keeps any byte-order mark. */
export const parsers = {
  timestampFromMilliseconds: (count: bigint) => millisecondsIn(count, 1n),
  timestampFromMicroseconds: (count: bigint) => millisecondsIn(count, 1000n),
  timestampFromNanoseconds: (count: bigint) => millisecondsIn(count, 1_000_000n),
  dateFromDays: millisecondsOfDay,
  stringFromBytes: (bytes: Uint8Array) => asBuffer(bytes).toString(),
  jsonFromBytes: (bytes: Uint8Array) => asBuffer(bytes).toString(),
  geometryFromBytes: (bytes: Uint8Array) => bytes,
  geographyFromBytes: (bytes: Uint8Array) => bytes,
} satisfies Partial<ParquetParsers>;

type Expand = (bytes: Buffer, size: number) => Uint8Array;

const shared = (name: 'snappy' | 'gzip' | 'zstd') => async (): Promise<Expand> => {
  const codec = await loadCodec(name);
  return (bytes) => codec.decompress(bytes, MAX_PAGE_BYTES);
};

const expanders: Partial<Record<CompressionCodec, () => Promise<Expand>>> = {
  SNAPPY: shared('snappy'),
  GZIP: shared('gzip'),
  ZSTD: shared('zstd'),
  BROTLI: () => Promise.resolve((bytes) => brotliDecompressSync(bytes, { maxOutputLength: MAX_PAGE_BYTES })),
  async LZ4_RAW() {
    const { uncompressSync } = await import('lz4-napi');
    return (bytes, size) => {
      const sized = Buffer.concat([Buffer.alloc(4), bytes]);
      sized.writeUInt32LE(size);
      return uncompressSync(sized);
    };
  },
};

export interface Bytes {
  readonly size: number;
  read(start: number, length: number): Promise<Uint8Array<ArrayBuffer>>;
  close(): Promise<void>;
}

export async function fileBytes(path: string): Promise<Bytes> {
  const file = await open(path);
  return {
    size: (await file.stat()).size,
    async read(start, length) {
      const { buffer, bytesRead } = await file.read(new Uint8Array(length), 0, length, start);
      if (bytesRead < length) throw new Error('it ends too soon');
      return buffer;
    },
    close: () => file.close(),
  };
}

/** Returns a way to open the input, any number of times. */
export async function seekable(input: Input): Promise<() => Promise<Bytes>> {
  const { path } = input;
  if (path !== undefined && !PACKED_NAME.test(path)) return () => fileBytes(path);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of input.bytes(0)) {
    if ((size += chunk.length) > MAX_BUFFERED_BYTES) {
      const limit = `over the limit of ${MAX_BUFFERED_BYTES / MIB} MiB for Parquet in a pipe or an archive`;
      throw new GeoweirError('TOO_LARGE', `${input.name} is ${limit}. Save it as a plain file first.`);
    }
    chunks.push(Buffer.from(chunk));
  }
  const whole = Buffer.concat(chunks);
  const bytes: Bytes = {
    size,
    read: (start, length) => Promise.resolve(new Uint8Array(whole.subarray(start, start + length))),
    close: () => Promise.resolve(),
  };
  return () => Promise.resolve(bytes);
}

/** Names the file in any failure to read it. */
export function unreadable(name: string, cause: unknown): GeoweirError {
  if (cause instanceof GeoweirError && cause.message.includes(name)) return cause;
  if (cause instanceof Error && 'syscall' in cause) return cannotRead(name, cause);
  return new GeoweirError('BAD_FILE', `${name} cannot be read as Parquet: ${messageOf(cause)}.`, { cause });
}

const leafCount = ({ children }: SchemaTree): number =>
  children.reduce((count, child) => count + leafCount(child), 0) || 1;

/** Columns are found by name, so a repeat of one, as a join in Arrow leaves, becomes `name_2`. */
function withDistinctNames(metadata: FileMetaData): FileMetaData {
  const { children } = parquetSchema(metadata);
  const written = children.map(({ element }) => element.name);
  if (new Set(written).size === written.length) return metadata;
  const names = distinctNames(written);
  const leafNames = children.flatMap((tree, index) => Array<string>(leafCount(tree)).fill(names[index]));
  children.forEach(({ element }, index) => (element.name = names[index]));
  for (const { columns } of metadata.row_groups)
    columns.forEach(({ meta_data }, leaf) => meta_data?.path_in_schema.splice(0, 1, leafNames[leaf]));
  return metadata;
}

/** An open file and its footer. A file that is replaced meanwhile stays whole for this reader. */
export class ParquetFile {
  static async open(bytes: Bytes): Promise<ParquetFile> {
    try {
      const tail = asBuffer(await bytes.read(Math.max(0, bytes.size - 8), Math.min(8, bytes.size)));
      const magic = tail.toString('latin1', 4);
      if (magic !== 'PAR1')
        throw new Error(
          magic === 'PARE' ? 'it is encrypted' : 'it has no footer, so it is cut off or of another format',
        );
      const length = tail.readUInt32LE() + 8;
      if (length > Math.min(bytes.size, MAX_CHUNK_BYTES)) throw new Error('its footer is damaged');
      const footer = await bytes.read(bytes.size - length, length);
      return new ParquetFile(
        bytes,
        withDistinctNames(parquetMetadata(footer.buffer, { parsers, geoparquet: false })),
      );
    } catch (error) {
      await bytes.close();
      throw error;
    }
  }

  private constructor(
    readonly bytes: Bytes,
    readonly metadata: FileMetaData,
  ) {}

  async slice(start: number, end: number): Promise<ArrayBuffer> {
    if (!(start >= 0 && start <= end && end <= this.bytes.size))
      throw new Error('a column lies outside the file');
    if (end - start > MAX_CHUNK_BYTES)
      throw new Error(`a column of one row group is over the limit of ${MAX_CHUNK_BYTES / MIB} MiB`);
    return (await this.bytes.read(start, end - start)).buffer;
  }

  /** Loads just the codecs that the file uses. */
  async compressors(): Promise<Compressors> {
    const used = new Set(
      this.metadata.row_groups.flatMap(({ columns }) =>
        columns.flatMap(({ meta_data }) => meta_data?.codec ?? []),
      ),
    );
    const compressors: Compressors = {};
    for (const name of used) {
      const expand = await expanders[name]?.();
      if (!expand) continue;
      compressors[name] = (bytes, size) => {
        if (size > MAX_PAGE_BYTES) throw new Error(`a page is over the limit of ${MAX_PAGE_BYTES / MIB} MiB`);
        const page = expand(asBuffer(bytes), size);
        return new Uint8Array(page.buffer, page.byteOffset, page.length);
      };
    }
    return compressors;
  }
}
