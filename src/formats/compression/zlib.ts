import { deflateRawSync, gunzipSync, gzipSync, inflateRawSync } from 'node:zlib';
import { codeOf } from '../../model/errors.js';
import { TooLargeError, type Codec } from './codec.js';

function zlibCodec(compress: typeof gzipSync, expand: typeof gunzipSync): Codec {
  return {
    compress: (bytes) => compress(bytes),
    decompress(bytes, limitBytes) {
      try {
        return expand(bytes, { maxOutputLength: limitBytes, chunkSize: 1 << 16 });
      } catch (error) {
        throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? new TooLargeError(limitBytes) : error;
      }
    },
  };
}

export const gzip = zlibCodec(gzipSync, gunzipSync);
export const deflate = zlibCodec(deflateRawSync, inflateRawSync);
