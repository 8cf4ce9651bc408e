// Reads a file that is still being written, and notices when it has been moved or replaced.
import { createHash } from 'node:crypto';
import { open, type FileHandle } from 'node:fs/promises';
import { NothingYet, type Input } from '../formats/format.js';
import { codeOf } from '../model/errors.js';
import { cannotRead, shownPath } from '../model/paths.js';

/** A file as one listing of its folder found it. */
export interface Sighting {
  readonly path: string;
  readonly inode: string;
  readonly sizeBytes: number;
  readonly modifiedMs: number;
}

const CHUNK_BYTES = 1 << 18;
const SIGNED_BYTES = 1024;

/** Opens the very file that was sighted. If it has been moved or replaced since, the next look will tell. */
async function openSighted({ path, inode }: Sighting): Promise<FileHandle> {
  const file = await open(path).catch((cause: unknown) => {
    if (codeOf(cause) === 'ENOENT') throw new NothingYet();
    throw cannotRead(shownPath(path), cause);
  });
  if (String((await file.stat({ bigint: true })).ino) === inode) return file;
  await file.close();
  throw new NothingYet();
}

/** A digest of both ends of the first `sizeBytes`, which tells a file that has grown from one that is new. */
export async function signatureOf(sighting: Sighting, sizeBytes: number): Promise<string> {
  const file = await openSighted(sighting);
  try {
    const hash = createHash('sha256');
    const length = Math.min(sizeBytes, SIGNED_BYTES);
    for (const start of [0, sizeBytes - length]) {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, start);
      hash.update(buffer.subarray(0, bytesRead));
    }
    return hash.digest('base64').slice(0, 16);
  } finally {
    await file.close();
  }
}

/** A text file that may still be written to, read as far as its latest sighting. */
export class GrowingInput implements Input {
  readonly name: string;
  /** Whether its end is taken to be the end of its last record. */
  complete = false;

  constructor(public sighting: Sighting) {
    this.name = shownPath(sighting.path);
  }

  async *bytes(offset: number): AsyncGenerator<Uint8Array> {
    const { sighting } = this;
    const file = await openSighted(sighting);
    try {
      const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, sighting.sizeBytes));
      while (offset < sighting.sizeBytes) {
        const { bytesRead } = await file.read(
          buffer,
          0,
          Math.min(buffer.length, sighting.sizeBytes - offset),
          offset,
        );
        if (bytesRead === 0) throw new NothingYet();
        offset += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      await file.close();
    }
    if (!this.complete) throw new NothingYet();
  }
}
