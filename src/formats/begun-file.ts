import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { shownPath } from '../model/paths.js';
import type { Input } from './format.js';

/** The file that a sink has begun, so that a resumed job can read its header. It is read from its start only. */
export function begunFile(path: string): Input {
  const bytes = (): AsyncIterable<Uint8Array> => {
    const file = createReadStream(path);
    return /\.gz$/i.test(path) ? pipeline(file, createGunzip(), () => undefined) : file;
  };
  return { name: shownPath(path), bytes };
}
