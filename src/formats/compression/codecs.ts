import { GeoweirError, messageOf } from '../../model/errors.js';
import { TooLargeError, type Codec } from './codec.js';

/** Its module is set up once. */
let zstd: Promise<Codec> | undefined;

const loaders = {
  gzip: async () => (await import('./zlib.js')).gzip,
  deflate: async () => (await import('./zlib.js')).deflate,
  snappy: async () => (await import('./snappy.js')).snappy,
  lz4: async () => (await import('./lz4.js')).lz4,
  zstd: async () => await (zstd ??= import('./zstd.js').then(({ loadZstd }) => loadZstd())),
} satisfies Record<string, () => Promise<Codec>>;

/** `deflate` has no header. `snappy` writes a raw block, and reads that or xerial's framing. */
export type CodecName = keyof typeof loaders;

/** Loads a codec's package on first use. Its `decompress` throws only `GeoweirError`. */
export async function loadCodec(name: CodecName): Promise<Codec> {
  const codec = await loaders[name]();
  return {
    compress: (bytes) => codec.compress(bytes),
    decompress(bytes, limitBytes) {
      try {
        return codec.decompress(bytes, limitBytes);
      } catch (cause) {
        if (cause instanceof TooLargeError) throw cause;
        throw new GeoweirError('DAMAGED', `a ${name} block is damaged (${messageOf(cause)})`, { cause });
      }
    },
  };
}
