// Runs the bundled command from the V8 code cache that the build saved, so that no thread has to compile it.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

const filename = join(__dirname, 'geoweir.cjs');
export const cachePath = join(__dirname, 'geoweir.cache');

/** V8 ignores a cache that another release or other flags made, and then compiles as usual. */
export const script = new Script(readFileSync(filename, 'latin1'), {
  filename,
  cachedData: existsSync(cachePath) ? readFileSync(cachePath) : undefined,
});

const run = script.runInThisContext() as (load: NodeJS.Require, file: string, folder: string) => void;
run(require, filename, __dirname);
