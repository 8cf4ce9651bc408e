// Puts PROJ in dist/proj/: its WebAssembly, its database, and Emscripten's loader. They come from the package proj-wasm,
// whose own API is asynchronous and is not used. That API's `worker-router` asks for Node 21, so package.json overrides it.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Expressions cannot wait for PROJ to load, so these edits make the loader a synchronous CommonJS module. */
const EDITS = [
  ['async function PROJModule(', 'function PROJModule('],
  ['const{createRequire}=await import("node:module");var require=createRequire(import.meta.url)', ''],
  ['var _scriptName=import.meta.url', 'var _scriptName=""'],
  ['new URL("proj-emscripten.wasm",import.meta.url).href', '""'],
  [
    'wasmExports=await createWasm();await run();',
    'wasmExports=new WebAssembly.Instance(Module["compiled"],getWasmImports()).exports;' +
      'assignWasmExports(wasmExports);updateMemoryViews();stackCheckInit();initRuntime();',
  ],
  ['export default PROJModule;', 'module.exports=PROJModule;'],
  // This check runs at each call between C++ functions that may throw.
  ['assert(wasmTable.get(funcPtr)==func,"table mirror is out of date");', ''],
];

const EPSG_NOTICE =
  'proj.db holds the EPSG Geodetic Parameter Dataset, which IOGP owns: https://epsg.org/terms-of-use.html';

function edited(code, [before, after]) {
  const parts = code.split(before);
  if (parts.length !== 2) throw new Error(`The loader of proj-wasm must have this exactly once: ${before}`);
  return parts.join(after);
}

export function buildProj(root, dist) {
  const source = join(root, 'node_modules/proj-wasm');
  const target = join(dist, 'proj');
  mkdirSync(target, { recursive: true });
  const loader = readFileSync(join(source, 'dist/proj-emscripten.js'), 'utf8');
  writeFileSync(join(target, 'loader.cjs'), EDITS.reduce(edited, loader));
  copyFileSync(join(source, 'dist/proj-emscripten.wasm'), join(target, 'proj.wasm'));
  copyFileSync(join(source, 'dist/proj.db'), join(target, 'proj.db'));
  const [, licences] = readFileSync(join(source, 'README.md'), 'utf8').split('## License');
  writeFileSync(join(target, 'NOTICES.txt'), `${EPSG_NOTICE}\n${licences}`);
}
