import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';

/**
 * Lists the Parquet files under a folder, in the order of their paths. As other Parquet readers do, it skips names that
 * start with `_` or `.`.
 */
export async function* parquetFilesIn(folder: string): AsyncGenerator<string> {
  const entries = await readdir(folder, { withFileTypes: true });
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (/^[._]/.test(entry.name)) continue;
    const path = join(folder, entry.name);
    if ((entry.isSymbolicLink() ? await stat(path) : entry).isDirectory()) yield* parquetFilesIn(path);
    else if (/\.(?:geo)?parquet$/i.test(entry.name)) yield path;
  }
}
