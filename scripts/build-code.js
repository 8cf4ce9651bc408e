// Bundles src/. Loading its hundreds of modules one by one would take longer than most jobs on a file do.
import { build } from 'esbuild';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The packages that every run loads. The command holds copies of them, and loads all others when they are needed. */
const loadedByEveryRun = [
  'commander',
  'fastest-levenshtein',
  'geographiclib-geodesic',
  'prom-client',
  'rbush',
  'rxjs',
  'yaml',
  'zod',
];

const common = {
  bundle: true,
  splitting: true,
  format: 'esm',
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
    outdir: 'dist',
    chunkNames: 'library/[name]-[hash]',
    packages: 'external',
  });
}

/** dist/cli/, with the main modules of the process and of its threads. */
export async function buildCommand(root) {
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const { metafile } = await build({
    ...common,
    absWorkingDir: root,
    entryPoints: ['src/cli/main.ts', 'src/runtime/threads/*-thread.ts'],
    outdir: 'dist/cli',
    entryNames: '[name]',
    external: Object.keys(dependencies).filter((name) => !loadedByEveryRun.includes(name)),
    mainFields: ['module', 'main'],
    // Only this build of RxJS lets the operators that are not used be left out.
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
    // The CommonJS packages in the bundle require Node's own modules.
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
    plugins: [onlyEnglishZod],
    metafile: true,
  });
  writeFileSync(join(root, 'dist/cli/NOTICES.txt'), noticesOf(root, Object.keys(metafile.inputs)));
}

const onlyEnglishZod = {
  name: 'only-english-zod',
  setup(bundler) {
    bundler.onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: "export { default as en } from './en.js';",
    }));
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
