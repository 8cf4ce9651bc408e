// `npm run docs`: writes the reference pages and the JSON Schemas.
import { build } from 'esbuild';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const root = resolve(import.meta.dirname, '..');
const outfile = join(root, '.cache/docs/generated-files.js');

// The generators import TypeScript, which Node 20 cannot load.
await build({
  entryPoints: [join(root, 'scripts/docs/generated-files.js')],
  outfile,
  bundle: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  logLevel: 'warning',
});
const { generatedFiles } = await import(pathToFileURL(outfile));
for (const [path, text] of Object.entries(generatedFiles)) writeFileSync(join(root, path), text);
