// Undoes the compression around a file or a pipe. Its first bytes tell which, whatever its name.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { BadPacking } from '../formats/compression/codec.js';
import { checkExpansion } from '../formats/limits.js';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';

/** How many bytes `packingOf` needs. */
export const MAGIC_BYTES = 10;

type Chunks = AsyncIterable<Uint8Array>;

export type Packing = 'gzip' | 'zstd' | 'bzip2';

/* eslint-disable no-control-regex -- These are the first bytes of binary files. */
const starts: readonly (readonly [Packing, RegExp])[] = [
  ['gzip', /^\x1f\x8b/],
  // pzstd begins with a skippable frame.
  ['zstd', /^(?:\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)/],
  ['bzip2', /^BZh[1-9](?:1AY&SY|\x17rE8P\x90)/],
];
/* eslint-enable no-control-regex */

export function packingOf(start: Uint8Array): Packing | undefined {
  const text = String.fromCharCode(...start.subarray(0, MAGIC_BYTES));
  return starts.find(([, magic]) => magic.test(text))?.[0];
}

/** Whether more bytes could show a packing. A pipe of short lines must not be kept waiting. */
export function mayBePacked(start: Uint8Array): boolean {
  return (
    start.length < 2 ||
    (start.length < MAGIC_BYTES && /^(?:BZ|\x28\xb5|[P-_]\*)/.test(String.fromCharCode(...start)))
  );
}

async function* gunzip(packed: Chunks): AsyncGenerator<Uint8Array> {
  async function* copies(): AsyncGenerator<Buffer> {
    for await (const chunk of packed) yield Buffer.from(chunk);
  }
  const source = Readable.from(copies(), { objectMode: false });
  // A failure reaches the reader through the stream that it destroys.
  const unpacked: Chunks = pipeline(source, createGunzip({ chunkSize: 1 << 18 }), () => undefined);
  try {
    yield* unpacked;
  } catch (cause) {
    if (!codeOf(cause)?.startsWith('Z_')) throw cause;
    throw new BadPacking(codeOf(cause) === 'Z_BUF_ERROR' ? undefined : messageOf(cause));
  }
}

const unpackers: Record<Packing, () => Promise<(packed: Chunks) => Chunks>> = {
  gzip: () => Promise.resolve(gunzip),
  zstd: async () => (await import('../formats/compression/zstd-stream.js')).unzstd,
  bzip2: async () => (await import('../formats/compression/bzip2.js')).bunzip2,
};

/** Unpacks one member or many. Damage ends the run, because the rest of the records cannot be found. */
export async function* unpack(packing: Packing, packed: Chunks, name: string): AsyncGenerator<Uint8Array> {
  let [packedBytes, unpackedBytes] = [0, 0];
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of packed) {
      packedBytes += chunk.length;
      yield chunk;
    }
  }
  try {
    for await (const chunk of (await unpackers[packing]())(counted())) {
      checkExpansion(name, packedBytes, (unpackedBytes += chunk.length));
      yield chunk;
    }
  } catch (cause) {
    if (!(cause instanceof BadPacking)) throw cause;
    throw new GeoweirError('INPUT_DAMAGED', `${name}: the ${packing} data ${cause.message}.`, { cause });
  }
}
