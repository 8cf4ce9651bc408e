// A Zstandard stream of any length. The package that does blocks for Kafka and Avro cannot stream.
import { ZSTDDecoder } from 'zstddec/stream';
import { BadPacking } from './codec.js';

const CHUNK_BYTES = 256 * 1024;
/** libzstd's `ZSTD_inBuffer` and `ZSTD_outBuffer`, each a pointer, a size and a position. */
const CURSORS_BYTES = 24;

/** By `ZSTD_ErrorCode`. */
const faults = new Map([
  [10, 'other bytes follow a frame'],
  [16, 'or its window is over the limit of 128 MiB'],
  [22, 'its checksum is wrong'],
  [32, 'or it needs a dictionary'],
]);

interface Library {
  readonly memory: { readonly buffer: ArrayBuffer };
  malloc(bytes: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

function isLibrary(exports: object): exports is Library {
  return 'ZSTD_decompressStream' in exports && 'memory' in exports;
}

let loaded: Library | undefined;

/** The package's own loop cannot wait for input, and takes no notice of errors. So we call its libzstd directly. */
class Loader extends ZSTDDecoder {
  override _init(result: WebAssembly.WebAssemblyInstantiatedSource): void {
    super._init(result);
    if (isLibrary(result.instance.exports)) loaded = result.instance.exports;
  }
}

export async function* unzstd(packed: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  await new Loader().init();
  const zstd = loaded;
  if (!zstd) throw new Error('The package zstddec has given no library.');
  const context = zstd.ZSTD_createDCtx();
  const cursors = zstd.malloc(CURSORS_BYTES + 2 * CHUNK_BYTES);
  const [input, output] = [cursors + CURSORS_BYTES, cursors + CURSORS_BYTES + CHUNK_BYTES];
  // The memory may grow at any call, and then has another buffer.
  const words = (): Uint32Array => new Uint32Array(zstd.memory.buffer, cursors, CURSORS_BYTES / 4);
  let wantedBytes = 0;
  try {
    for await (const chunk of packed) {
      for (let at = 0; at < chunk.length; at += CHUNK_BYTES) {
        const slice = chunk.subarray(at, at + CHUNK_BYTES);
        new Uint8Array(zstd.memory.buffer).set(slice, input);
        for (
          let [taken, given] = [0, 0];
          taken < slice.length || (given === CHUNK_BYTES && wantedBytes > 0);
        ) {
          words().set([input, slice.length, taken, output, CHUNK_BYTES, 0]);
          wantedBytes = zstd.ZSTD_decompressStream(context, cursors + CURSORS_BYTES / 2, cursors);
          if (wantedBytes < 0) throw new BadPacking(faults.get(-wantedBytes) ?? 'a block cannot be decoded');
          [, , taken, , , given] = words();
          if (given > 0) yield new Uint8Array(zstd.memory.buffer.slice(output, output + given));
        }
      }
    }
    if (wantedBytes > 0) throw new BadPacking();
  } finally {
    zstd.ZSTD_freeDCtx(context);
    zstd.free(cursors);
  }
}
