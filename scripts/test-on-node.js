// Runs the tests on another major version of Node, from the npm package `node`. Further arguments go to Vitest.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');
const [major, ...args] = process.argv.slice(2);
const prefix = join(root, '.cache', `node-${major}`);
const bin = join(prefix, 'node_modules/node/bin');

function run(command, args, options) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

// The package's install script fetches the binary for this platform, which is a package too.
if (!existsSync(join(bin, 'node')))
  run('npm', [
    'install',
    `node@${major}`,
    '--prefix',
    prefix,
    '--ignore-scripts=false',
    '--no-audit',
    '--no-fund',
  ]);
run(join(bin, 'node'), ['--version']);
// The saved bytecode serves only the release that built it.
run(join(bin, 'node'), ['scripts/build.js']);
run(join(bin, 'node'), ['node_modules/vitest/vitest.mjs', 'run', ...args], {
  env: { ...process.env, PATH: `${bin}${delimiter}${process.env.PATH}` },
});
