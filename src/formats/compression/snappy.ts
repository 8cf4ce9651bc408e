// Snappy, as raw blocks or in the framing of Java's xerial library, which Kafka uses.
import { compressSync, uncompressSync } from 'snappy';
import { joined, TooLargeError, type Codec } from './codec.js';

/** Java's snappy library writes this, two version numbers, and then raw blocks, each after its length. */
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

function rawBlocks(bytes: Buffer): Buffer[] {
  if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return [bytes];
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length;) {
    const end = at + 4 + bytes.readUInt32BE(at);
    if (end > bytes.length) throw new Error('it ends early');
    blocks.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

/** A raw block starts with its expanded size, seven bits to the byte. */
function expandedSize(block: Buffer): number {
  let size = 0;
  for (let at = 0; at < 5; at++) {
    const byte = block.readUInt8(at);
    size += (byte & 0x7f) * 2 ** (7 * at);
    if (byte < 0x80) break;
  }
  return size;
}

export const snappy: Codec = {
  compress: (bytes) => compressSync(bytes),
  decompress(bytes, limitBytes) {
    const blocks = rawBlocks(bytes);
    if (blocks.reduce((sum, block) => sum + expandedSize(block), 0) > limitBytes)
      throw new TooLargeError(limitBytes);
    const parts = blocks.map((block) => uncompressSync(block, { asBuffer: true }));
    return joined(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)));
  },
};
