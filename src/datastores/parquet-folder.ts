import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';

/** A folder's Parquet files, at any depth, in path order. Like other readers, it skips `_*` and `.*` names. */
export async function* parquetFilesIn(folder: string): AsyncGenerator<string> {
  const entries = await readdir(folder, { withFileTypes: true });
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (/^[._]/.test(entry.name)) continue;
    const path = join(folder, entry.name);
    if ((entry.isSymbolicLink() ? await stat(path) : entry).isDirectory()) yield* parquetFilesIn(path);
    else if (/\.(?:geo)?parquet$/i.test(entry.name)) yield path;
  }
}
