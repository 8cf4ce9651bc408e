import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { root } from './measure.js';

export const log = { debug() {}, info() {}, warn: console.error, error: console.error };

/** All that these modules of src/ export. The package does not export them, so they are bundled from their source. */
export async function loadEngine(name, modules) {
  const contents = modules.map((module) => `export * from './src/${module}.js';`).join('\n');
  const outdir = join(root, '.cache/engine', name);
  const how = { bundle: true, splitting: true, format: 'esm', platform: 'node', packages: 'external' };
  rmSync(outdir, { recursive: true, force: true });
  await build({ ...how, stdin: { contents, resolveDir: root }, outdir });
  return import(pathToFileURL(join(outdir, 'stdin.js')));
}
