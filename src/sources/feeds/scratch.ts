import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';

const FOLDER_KEY = 'geoweir.scratch';

/** A new name in a private temporary folder, which the threads of a process share and which goes when it exits. */
export function scratchPath(): string {
  const known: unknown = getEnvironmentData(FOLDER_KEY);
  if (typeof known === 'string') return join(known, randomUUID());
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-'));
  setEnvironmentData(FOLDER_KEY, folder);
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return join(folder, randomUUID());
}
