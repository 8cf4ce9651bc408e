// Bundles src/. Loading its hundreds of modules one by one would take longer than most jobs on a file do.
import { build, transform } from 'esbuild';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildProj } from './build-proj.js';

/** The packages that most runs load. The command holds copies of them, and loads all others when they are needed. */
const bundled = [
  'commander',
  'fastest-levenshtein',
  'geographiclib-geodesic',
  'pino',
  'prom-client',
  'rbush',
  'rxjs',
  'yaml',
  'zod',
];

/** As in tsconfig.json, which the image is built without. */
const tsconfigRaw = { compilerOptions: { verbatimModuleSyntax: true } };

const common = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
};

/** dist/index.js, which shares RxJS and every other package with the program that imports it. */
export function buildLibrary(root) {
  return build({
    ...common,
    absWorkingDir: root,
    entryPoints: ['src/index.ts'],
    format: 'esm',
    splitting: true,
    outdir: 'dist',
    chunkNames: 'library/[name]-[hash]',
    packages: 'external',
  });
}

/** dist/cli/: all the code of the command and its threads as one script, and what starts that. */
export async function buildCommand(root) {
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const script = { ...common, absWorkingDir: root, format: 'cjs' };
  const { metafile } = await build({
    ...script,
    entryPoints: ['src/cli/entry.ts'],
    outfile: 'dist/cli/geoweir.cjs',
    external: Object.keys(dependencies).filter((name) => !bundled.includes(name)),
    mainFields: ['module', 'main'],
    // Only this build of RxJS lets the operators that are not used be left out.
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
    // A script from V8's code cache cannot `import()`. Modules still run only when they are first asked for.
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__filename' },
    minifySyntax: true,
    banner: { js: "(function (require, __filename, __dirname) { 'use strict';" },
    footer: { js: '})' },
    plugins: [withoutUnusedParts, withNumbersInPlace],
    metafile: true,
  });
  escapeAllButAscii(join(root, 'dist/cli/geoweir.cjs'));
  buildProj(root, join(root, 'dist'));
  await build({ ...script, entryPoints: ['src/cli/launch.ts'], outfile: 'dist/cli/launch.cjs' });
  writeFileSync(join(root, 'dist/cli/NOTICES.txt'), noticesOf(root, Object.keys(metafile.inputs)));
}

/** esbuild leaves other characters in patterns and comments, and one would have V8 hold the script at twice the size. */
function escapeAllButAscii(path) {
  const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  writeFileSync(path, readFileSync(path, 'utf8').replace(/[\u0080-\uffff]/g, escaped));
}

/** Parts of packages that Geoweir never calls, and that would be slow to load. */
const withoutUnusedParts = {
  name: 'without-unused-parts',
  setup(bundler) {
    bundler.onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: "export { default as en } from './en.js';",
    }));
    bundler.onLoad({ filter: /prom-client[\\/]lib[\\/]pushgateway\.js$/ }, () => ({ contents: '' }));
  },
};

/**
 * Writes constant numbers into the loops that use them. V8 cannot, as a bundle's constants are variables, and
 * `minifySyntax` does so only for a module that imports nothing.
 */
const withNumbersInPlace = {
  name: 'with-numbers-in-place',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
      const define = {};
      const rest = readFileSync(path, 'utf8').replace(
        /^const ([A-Z][A-Z_\d]*) = (\d[\d_]*);$/gm,
        (_, name, digits) => {
          define[name] = digits.replaceAll('_', '');
          return '';
        },
      );
      if (Object.keys(define).length === 0) return undefined;
      const { code } = await transform(rest, {
        loader: 'ts',
        target: common.target,
        define,
        tsconfigRaw,
        sourcefile: path,
      });
      return { contents: code };
    });
  },
};

function noticesOf(root, inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const notices = [...folders].sort().map((folder) => {
    const licence = readdirSync(join(root, folder)).find((name) => /^licen[cs]e/i.test(name));
    const { name, version, license } = JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'));
    return `${name} ${version}\n\n${licence ? readFileSync(join(root, folder, licence), 'utf8').trim() : license}\n`;
  });
  return `The files in this folder include these packages.\n\n${notices.join('\n\n')}`;
}
