import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { documentIn, getJson } from '../live/support.js';
import { folderWith, root, until } from '../support/cli.js';

/** The arguments that run a script as npm does, without its building first, from a folder of the user's. */
const script = (name, folder, ...args) => [
  process.execPath,
  [join(root, 'scripts', name), '--set', 'OUT=here', ...args],
  { cwd: root, env: { ...process.env, INIT_CWD: folder.path }, encoding: 'utf8' },
];

it('`npm start` writes a map of the places, and prints its path', () => {
  const folder = folderWith();
  const { status, stderr } = spawnSync(...script('start.js', folder));
  expect(status, stderr).toBe(0);
  expect(stderr).toMatch(/The map is at \/\S+\/here\/hotspots\.html/);
  const { features } = documentIn(folder.read('here/hotspots.html')).sheets[0];
  expect([features.length, features[0].cells[1]]).toEqual([24, 'Penn Station']);
});

it('`npm run demo` serves results and dead letters until Ctrl-C', async () => {
  const demo = spawn(...script('demo.js', folderWith(), '--http', '0'));
  const ended = once(demo, 'exit');
  onTestFinished(() => (demo.kill(), ended));
  let log = '';
  demo.stderr.on('data', (text) => (log += text));
  const port = await until(() => {
    if (demo.exitCode !== null) throw new Error(log);
    return /live page is at http:\/\/127\.0\.0\.1:(\d+)/.exec(log)?.[1];
  });
  const shown = async () => {
    const { listings, letters } = await getJson(port, '/api/status');
    return [...listings.map(({ sheets }) => sheets), letters].map(({ length }) => length > 0);
  };
  await expect.poll(shown, { timeout: 120_000 }).toEqual([true, true, true]);
  demo.kill('SIGINT');
  expect(await ended).toEqual([0, null]);
});
