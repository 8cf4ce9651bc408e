// Compiles src/ and browser/ to dist/, and each kernel in assembly/ to WebAssembly. Types are checked by `npm run typecheck`.
import { createHash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { buildBrowser } from './build-browser.js';
import { buildCodeCache } from './build-code-cache.js';
import { buildCommand, buildLibrary } from './build-code.js';
import { withBuildLock } from './build-lock.js';

const root = resolve(import.meta.dirname, '..');
const dist = join(root, 'dist');
/** Written last, so a build that is under way or was killed has none. */
const stamp = join(dist, 'build-stamp');

/**
 * 16 MB, which only a huge record outgrows. Growing detaches the memory's buffer, and once any buffer of a thread has
 * been detached, V8 checks for that at each access to a typed array.
 */
const FIRST_PAGES = 256;

/** When a kernel last changed. Its parts lie in the folder of the same name. */
function changedMs(source) {
  const folder = source.slice(0, -'.ts'.length);
  const parts = existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : [];
  return Math.max(...[import.meta.filename, source, ...parts].map((path) => statSync(path).mtimeMs));
}

async function compileKernel(source) {
  const name = `${basename(source, '.ts')}.wasm`;
  const cached = join(root, '.cache', 'wasm', name);
  if (!existsSync(cached) || statSync(cached).mtimeMs < changedMs(source)) {
    const { main } = await import('assemblyscript/asc');
    const flags = ['-O3', '--noAssert', '--enable', 'simd', '--runtime', 'stub'];
    const memory = ['--initialMemory', String(FIRST_PAGES)];
    const { error, stderr } = await main([source, '--outFile', cached, ...flags, ...memory]);
    if (error) throw new Error(`${source} does not compile:\n${stderr.toString()}`);
  }
  mkdirSync(join(dist, 'wasm'), { recursive: true });
  copyFileSync(cached, join(dist, 'wasm', name));
}

/** Changes with anything that the build reads. The saved bytecode is for one release of Node. */
function fingerprint() {
  const filesIn = (folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name));
  const paths = [
    ...['src', 'assembly', 'browser', 'scripts'].flatMap(filesIn),
    'package.json',
    'package-lock.json',
  ];
  const hash = createHash('sha256').update(process.version);
  for (const path of paths.sort()) {
    const { size, mtimeMs } = statSync(join(root, path));
    hash.update(`${path} ${size} ${mtimeMs}\n`);
  }
  return hash.digest('hex');
}

async function build() {
  rmSync(dist, { recursive: true, force: true });
  await Promise.all([buildCommand(root), buildLibrary(root), buildBrowser(root)]);
  const kernels = join(root, 'assembly');
  for (const name of readdirSync(kernels)) {
    if (name.endsWith('.ts')) await compileKernel(join(kernels, name));
  }
  buildCodeCache(root);
}

// A build that is up to date is left alone, as another command may be running from it.
await withBuildLock(async () => {
  const wanted = fingerprint();
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  rmSync(stamp, { force: true });
  await build();
  writeFileSync(stamp, wanted);
});
