import { missingAcls, probeCreation, topicRights } from '../kafka/acls.js';
import type { Cluster } from '../kafka/cluster.js';
import type { SchemaRegistry } from '../kafka/schema-registry.js';
import { partitionCount, topicRules } from '../kafka/topics.js';
import { deadLetterSchema } from '../model/dead-letter.js';
import { errorFinding, findingsOf, warningFinding, type Finding } from '../model/finding.js';
import type { Schema } from '../model/schema.js';
import {
  keylessFault,
  schemaWriterOf,
  shapeOf,
  type RecordShape,
  type SchemaWriting,
} from './kafka-writer.js';
import type { KafkaSinkSettings } from './kafka-spec.js';
import type { ProbeContext } from './sink.js';

/** Tries a sink's topic and its subject, and changes neither. */
export async function probeTopic(
  settings: KafkaSinkSettings,
  shape: RecordShape,
  { kafka: { cluster, registry } = {} }: ProbeContext,
): Promise<Finding[]> {
  const { schema, value } = shape;
  const registers = typeof value !== 'function' && settings.framing === 'confluent' && !schema.open?.length;
  return [
    ...(cluster ? await findingsOf(() => inspectTopic(cluster, settings, shape)) : []),
    ...(registry && registers
      ? await findingsOf(() => inspectSubject(registry, settings, schema, value))
      : []),
  ];
}

async function inspectTopic(
  cluster: Cluster,
  settings: KafkaSinkSettings,
  { schema, keyOf }: RecordShape,
): Promise<Finding[]> {
  const { topic, partitions } = settings;
  const resource = { kind: 'topic', name: topic } as const;
  const access = await topicRights(cluster, topic);
  const findings = missingAcls(resource, access.lacks(['Write']));
  if (access.exists === undefined) return findings;
  if (!access.exists) {
    const shape = shapeOf(settings, schema.deleted !== undefined);
    return [...findings, ...(await probeCreation(cluster, topic, shape, resource))];
  }
  const cost = 'so it is taken to be uncompacted, and to have the default `max.message.bytes`';
  findings.push(...missingAcls(resource, access.lacks(['DescribeConfigs']), cost));
  if (!keyOf && (await topicRules(cluster, topic)).isCompacted)
    findings.push(errorFinding(keylessFault(topic, schema === deadLetterSchema).message));
  const count = await partitionCount(cluster, topic);
  if (partitions !== undefined && partitions !== count) {
    const message = `\`partitions\` is only for a topic that is created, and \`${topic}\` exists with ${count}.`;
    findings.push(warningFinding(`${message} Leave it out, or add partitions with \`kafka-topics.sh\`.`));
  }
  return findings;
}

async function inspectSubject(
  registry: SchemaRegistry,
  settings: KafkaSinkSettings,
  schema: Schema,
  writing: SchemaWriting,
): Promise<Finding[]> {
  const { subject, ...written } = await schemaWriterOf(settings, schema, writing);
  const conflict = await registry.conflictOf(subject, written);
  if (conflict === undefined) return [];
  return [
    errorFinding(
      `The rows' schema is not compatible with the latest under \`${subject}\` (${conflict}). ` +
        "Change the rows with `select`, relax the subject's compatibility, or write to another topic.",
    ),
  ];
}
