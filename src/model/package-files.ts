import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** The path of a file that ships with Geoweir. It works from the source and from any bundle of it. */
export function packageFile(name: string): string {
  return join(dirname(createRequire(import.meta.url).resolve('geoweir/package.json')), name);
}
