// Gets the jars of a JVM peer through Maven and compiles its jobs, once, into the cache.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { cache } from '../inputs.js';

const stdio = ['ignore', 2, 2];

/** A folder that is named for the content of `files`, and that `fill` makes the first time. */
function madeFrom(name, files, fill) {
  const hash = files.reduce((sum, file) => sum.update(readFileSync(file)), createHash('sha256'));
  const folder = join(cache, 'java', `${name}-${hash.digest('hex').slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  console.error(`Making ${folder}`);
  mkdirSync(join(cache, 'java'), { recursive: true });
  const partial = mkdtempSync(`${folder}.partial-`);
  try {
    fill(partial);
    renameSync(partial, folder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

/** The class path of the peer in `folder`, with the `shared` classes of jvm/ and any `moreJars`. */
export function classPathOf(folder, shared, ...moreJars) {
  const here = (...path) => join(import.meta.dirname, ...path);
  const pom = here(folder, 'pom.xml');
  const jars = madeFrom(`${folder}-jars`, [pom], (to) => {
    const goal = ['dependency:copy-dependencies', `-DoutputDirectory=${to}`, '-DincludeScope=runtime'];
    execFileSync('mvn', ['-q', '-B', '-f', pom, ...goal], { stdio });
  });
  const libraries = [...moreJars, jars].map((path) => join(path, '*')).join(delimiter);
  const sources = [
    ...readdirSync(here(folder)).flatMap((name) => (name.endsWith('.java') ? [here(folder, name)] : [])),
    ...shared.map((name) => here('jvm', `${name}.java`)),
  ];
  const classes = madeFrom(`${folder}-classes`, [pom, ...sources], (to) => {
    const quickStart = ['-J-XX:TieredStopAtLevel=1', '-proc:none'];
    execFileSync('javac', [...quickStart, '-cp', libraries, '-d', to, ...sources], { stdio });
  });
  return classes + delimiter + libraries;
}

const OPENED = ['lang', 'lang.invoke', 'net', 'nio', 'util', 'util.concurrent'].map((name) => `java.${name}`);

/** The parallel collector has the best throughput. The heap is bounded, or it would grow to suit the machine. */
export const java = (classPath, heapMB, scratch) => [
  ...['java', `-Xmx${heapMB}m`, '-XX:+UseParallelGC', '-XX:-UsePerfData', `-Djava.io.tmpdir=${scratch}`],
  ...[...OPENED, 'sun.nio.ch'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
  ...['-Dorg.slf4j.simpleLogger.defaultLogLevel=error', '-cp', classPath],
];
