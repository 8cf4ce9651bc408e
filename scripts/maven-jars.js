// Gets a server's jars through Maven, once, into .cache. The pom.xml in the server's folder here lists them.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';

function placesOf(server) {
  const pom = join(import.meta.dirname, server.toLowerCase(), 'pom.xml');
  const cache = resolve(import.meta.dirname, '../.cache', server.toLowerCase());
  const digest = createHash('sha256').update(readFileSync(pom)).digest('hex').slice(0, 12);
  return { pom, cache, folder: join(cache, `jars-${digest}`) };
}

/** Why the server cannot be started here, or undefined if it can. */
export function whyNoJars(server) {
  const java = spawnSync('java', ['-version'], { encoding: 'utf8' });
  const hasJava = Number(/version "(\d+)/.exec(java.stderr ?? '')?.[1]) >= 17;
  if (hasJava && (existsSync(placesOf(server).folder) || spawnSync('mvn', ['-v']).status === 0))
    return undefined;
  return (
    `A local ${server} needs Java 17 or later, and Maven. ` +
    'Get them with `apt-get install default-jre-headless maven` or `brew install openjdk maven`.'
  );
}

/** The folder that has the server's jars. */
export function jarsOf(server) {
  const { pom, cache, folder } = placesOf(server);
  if (!existsSync(folder)) {
    mkdirSync(cache, { recursive: true });
    const partial = mkdtempSync(join(cache, 'partial-'));
    const goal = ['dependency:copy-dependencies', `-DoutputDirectory=${partial}`, '-DincludeScope=runtime'];
    const { status } = spawnSync('mvn', ['-q', '-B', '-f', pom, ...goal], { stdio: ['ignore', 2, 2] });
    // Another process may have finished the same download first.
    if (status === 0 && !existsSync(folder)) renameSync(partial, folder);
    rmSync(partial, { recursive: true, force: true });
    if (status !== 0) throw new Error(`Maven could not get ${server}'s jars.`);
  }
  return folder;
}
