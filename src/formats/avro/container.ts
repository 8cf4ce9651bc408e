// What the reader and the writer of Avro container files share: the markers and the block codecs.
import { crc32 } from 'node:zlib';
import { GeoweirError } from '../../model/errors.js';
import type { Codec } from '../compression/codec.js';
import { loadCodec } from '../compression/codecs.js';

export const MAGIC = Buffer.from('Obj\x01', 'latin1');
export const SYNC_BYTES = 16;

const stored: Codec = { compress: (bytes) => bytes, decompress: (bytes) => bytes };

/** Avro follows a raw Snappy block with the checksum of its content. */
function withChecksum(snappy: Codec): Codec {
  return {
    compress(bytes) {
      const checksum = Buffer.alloc(4);
      checksum.writeUInt32BE(crc32(bytes));
      return Buffer.concat([snappy.compress(bytes), checksum]);
    },
    decompress(bytes, limitBytes) {
      const content = snappy.decompress(bytes.subarray(0, -4), limitBytes);
      if (bytes.length > 4 && crc32(content) === bytes.readUInt32BE(bytes.length - 4)) return content;
      throw new GeoweirError('DAMAGED', "a snappy block's checksum is wrong");
    },
  };
}

/** The codec that a container's header names. */
export async function containerCodec(name: string): Promise<Codec> {
  if (name === 'null') return stored;
  if (name === 'deflate') return loadCodec('deflate');
  if (name === 'snappy') return withChecksum(await loadCodec('snappy'));
  if (name === 'zstandard') return loadCodec('zstd');
  throw new GeoweirError(
    'BAD_FILE',
    `its codec is ${JSON.stringify(name.slice(0, 40))}, not null, deflate, snappy or zstandard`,
  );
}
