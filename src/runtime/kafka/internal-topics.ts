import type { Cluster } from '../../kafka/cluster.js';
import { configFault, DEFAULT_BATCH_LIMIT_BYTES } from '../../kafka/internal-topics-spec.js';
import type { KafkaSettings } from '../../kafka/spec.js';
import { DEFAULT_REPLICAS, type TopicShape } from '../../kafka/topic-creation.js';
import { listTopics, offsetAt, partitionCount, topicConfig } from '../../kafka/topics.js';
import { GeoweirError } from '../../model/errors.js';
import { errorFinding, warningFinding, type Finding } from '../../model/finding.js';
import type { Log } from '../../model/log.js';
import type { Manifest } from './manifest.js';
import type { Names } from './names.js';

/** Nothing may leave these topics unless Geoweir trims it, and nothing acknowledged may be lost. */
const ownConfig = (replicas: number): Record<string, string> => ({
  'cleanup.policy': 'delete',
  'retention.ms': '-1',
  'retention.bytes': '-1',
  'segment.bytes': String(64 << 20),
  'max.message.bytes': String(DEFAULT_BATCH_LIMIT_BYTES),
  'min.insync.replicas': replicas >= 3 ? '2' : '1',
  'unclean.leader.election.enable': 'false',
});

/** How an internal topic is created. */
export function internalShape({ internalTopics }: KafkaSettings, partitions: number): TopicShape {
  return {
    partitions,
    replicas: internalTopics?.replicationFactor,
    config(replicas) {
      const entries = Object.entries({ ...ownConfig(replicas), ...internalTopics?.config });
      return Object.fromEntries(entries.filter((entry): entry is [string, string] => entry[1] !== null));
    },
    advice:
      'Set `replicationFactor` or `config` under `kafka.internalTopics`, where `null` leaves a setting to the broker.',
  };
}

/** A retention of a thousand years, or an exabyte, is how some write "for ever". */
const ENDLESS = new Map([
  ['retention.ms', 3e13],
  ['retention.bytes', 1e18],
]);

const isRetentionLimit = (name: string, value: string): boolean =>
  Number(value) >= 0 && Number(value) < (ENDLESS.get(name) ?? 0);

/** Warns of a retention that the topology asks for, or leaves to the broker, before any topic has it. */
function statedRetention(stated: Readonly<Record<string, string | null>>): Finding[] {
  return Object.entries(stated)
    .filter(([name, value]) => isRetentionLimit(name, value ?? '0'))
    .map(([name]) =>
      warningFinding(
        `With this \`${name}\` in \`kafka.internalTopics.config\`, Kafka may delete state that the job needs. ` +
          'Make it -1 if the cluster allows that.',
      ),
    );
}

/**
 * What is wrong with a setting of an internal topic. A limit that the topology states, or leaves to the broker, has
 * been accepted, and an application that `hasState` is not stopped for what it has lived with.
 */
function judge(
  name: string,
  value: string,
  stated: string | null | undefined,
  replicas: number,
  hasState: boolean,
): Finding | undefined {
  const fault = configFault(name, value);
  if (fault !== undefined)
    return (hasState && name !== 'cleanup.policy' ? warningFinding : errorFinding)(fault);
  if (isRetentionLimit(name, value))
    return (hasState || stated === value || stated === null ? warningFinding : errorFinding)(
      'Kafka will delete state that the job needs',
    );
  if (typeof stated === 'string')
    return stated === value ? undefined : warningFinding(`the topology says ${stated}`);
  if (name === 'unclean.leader.election.enable' && value === 'true')
    return warningFinding('a change of leader can lose what was committed');
  if (name === 'min.insync.replicas' && value === '1' && replicas >= 3)
    return warningFinding('a commit that only one broker has counts as safe');
  return undefined;
}

