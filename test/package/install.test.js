import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { folderWith, jsonLines, root } from '../support/cli.js';

/** What npm tells the scripts that it runs would make each inner npm act on this project. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|command|config_local_prefix)|INIT_CWD)/.test(name),
  ),
);
Object.assign(env, {
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
});

async function run(cwd, program, ...args) {
  const { stdout } = await promisify(execFile)(program, args, { cwd, env }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

const sightings = `bird,seen,longitude,latitude
heron,2024-05-01 08:00:00,4.89123,52.37123
coot,2024-05-01 08:10:00,4.89124,52.37124
heron,2024-05-01 08:20:00,4.89125,52.37125
`;

const program = `
import { aggregate, fromRows, join, table, testDriver, toRows, type UserFunction, type UserStep } from 'geoweir';
import { of } from 'rxjs';

export const half: UserFunction = { parameters: { x: 'double' }, returns: 'double', run: (x: number) => x / 2 };
export const running: UserStep<{ n: number }, number> = {
  inputs: { n: '1' },
  outputs: { total: 'long' },
  state: { by: 'bird', keepFor: '1 h' },
  run: ({ n }, state) => ({ total: (state.value = (state.value ?? 0) + n) }),
};
// @ts-expect-error The settings have types.
export const wrong = () => aggregate({ window: { tumbling: '1 h' }, emit: 'often' });

const ponds = table([{ name: 'Vondel', geom: 'POINT (4.87 52.36)' }], { schema: { name: 'string', geom: 'point' } });
of([{ x: 4.87, y: 52.3601 }, { x: 4.87, y: 52.3602 }, { x: 5, y: 52 }])
  .pipe(
    fromRows({ schema: { x: 'double', y: 'double' }, fields: { geom: 'st_point(x, y)' } }),
    join({ table: ponds, as: 'pond', within: '50 m' }),
    aggregate({ by: ['pond.name'], fields: { birds: 'count(*)' } }),
    toRows(),
  )
  .subscribe((row) => console.log(JSON.stringify(row)));

const job = await testDriver('extended.yaml');
await job.send('birds', [{ latitude: 52 }]);
console.log(JSON.stringify(job.rows('out')));
`;

const extended = {
  version: 1,
  name: 'extended',
  extensions: ['mine.js'],
  sources: { birds: { file: 'sightings.csv' } },
  pipelines: { main: { from: 'birds', steps: [{ select: { y: 'half(latitude)' } }], to: 'out' } },
  sinks: { out: { stdout: {} } },
};

// Packing builds afresh, so it is done in a copy, and not under the feet of other tests.
let scratch;
let copy;
beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'geoweir-'));
  copy = join(scratch, 'geoweir');
  const left = /^(node_modules|dist|out|\.git|\.cache|\.geoweir)$/;
  for (const name of readdirSync(root).filter((each) => !left.test(each)))
    cpSync(join(root, name), join(copy, name), { recursive: true });
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.org', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '-m', 'Copy']])
    await run(copy, 'git', ...args);
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const origins = {
  async 'npm pack'() {
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
    mkdirSync(join(copy, '.cache'));
    cpSync(join(root, '.cache/wasm'), join(copy, '.cache/wasm'), { recursive: true });
    await run(copy, 'npm', 'pack', '--pack-destination', scratch);
    return join(
      scratch,
      readdirSync(scratch).find((name) => name.endsWith('.tgz')),
    );
  },
  'a git URL': () => `git+file://${copy}`,
};

describe.each(Object.keys(origins))('installed in an empty folder from %s', (origin) => {
  // From a git URL npm installs and builds the whole project twice, which takes minutes.
  const test = it.skipIf(origin === 'a git URL' && !process.env.THOROUGH);
  test(
    'writes and runs a topology, and serves a strict TypeScript program',
    { timeout: 900_000 },
    async () => {
      const folder = folderWith({
        'package.json': { type: 'module' },
        'sightings.csv': sightings,
        'main.ts': program,
        'extended.yaml': extended,
        'mine.js': `export const functions = { half: { parameters: { x: 'double' }, returns: 'double', run: (x) => x / 2 } };`,
      });
      await run(folder.path, 'npm', 'install', await origins[origin]());

      const installed = readdirSync(folder.at('node_modules/geoweir'), { recursive: true }).filter(
        (path) => !path.startsWith('node_modules'),
      );
      const tops = installed.filter((path) => !path.includes('/'));
      expect(tops.sort()).toEqual(['LICENSE', 'README.md', 'bin', 'dist', 'docs', 'package.json', 'schema']);
      expect(installed.filter((path) => /\.(ts|map)$/.test(path))).toEqual(['dist/index.d.ts']);
      expect(folder.read('node_modules/geoweir/dist/index.d.ts')).not.toMatch(/zod|Planner/);
      expect(existsSync(folder.at('node_modules/typescript'))).toBe(false);

      await run(folder.path, 'npx', '--no', 'geoweir', 'init', 'sightings.csv');
      const rows = jsonLines(await run(folder.path, 'npx', '--no', 'geoweir', 'run', 'sightings.yaml'));
      expect(rows.map(({ bird }) => bird)).toEqual(['heron', 'coot', 'heron']);
      expect(rows[0].geom).toBe('POINT (4.89123 52.37123)');

      const strict = ['--strict', '--module', 'nodenext', '--target', 'es2022'];
      await run(
        folder.path,
        process.execPath,
        join(root, 'node_modules/typescript/bin/tsc'),
        ...strict,
        'main.ts',
      );
      expect(await run(folder.path, process.execPath, 'main.js')).toBe(
        '{"name":"Vondel","birds":2}\n[{"y":26}]\n',
      );
    },
  );
});
