// The LZ4 frame format. A frame is measured before it is expanded, to keep within the limit.
import { compressFrameSync, decompressFrameSync } from 'lz4-napi';
import { joined, TooLargeError, type Codec } from './codec.js';

const MAGIC = 0x184d2204;
/** LZ4 spends at least one byte on each 255 that it repeats. */
const MAX_RATIO = 255;

/** Walks a frame's block headers, to find its end and the most that it can expand to. */
function measureFrame(bytes: Buffer, start: number): { end: number; maxBytes: number; blockBytes: number } {
  if (bytes.readUInt32LE(start) !== MAGIC) throw new Error('it is not an LZ4 frame');
  const flags = bytes.readUInt8(start + 4);
  const blockBytes = 1 << (8 + 2 * ((bytes.readUInt8(start + 5) >> 4) & 7));
  let at = start + 7 + (flags & 0x08 ? 8 : 0) + (flags & 0x01 ? 4 : 0);
  let maxBytes = 0;
  for (let header; (header = bytes.readUInt32LE(at)) !== 0;) {
    const size = header & 0x7fffffff;
    maxBytes += header === size ? Math.min(blockBytes, size * MAX_RATIO) : size;
    at += 4 + size + (flags & 0x10 ? 4 : 0);
  }
  return { end: at + 4 + (flags & 0x04 ? 4 : 0), maxBytes, blockBytes };
}

export const lz4: Codec = {
  compress: (bytes) => compressFrameSync(bytes),
  decompress(bytes, limitBytes) {
    const parts: Buffer[] = [];
    let bytesLeft = limitBytes;
    for (let at = 0; at < bytes.length;) {
      const { end, maxBytes, blockBytes } = measureFrame(bytes, at);
      // The last block need not be full.
      if (maxBytes - blockBytes > bytesLeft) throw new TooLargeError(limitBytes);
      const part = decompressFrameSync(bytes.subarray(at, end));
      bytesLeft -= part.length;
      if (bytesLeft < 0) throw new TooLargeError(limitBytes);
      parts.push(part);
      at = end;
    }
    return joined(parts);
  },
};
