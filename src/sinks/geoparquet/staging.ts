import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { codeOf } from '../../model/errors.js';
import { DamagedStateError } from '../../state/stored.js';
import { syncDirectory } from '../../state/sync-directory.js';

/** A staged file's name, and its final path relative to the output folder. */
export type Move = readonly [staged: string, final: string];

const checkpointOf = (name: string): number => Number.parseInt(name, 10);

/**
 * One task's hidden folder of unpublished files: buffered rows, Parquet files that wait for their checkpoint, and a
 * marker of the last publication. Each name starts with the checkpoint that made it, and is never used again.
 */
export class Staging {
  constructor(readonly path: string) {}

  newName(checkpoint: number, ending: 'rows' | 'staged' | 'mark'): string {
    return `${checkpoint}-${randomUUID()}.${ending}`;
  }

  /** Writes bytes after their checksum. */
  async put(name: string, bytes: Buffer): Promise<void> {
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32LE(crc32(bytes));
    await writeFile(join(this.path, name), [checksum, bytes]);
  }

  async get(name: string): Promise<Buffer> {
    const bytes = await readFile(join(this.path, name));
    if (bytes.length >= 4 && bytes.readUInt32LE() === crc32(bytes.subarray(4))) return bytes.subarray(4);
    throw new DamagedStateError(`${join(this.path, name)} fails its checksum`);
  }

  async sync(names: readonly string[]): Promise<void> {
    for (const name of names) {
      const file = await open(join(this.path, name), 'r+');
      await file.datasync().finally(() => file.close());
    }
    if (names.length > 0) await syncDirectory(this.path);
  }

  /** The mark of the newest publication, `''` if there has been none, or undefined if the folder has gone. */
  async newestMark(): Promise<string | undefined> {
    const names = await readdir(this.path).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error;
    });
    const marks = names
      ?.filter((name) => name.endsWith('.mark'))
      .sort((a, b) => checkpointOf(a) - checkpointOf(b));
    return marks && (marks.at(-1) ?? '');
  }

  /** Renames staged files into place. That can happen only once, so a repeat, even by a zombie process, is a no-op. */
  async publish(root: string, moves: readonly Move[]): Promise<void> {
    const changed = new Set<string>();
    for (const [staged, final] of moves) {
      const [from, to] = [join(this.path, staged), join(root, final)];
      await mkdir(dirname(to), { recursive: true });
      await rename(from, to).catch((error: unknown) => {
        if (existsSync(from) || !existsSync(to)) throw error;
      });
      for (let folder = dirname(final); !changed.has(folder); folder = dirname(folder)) changed.add(folder);
    }
    for (const folder of changed) await syncDirectory(join(root, folder));
  }

  /** Deletes the files up to a committed checkpoint, except `kept`. Newer ones may belong to the task's next owner. */
  async sweep(checkpoint: number, kept: readonly string[]): Promise<void> {
    const keeps = new Set(kept);
    for (const name of await readdir(this.path))
      if (checkpointOf(name) <= checkpoint && !keeps.has(name))
        await rm(join(this.path, name), { recursive: true, force: true });
  }
}
