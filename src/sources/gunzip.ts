import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { checkExpansion } from '../formats/limits.js';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';

export function isGzip(start: Uint8Array): boolean {
  return start[0] === 0x1f && start[1] === 0x8b;
}

/** Unpacks gzip, of one member or many. Damage ends the run, because the rest of the records cannot be found. */
export async function* gunzip(packed: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<Uint8Array> {
  let [packedBytes, unpackedBytes] = [0, 0];
  async function* copies(): AsyncGenerator<Buffer> {
    for await (const chunk of packed) {
      packedBytes += chunk.length;
      yield Buffer.from(chunk);
    }
  }
  const source = Readable.from(copies(), { objectMode: false });
  // A failure reaches the loop below through the stream that it destroys.
  const unpacked: AsyncIterable<Buffer> = pipeline(
    source,
    createGunzip({ chunkSize: 1 << 18 }),
    () => undefined,
  );
  try {
    for await (const chunk of unpacked) {
      checkExpansion(name, packedBytes, (unpackedBytes += chunk.length));
      yield chunk;
    }
  } catch (cause) {
    if (!codeOf(cause)?.startsWith('Z_')) throw cause;
    const fault = codeOf(cause) === 'Z_BUF_ERROR' ? 'is cut off' : `is damaged (${messageOf(cause)})`;
    throw new GeoweirError('INPUT_DAMAGED', `${name}: the gzip data ${fault}.`, { cause });
  }
}
