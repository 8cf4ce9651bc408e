import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root } from '../support/cli.js';

function start(...flags) {
  const code = `console.error(require(${JSON.stringify(join(root, 'dist/cli/launch.cjs'))}).script.cachedDataRejected)`;
  return spawnSync(process.execPath, [...flags, '-e', code, '--', '--version'], { encoding: 'utf8' });
}

it('the command starts from the bytecode that the build saved, and without it under other flags', () => {
  const runs = [start(), start('--no-flush-bytecode')];
  expect(runs.map(({ stderr }) => stderr.trim())).toEqual(['false', 'true']);
  for (const run of runs)
    expect(run).toMatchObject({ status: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) });
});
