// Zstandard, by a WebAssembly package. A frame is measured before it is expanded, to keep within the limit.
import { compress, decompress, init } from '@bokuweb/zstd-wasm';
import { asBuffer } from '../as-buffer.js';
import { joined, TooLargeError, type Codec } from './codec.js';

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const BLOCK_BYTES = 128 * 1024;
const LEVEL = 3;
const blockKinds = { repeated: 1, compressed: 2 };

/**
 * Walks a frame's block headers (RFC 8878), to find its end and the most that it can expand to.
 * Streaming writers, such as Kafka's, do not state the size.
 */
function measureFrame(bytes: Buffer, start: number): { end: number; maxBytes: number } {
  if (bytes.readUInt32LE(start) !== MAGIC) throw new Error('it is not a Zstandard frame');
  const flags = bytes.readUInt8(start + 4);
  const isSingleSegment = (flags >> 5) & 1;
  const sizeAt = start + 6 - isSingleSegment + [0, 1, 2, 4][flags & 3];
  const sizeBytes = [isSingleSegment, 2, 4, 8][flags >> 6];
  let at = sizeAt + sizeBytes;
  let maxBytes = 0;
  for (let isLast = 0; !isLast;) {
    const header = bytes.readUIntLE(at, 3);
    const kind = (header >> 1) & 3;
    isLast = header & 1;
    maxBytes += kind === blockKinds.compressed ? BLOCK_BYTES : header >> 3;
    at += 3 + (kind === blockKinds.repeated ? 1 : header >> 3);
  }
  if (sizeBytes === 8) maxBytes = Number(bytes.readBigUInt64LE(sizeAt));
  else if (sizeBytes > 0) maxBytes = bytes.readUIntLE(sizeAt, sizeBytes) + (sizeBytes === 2 ? 256 : 0);
  return { end: at + (flags & 4), maxBytes };
}

export async function loadZstd(): Promise<Codec> {
  await init();
  return zstd;
}

const zstd: Codec = {
  compress: (bytes) => asBuffer(compress(bytes, LEVEL)),
  decompress(bytes, limitBytes) {
    const parts: Buffer[] = [];
    let bytesLeft = limitBytes;
    for (let at = 0; at < bytes.length;) {
      if (bytes.readUInt32LE(at) >>> 4 === SKIPPABLE_MAGIC) {
        at += 8 + bytes.readUInt32LE(at + 4);
        continue;
      }
      const { end, maxBytes } = measureFrame(bytes, at);
      // The last block need not be full.
      if (maxBytes - BLOCK_BYTES > bytesLeft) throw new TooLargeError(limitBytes);
      const part = asBuffer(decompress(bytes.subarray(at, end), { defaultHeapSize: maxBytes }));
      bytesLeft -= part.length;
      if (bytesLeft < 0) throw new TooLargeError(limitBytes);
      parts.push(part);
      at = end;
    }
    return joined(parts);
  },
};
