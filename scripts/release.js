// Builds an earlier release from the project's history, once, into .cache/releases.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');

/** The releases whose stored state must open. Add each one that changes what is stored. */
export const releases = ['7b27bd5'];

/** A shallow clone and an archive lack the history. */
export const hasRelease = (commit) =>
  spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status === 0;

/** The folder of a release that is ready to run. */
export function builtRelease(commit) {
  const cache = join(root, '.cache', 'releases');
  const folder = join(cache, commit);
  if (existsSync(folder)) return folder;
  mkdirSync(cache, { recursive: true });
  const partial = mkdtempSync(join(cache, 'partial-'));
  const run = (program, args, cwd = partial) => execFileSync(program, args, { cwd, stdio: 'pipe' });
  try {
    run('git', ['archive', '--output', join(partial, 'release.tar'), commit], root);
    run('tar', ['-xf', 'release.tar']);
    run(process.execPath, ['scripts/set-up.js']);
    if (!existsSync(folder)) renameSync(partial, folder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}
