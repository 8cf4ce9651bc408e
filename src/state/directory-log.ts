import { open, readFile, rename, rm, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, GeoweirError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { fileFault } from '../model/paths.js';
import type { CheckpointLog } from './checkpoint-log.js';
import { checkUnbroken, decodeEntry, type Entry } from './entry.js';
import { DamagedStateError } from './stored.js';
import { syncDirectory } from './sync-directory.js';

/** A checkpoint log in one file. Changes are appended to it, and a snapshot replaces it in one rename. */
export class DirectoryLog implements CheckpointLog {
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
    let bytes: Buffer;
    try {
      bytes = await readFile(this.path);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return [];
      throw this.failure(error);
    }
    const entries: Entry[] = [];
    let length = 0;
    for (let entry; (entry = nextEntry(bytes.subarray(length))); length += entry.bytes.length) {
      entries.push(entry);
    }
    // The snapshot was whole when it was renamed into place, so no crash explains its loss.
    if (entries.length === 0) throw new DamagedStateError('its snapshot is cut off');
    checkUnbroken(entries);
    if (length < bytes.length) {
      this.log.warn(`The last checkpoint in ${this.path} is torn, so the one before it is used.`);
      await this.onDisk(() => truncate(this.path, length));
    }
    return entries;
  }

  append({ snapshot, bytes }: Entry): Promise<void> {
    return this.onDisk(async () => {
      const file = await (snapshot ? open(this.nextPath, 'w') : open(this.path, 'a'));
      try {
        await file.writeFile(bytes);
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

  private onDisk(work: () => Promise<void>): Promise<void> {
    return work().catch((cause: unknown) => {
      throw this.failure(cause);
    });
  }

  private failure(cause: unknown): GeoweirError {
    return new GeoweirError('STATE_UNUSABLE', `Cannot keep state in ${this.path}: ${fileFault(cause)}.`, {
      cause,
    });
  }
}

/** A power cut can leave a file longer than what reached the disk, and the rest reads as zeros. */
function nextEntry(rest: Buffer): Entry | undefined {
  return rest.every((byte) => byte === 0) ? undefined : decodeEntry(rest);
}
