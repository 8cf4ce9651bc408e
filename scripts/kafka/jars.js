// Gets Apache Kafka's jars through Maven, once, into .cache/kafka.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';

const pom = join(import.meta.dirname, 'pom.xml');
const cache = resolve(import.meta.dirname, '../../.cache/kafka');
const folder = join(
  cache,
  `jars-${createHash('sha256').update(readFileSync(pom)).digest('hex').slice(0, 12)}`,
);

/** Why no broker can be started here, or undefined if one can. */
export function whyNoKafka() {
  const java = spawnSync('java', ['-version'], { encoding: 'utf8' });
  const hasJava = Number(/version "(\d+)/.exec(java.stderr ?? '')?.[1]) >= 17;
  if (hasJava && (existsSync(folder) || spawnSync('mvn', ['-v']).status === 0)) return undefined;
  return (
    'A local Kafka needs Java 17 or later, and Maven. ' +
    'Get them with `apt-get install default-jre-headless maven` or `brew install openjdk maven`.'
  );
}

/** The class path of the broker and of Kafka's command-line tools. */
export function kafkaClassPath() {
  if (!existsSync(folder)) {
    mkdirSync(cache, { recursive: true });
    const partial = mkdtempSync(join(cache, 'partial-'));
    const goal = ['dependency:copy-dependencies', `-DoutputDirectory=${partial}`, '-DincludeScope=runtime'];
    const { status } = spawnSync('mvn', ['-q', '-B', '-f', pom, ...goal], { stdio: ['ignore', 2, 2] });
    // Another process may have finished the same download first.
    if (status === 0 && !existsSync(folder)) renameSync(partial, folder);
    rmSync(partial, { recursive: true, force: true });
    if (status !== 0) throw new Error("Maven could not get Kafka's jars.");
  }
  return join(folder, '*');
}

/** The arguments to `java` that run one of Kafka's classes with a small heap and a quick start. */
export const javaArguments = (mainClass, ...rest) => javaArgumentsWith([], mainClass, ...rest);

/** The same, with more folders or jars on the class path, and more options for the JVM in `extras`. */
export function javaArgumentsWith(extras, mainClass, ...rest) {
  const isOption = (extra) => extra.startsWith('-');
  const classPath = [kafkaClassPath(), ...extras.filter((extra) => !isOption(extra))].join(delimiter);
  return [
    ...['-Xmx768m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-XX:-UsePerfData'],
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
    ...extras.filter(isOption),
    ...['-cp', classPath, mainClass, ...rest],
  ];
}
