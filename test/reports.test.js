import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { root } from './support/cli.js';
import { hasShared, sharedPath } from './support/shared.js';

it.skipIf(!hasShared).each(['truth', 'feeds', 'tracks'])(
  'the %s-* cases, modelled on public bug reports, give the right answers',
  async (group) => {
    const checked = promisify(execFile)('python3', [sharedPath('reports/check'), group], { cwd: root });
    const { stdout } = await checked.catch((failure) => failure);
    expect(stdout).toMatch(/^([1-9]\d*) of \1 cases give the right answer$/m);
  },
);
