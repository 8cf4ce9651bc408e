import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { root } from '../../support/cli.js';

const python = join(root, '.cache/python/bin/python');

/** Whether to run the tests that need the packages of test/requirements.txt. Under CI they always run. */
export const hasPython = existsSync(python) || Boolean(process.env.CI);

/** Runs a script in a folder, and parses what it prints as JSON. */
export async function runPython(script, folder) {
  const { stdout } = await promisify(execFile)(python, ['-c', script], {
    cwd: folder.path,
    maxBuffer: 1 << 28,
  });
  return JSON.parse(stdout || 'null');
}
