import { GeoweirError } from '../../model/errors.js';

/** Compresses and expands whole blocks. */
export interface Codec {
  compress(bytes: Buffer): Buffer;
  /** Throws if the block is damaged, or would expand past `limitBytes`. Memory use is bounded by the limit. */
  decompress(bytes: Buffer, limitBytes: number): Buffer;
}

export class TooLargeError extends GeoweirError {
  constructor(limitBytes: number) {
    super('TOO_LARGE', `a compressed block expands past the limit of ${limitBytes} bytes`);
  }
}

export function joined(parts: readonly Buffer[]): Buffer {
  return parts.length === 1 ? parts[0] : Buffer.concat(parts);
}

/** A compressed stream cannot be read on. With no `damage`, it ends too soon. */
export class BadPacking extends Error {
  constructor(damage?: string) {
    super(damage === undefined ? 'is cut off' : `is damaged (${damage})`);
  }
}
