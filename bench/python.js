import { execFileSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cache } from './inputs.js';

/** The interpreter of a virtual environment in the cache, with these pinned PyPI packages installed. */
export function pythonWith(...packages) {
  const folder = join(cache, 'python');
  const python = join(folder, 'bin/python');
  const stdio = ['ignore', 2, 2];
  if (!existsSync(python)) execFileSync('python3', ['-m', 'venv', folder], { stdio });
  const missing = packages.filter((name) => !existsSync(join(folder, name)));
  if (missing.length > 0) execFileSync(python, ['-m', 'pip', 'install', '-q', ...missing], { stdio });
  for (const name of missing) writeFileSync(join(folder, name), '');
  return python;
}
