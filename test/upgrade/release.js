// Builds an earlier release from the project's history, once, into .cache/releases.
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { root } from '../support/cli.js';

/** The releases whose stored state must open. Add each one that changes what is stored. */
export const releases = ['7b27bd5'];

/** A shallow clone and an archive lack the history. */
export const hasRelease = (commit) =>
  spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status === 0;

/** The folder of a release that is ready to run. */
export async function builtRelease(commit) {
  const cache = join(root, '.cache', 'releases');
  const folder = join(cache, commit);
  if (existsSync(folder)) return folder;
  mkdirSync(cache, { recursive: true });
  const partial = mkdtempSync(join(cache, 'partial-'));
  const run = (program, args, cwd = partial) => promisify(execFile)(program, args, { cwd });
  try {
    await run('git', ['archive', '--output', join(partial, 'release.tar'), commit], root);
    await run('tar', ['-xf', 'release.tar']);
    await run(process.execPath, ['scripts/set-up.js']);
    if (!existsSync(folder)) renameSync(partial, folder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}