/** What is wrong with an internal topic, as when it was made by hand, or would be once it is created. */
export async function inspectInternalTopic(
  cluster: Cluster,
  topic: string,
  hasState: boolean,
): Promise<Finding[]> {
  const described = await cluster.retrying(() => cluster.describe(topic));
  const { internalTopics, replicationFactor } = cluster.settings;
  const stated = internalTopics?.config ?? {};
  if (!described) return statedRetention(stated);
  const replicas = described.replicas.reduce((least, { length }) => Math.min(least, length), Infinity);
  const wanted = { ...ownConfig(replicas), ...stated };
  const findings: Finding[] = [];

  for (const [name, value] of await topicConfig(cluster, topic, Object.keys(wanted))) {
    const found = value === null ? undefined : judge(name, value, stated[name], replicas, hasState);
    if (!found) continue;
    const isAccepted =
      stated[name] === value || (stated[name] === null && isRetentionLimit(name, value ?? ''));
    const right = (isAccepted ? undefined : stated[name]) ?? ownConfig(replicas)[name];
    const cure = isAccepted
      ? 'Lift the limit if the cluster allows it.'
      : `Change it with \`kafka-configs.sh --alter --topic ${topic} --add-config ${name}=${right}\`.`;
    findings.push({
      ...found,
      message: `The internal topic \`${topic}\` has ${name}=${value}: ${found.message}. ${cure}`,
    });
  }

  const { brokers } = await cluster.retrying(() => cluster.metadata());
  const due =
    internalTopics?.replicationFactor ?? replicationFactor ?? Math.min(DEFAULT_REPLICAS, brokers.size);
  if (replicas < due) {
    findings.push(
      warningFinding(
        `The internal topic \`${topic}\` has ${replicas} of the ${due} replicas that it should. ` +
          'Add some with `kafka-reassign-partitions.sh`, or state the number in `kafka.internalTopics.replicationFactor`.',
      ),
    );
  }
  return findings;
}

/** Logs the warnings about the topics, and throws all the errors as one. */
export async function checkInternalTopics(
  cluster: Cluster,
  topics: readonly string[],
  hasState: boolean,
  log: Log,
): Promise<void> {
  const findings = (
    await Promise.all(topics.map((topic) => inspectInternalTopic(cluster, topic, hasState)))
  ).flat();
  const warnings = findings.filter(({ severity }) => severity === 'warning');
  for (const message of new Set(warnings.map((each) => each.message))) log.warn(message);
  const errors = findings.filter(({ severity }) => severity === 'error');
  if (errors.length > 0)
    throw new GeoweirError('INTERNAL_TOPIC_UNFIT', errors.map(({ message }) => message).join('\n'));
}

/** The topics of an application's stages, told by their names alone. */
export async function stageTopicsOf(cluster: Cluster, names: Names): Promise<string[]> {
  return (await listTopics(cluster)).filter((topic) => {
    const stage = /^(.+)-(?:checkpoints|shuffle)$/.exec(topic.slice(names.prefix.length))?.[1];
    // The name of another application may start with our prefix.
    return topic.startsWith(names.prefix) && stage !== undefined && !/(?:^|-)geoweir-/.test(stage);
  });
}

/** Whether the manifest's topic, which must exist, still starts with its first note. */
export async function isManifestWhole(cluster: Cluster, topic: string): Promise<boolean> {
  return (await offsetAt(cluster, { topic, partition: 0 }, 'start')) === 0;
}

async function wasWritten(cluster: Cluster, topic: string): Promise<boolean> {
  const length = (await partitionCount(cluster, topic)) ?? 0;
  const ends = await Promise.all(
    Array.from({ length }, (_, partition) => offsetAt(cluster, { topic, partition }, 'end')),
  );
  return ends.some((end) => end > 0);
}

/**
 * Reads the manifest, if its topic exists. Throws if it was lost, and so no longer speaks for what `stageTopics`
 * hold.
 */
export async function readManifest(
  cluster: Cluster,
  manifest: Manifest,
  stageTopics: readonly string[],
): Promise<void> {
  const lost = (cause: string): Error =>
    new GeoweirError(
      'STATE_DAMAGED',
      `The manifest \`${manifest.topic}\` ${cause}. Start afresh with \`geoweir reset\`, and clear the sinks of what will be written again.`,
    );
  const read = async (): Promise<boolean> => {
    if ((await partitionCount(cluster, manifest.topic)) === undefined) return false;
    if (!(await isManifestWhole(cluster, manifest.topic)))
      throw lost('has lost records, as it does when its topic has a retention limit');
    await manifest.refresh();
    return manifest.runId !== undefined || manifest.isResetting;
  };
  if (await read()) return;
  const written = await Promise.all(stageTopics.map((topic) => wasWritten(cluster, topic)));
  // Another process may have begun meanwhile. It writes the manifest before anything else.
  if (written.includes(true) && !(await read()))
    throw lost(`was deleted, though \`${stageTopics[written.indexOf(true)]}\` holds state`);
}
