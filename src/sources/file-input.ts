import { open, type FileHandle } from 'node:fs/promises';
import { blockingChunks } from '../formats/blocking-chunks.js';
import { NothingYet, type Input } from '../formats/format.js';
import { skipping } from '../formats/text/encoding.js';
import { GeoweirError } from '../model/errors.js';
import { cannotRead, shownPath } from '../model/paths.js';
import { MAGIC_BYTES, packingOf, unpack } from './unpack.js';

const CHUNK_BYTES = 1 << 20;
/** A smaller file, such as a table that is read again beside a live job, never makes its thread wait for a disk. */
const BLOCKING_FROM_BYTES = 64 << 20;

/** A regular file, plain or compressed. */
export class FileInput implements Input {
  /** How far into the file, as it is stored, the latest read has come. */
  readBytes = 0;
  /** A read of a plain file that starts while this is set stops there, with `NothingYet`. */
  endOffset = Infinity;

  constructor(
    readonly path: string,
    readonly name = shownPath(path),
  ) {}

  async *bytes(offset: number, _?: 'peek', allocate?: () => Uint8Array): AsyncGenerator<Uint8Array> {
    const { endOffset } = this;
    let file: FileHandle | undefined;
    try {
      file = await open(this.path);
      const { buffer: start } = await file.read(Buffer.alloc(MAGIC_BYTES), 0, MAGIC_BYTES, 0);
      const packing = packingOf(start);
      if (packing) yield* skipping(unpack(packing, this.chunks(file, 0), this.name), offset);
      else if (allocate && (await file.stat()).size >= BLOCKING_FROM_BYTES)
        yield* this.chunksIn(allocate, file, offset, endOffset);
      else yield* this.chunks(file, offset, endOffset);
    } catch (cause) {
      if (cause instanceof GeoweirError || cause instanceof NothingYet) throw cause;
      throw cannotRead(this.name, cause);
    } finally {
      await file?.close();
    }
  }

  private async *chunksIn(
    allocate: () => Uint8Array,
    file: FileHandle,
    offset: number,
    end: number,
  ): AsyncGenerator<Uint8Array> {
    for await (const chunk of blockingChunks({ fd: file.fd, name: this.name }, offset, end, allocate)) {
      this.readBytes = offset += chunk.length;
      yield chunk;
    }
    if (offset >= end) throw new NothingYet();
  }

  /** Reads the next chunk while the last is in use, in two buffers that take turns. */
  private async *chunks(file: FileHandle, offset: number, end = Infinity): AsyncGenerator<Uint8Array> {
    const length = (): number => Math.min(CHUNK_BYTES, end - offset);
    const buffers = [Buffer.allocUnsafe(CHUNK_BYTES), Buffer.allocUnsafe(CHUNK_BYTES)];
    let next = file.read(buffers[0], 0, length(), offset);
    for (let turn = 1; ; turn ^= 1) {
      const { buffer, bytesRead } = await next;
      if (offset >= end) throw new NothingYet();
      if (bytesRead === 0) return;
      this.readBytes = offset += bytesRead;
      next = file.read(buffers[turn], 0, length(), offset);
      // If the reader stops here, nobody waits for this read.
      next.catch(() => undefined);
      yield buffer.subarray(0, bytesRead);
    }
  }
}
