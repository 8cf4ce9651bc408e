import { execFile, spawnSync } from 'node:child_process';
import { cpSync, existsSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { folderWith, root } from '../support/cli.js';

it('commands that start together on a checkout whose build was killed all work', async () => {
  const deadPid = spawnSync(process.execPath, ['-e', '']).pid;
  const checkout = folderWith({
    'dist/cli/launch.cjs': 'half a file (',
    [`.cache/build-lock/${deadPid}`]: '',
  });
  for (const name of [
    'assembly',
    'bin',
    'browser',
    'scripts',
    'src',
    'topologies',
    'package.json',
    'package-lock.json',
  ])
    cpSync(join(root, name), checkout.at(name), { recursive: true });
  // Copied last, so that the kernels count as compiled.
  cpSync(join(root, '.cache/wasm'), checkout.at('.cache/wasm'), { recursive: true });
  rmSync(checkout.at('topologies/data/simulated-trips.csv'), { force: true });
  symlinkSync(join(root, 'node_modules'), checkout.at('node_modules'));

  const query = () =>
    promisify(execFile)(process.execPath, [checkout.at('bin/geoweir.js'), 'sql', 'select 1 + 1 as two'], {
      cwd: checkout.path,
    });
  const outputs = [...(await Promise.all([query(), query(), query()])), await query()];
  for (const { stdout } of outputs) expect(stdout).toMatch(/two\W+2/);
  expect(existsSync(checkout.at('.cache/build-lock'))).toBe(false);
});
