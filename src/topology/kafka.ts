// The Kafka side of planning: resolves the cluster's settings, and checks that a plan can run on Kafka.
import { resolve } from 'node:path';
import { isPemText } from '../kafka/pem.js';
import { kafkaSpec, type KafkaSettings } from '../kafka/spec.js';
import { SpecError } from '../model/errors.js';
import type { Topology } from './load.js';
import { allSinks, type Plan } from './plan.js';

type Entry = { readonly use: object } | undefined;

/** A source or a sink whose URL names a cluster has its brokers. */
const brokersIn = (entry: Entry): unknown =>
  entry && 'brokers' in entry.use ? entry.use.brokers : undefined;

/** The topology's `kafka` settings, with the paths of certificates made absolute, or else those that a URL gives. */
export function kafkaSettingsOf(topology: Topology): KafkaSettings | undefined {
  const { kafka, sources, tables, sinks, deadLetters } = topology.settings;
  if (!kafka) {
    const entries = [
      ...[sources, tables, sinks].flatMap((section) => Object.values<Entry>(section)),
      deadLetters,
    ];
    const brokers = entries.map(brokersIn).find((each) => each !== undefined);
    return brokers === undefined ? undefined : kafkaSpec.parse({ brokers });
  }
  const pem = (setting: string | undefined): string | undefined =>
    setting === undefined || isPemText(setting)
      ? setting
      : resolve(topology.folderOf(['kafka'], setting), setting);
  const { ssl, sasl, schemaRegistry } = kafka;
  return {
    ...kafka,
    ssl: typeof ssl === 'object' ? { ...ssl, ca: pem(ssl.ca), cert: pem(ssl.cert), key: pem(ssl.key) } : ssl,
    sasl: sasl && { ...sasl, ca: pem(sasl.ca) },
    schemaRegistry: schemaRegistry && { ...schemaRegistry, ca: pem(schemaRegistry.ca) },
  };
}

/** Whether a run keeps its state in Kafka, decided from the settings alone. */
export function usesKafka({ settings: { sources, sinks, pipelines, deadLetters } }: Topology): boolean {
  const written = Object.values(pipelines).flatMap(({ to }) => to);
  const used = Object.entries(sinks).flatMap(([id, sink]) => (written.includes(id) ? [sink] : []));
  return [...Object.values(sources), ...used, deadLetters].some(
    (entry) => entry?.kind === 'kafka' || brokersIn(entry) !== undefined,
  );
}

/** Refuses what cannot run on Kafka. Returns whether the plan reads or writes any topic. */
export function checkTopics(plan: Plan): boolean {
  const reader = plan.sources.find(({ connector }) => connector.topic);
  const writers = allSinks(plan).filter(({ sink }) => sink.topic !== undefined);
  for (const node of writers) {
    const source = plan.sources.find(({ connector }) => connector.topic?.topic === node.sink.topic);
    const path = node === plan.deadLetters ? ['deadLetters'] : ['sinks', node.id];
    if (source)
      throw new SpecError(`Source \`${source.id}\` reads this topic, so rows would go round for ever.`, [
        ...path,
        'kafka',
        'topic',
      ]);
  }
  return reader !== undefined || writers.length > 0;
}
