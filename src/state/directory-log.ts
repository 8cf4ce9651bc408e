import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { open, rename, rm, stat, truncate, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, GeoweirError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { fileFault } from '../model/paths.js';
import { SLICE_MS, type CheckpointLog, type SlicedSnapshot, type Slicing } from './checkpoint-log.js';
import { checkUnbroken, CHUNK_BYTES, decodeEntry, HEADER_BYTES, type Entry, type NewEntry } from './entry.js';
import { DamagedStateError } from './stored.js';
import { syncDirectory } from './sync-directory.js';

/** No more than this is written between two syncs of a snapshot. It takes a slow disk a fraction of a second. */
const SLICE_BYTES = 16 << 20;

/**
 * A checkpoint log in one file. Changes are appended to it, and a snapshot replaces it in one rename. Only a chunk of a
 * snapshot is in memory at a time, whether it is written or read.
 */
export class DirectoryLog implements CheckpointLog {
  readonly slicing: Slicing = { wholeBytes: SLICE_BYTES, begin: (entry) => this.slice(entry) };
  private readonly path: string;
  private readonly nextPath: string;

  constructor(
    private readonly directory: string,
    private readonly log: Log,
  ) {
    this.path = join(directory, 'checkpoints.log');
    this.nextPath = `${this.path}.next`;
  }

  async read(): Promise<Entry[]> {
    let size: number;
    try {
      ({ size } = await stat(this.path));
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return [];
      throw this.failure(error);
    }
    const entries: Entry[] = [];
    let length = 0;
    for (let entry; (entry = this.entryAt(length)); length += entry.length) entries.push(entry);
    // The snapshot was whole when it was renamed into place, so no crash explains its loss.
    if (entries.length === 0) throw new DamagedStateError('its snapshot is cut off');
    checkUnbroken(entries);
    if (length < size) {
      this.log.warn(`The last checkpoint in ${this.path} is torn, so the one before it is used.`);
      await this.onDisk(() => truncate(this.path, length));
    }
    return entries;
  }

  append(entry: NewEntry): Promise<void> {
    const { snapshot } = entry;
    return this.onDisk(async () => {
      const file = await (snapshot ? open(this.nextPath, 'w') : open(this.path, 'a'));
      try {
        // Changes need their header first, so that a crash leaves them looking cut short and not damaged.
        for (const chunk of snapshot ? entry.stream() : entry.chunks()) await file.writeFile(chunk);
        if (snapshot) await file.write(entry.header(), 0, HEADER_BYTES, 0);
        await file.datasync();
      } finally {
        await file.close();
      }
      if (snapshot) {
        await rename(this.nextPath, this.path);
        await syncDirectory(this.directory);
      }
    });
  }

  /** Forgets every checkpoint. Other files in the directory stay. */
  clear(): Promise<void> {
    return this.onDisk(async () => {
      await rm(this.path, { force: true });
      await rm(this.nextPath, { force: true });
      await syncDirectory(this.directory);
    });
  }

  /** The next file gets the snapshot, and then a copy of the entries that have been appended since it began. */
  private slice(entry: NewEntry): SlicedSnapshot {
    const stream = entry.stream();
    let copiedTo = statSync(this.path).size;
    let opening: Promise<FileHandle> | undefined;
    let isEncoded = false;
    const encodeSome = async (file: FileHandle): Promise<void> => {
      const [endMs, end] = [performance.now() + SLICE_MS, entry.length + SLICE_BYTES];
      while (!isEncoded && performance.now() < endMs && entry.length < end) {
        const { value: chunk } = stream.next();
        isEncoded = !chunk;
        await (chunk ? file.writeFile(chunk) : file.write(entry.header(), 0, HEADER_BYTES, 0));
      }
    };
    /** Returns whether it has copied all. */
    const copySome = async (file: FileHandle, limitBytes: number): Promise<boolean> => {
      const from = copiedTo;
      for (const chunk of this.bytesAt(from, limitBytes)) {
        await file.writeFile(chunk);
        copiedTo += chunk.length;
      }
      return copiedTo - from < limitBytes;
    };
    return {
      advance: () =>
        this.onDisk(async () => {
          const file = await (opening ??= open(this.nextPath, 'w'));
          await encodeSome(file);
          const isReady = isEncoded && (await copySome(file, 2 * SLICE_BYTES));
          await file.datasync();
          return isReady;
        }),
      commit: () =>
        this.onDisk(async () => {
          const file = await opening;
          if (!file) return;
          await copySome(file, Infinity);
          await file.datasync();
          await file.close();
          await rename(this.nextPath, this.path);
          await syncDirectory(this.directory);
        }),
      abandon: () =>
        this.onDisk(async () => {
          await (await opening)?.close();
          await rm(this.nextPath, { force: true });
        }).catch(() => undefined),
    };
  }

  private entryAt(start: number): Entry | undefined {
    const header = Buffer.concat([...this.bytesAt(start, HEADER_BYTES)]);
    // A power cut can leave a file longer than what reached the disk, and the rest reads as zeros.
    if (areZeros([header]) && areZeros(this.bytesAt(start, Infinity))) return undefined;
    return decodeEntry(header, (length) => this.bytesAt(start + HEADER_BYTES, length));
  }

  /** Up to `length` bytes of the file, in chunks. */
  private *bytesAt(start: number, length: number): Generator<Buffer> {
    let file: number | undefined;
    try {
      file = openSync(this.path, 'r');
      for (let done = 0, count; done < length; done += count) {
        const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, length - done));
        count = readSync(file, chunk, 0, chunk.length, start + done);
        if (count === 0) return;
        yield chunk.subarray(0, count);
      }
    } catch (error) {
      throw this.failure(error);
    } finally {
      if (file !== undefined) closeSync(file);
    }
  }

  private onDisk<T>(work: () => Promise<T>): Promise<T> {
    return work().catch((cause: unknown) => {
      throw cause instanceof GeoweirError ? cause : this.failure(cause);
    });
  }

  private failure(cause: unknown): GeoweirError {
    return new GeoweirError('STATE_UNUSABLE', `Cannot keep state in ${this.path}: ${fileFault(cause)}.`, {
      cause,
    });
  }
}

function areZeros(chunks: Iterable<Buffer>): boolean {
  for (const chunk of chunks) if (chunk.some((byte) => byte !== 0)) return false;
  return true;
}
