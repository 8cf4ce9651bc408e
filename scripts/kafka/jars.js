// Gets Apache Kafka's jars through Maven, once, into .cache/kafka.
import { delimiter, join } from 'node:path';
import { jarsOf, whyNoJars } from '../maven-jars.js';

/** Why no broker can be started here, or undefined if one can. */
export const whyNoKafka = () => whyNoJars('Kafka');

/** The class path of the broker and of Kafka's command-line tools. */
export const kafkaClassPath = () => join(jarsOf('Kafka'), '*');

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
