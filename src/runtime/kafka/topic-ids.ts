/**
 * Offsets and checkpoints mean something only in the very topics that they came from. The manifest notes the id of each
 * (KIP-516), and of the cluster, when a broker first gives one, and from then on no other of the same name is accepted.
 */
import type { Cluster } from '../../kafka/cluster.js';
import { KafkaError } from '../../kafka/errors.js';
import { GeoweirError } from '../../model/errors.js';
import { tagged } from '../../model/log.js';
import { DamagedStateError } from '../../state/stored.js';
import type { Manifest, Note } from './manifest.js';

/** A topic that a stage depends on. */
export interface StageTopic {
  readonly stage: string;
  readonly topic: string;
  readonly isSource: boolean;
}

const RESET = 'Start afresh with `geoweir reset`';

/** `cause` says how a source's topic is no longer the one that was read. */
export const rewoundInput = (cause: string): GeoweirError =>
  new GeoweirError('INPUT_REWOUND', `${cause} ${RESET}.`);

/** `cause` says what an internal topic has lost. */
export const lostState = (cause: string): GeoweirError =>
  new GeoweirError('STATE_DAMAGED', `${cause} ${RESET}, and clear the sinks of what will be written again.`);

/** Adds the cure to an error that says that a checkpoint is damaged. Others come back unchanged. */
export const advised = (error: unknown): unknown =>
  error instanceof DamagedStateError ? lostState(error.message) : error;

export const remadeInternalTopic = (topic: string): GeoweirError =>
  lostState(`The topic \`${topic}\` was deleted and made again, and the state that it held is lost.`);

function remade({ stage, topic, isSource }: StageTopic): Error {
  const cause = `The topic \`${topic}\` was made again: it has another id than the one that source \`${stage}\` has read.`;
  return tagged(isSource ? rewoundInput(cause) : remadeInternalTopic(topic), { stage });
}

/** The ids that the brokers give and the manifest lacks, or undefined if there are none. */
export async function unnotedIds(
  cluster: Cluster,
  manifest: Manifest,
  topics: readonly StageTopic[],
): Promise<Note | undefined> {
  const metadata = await cluster.retrying(() => cluster.metadata(topics.map(({ topic }) => topic)));
  const clusterId = manifest.clusterId === undefined ? metadata.clusterId : undefined;
  const topicIds = topics.flatMap(({ stage, topic }): [string, string, string][] => {
    const id = metadata.topics.get(topic)?.id;
    return id === undefined || manifest.topicId(stage, topic) !== undefined ? [] : [[stage, topic, id]];
  });
  return clusterId === undefined && topicIds.length === 0 ? undefined : { clusterId, topicIds };
}

/** Throws if the cluster or a topic is not the one that the manifest notes, and has `cluster` do so from now on. */
export async function pinIds(
  cluster: Cluster,
  manifest: Manifest,
  topics: readonly StageTopic[],
): Promise<void> {
  const { clusterId } = await cluster.retrying(() => cluster.metadata());
  if (clusterId !== undefined && manifest.clusterId !== undefined && clusterId !== manifest.clusterId) {
    throw new KafkaError(
      'CLUSTER_CHANGED',
      `\`${manifest.topic}\` was written in the Kafka cluster \`${manifest.clusterId}\`, and this is \`${clusterId}\`. ` +
        `Offsets differ in a copy of a topic, so the state cannot be used here. ${RESET}.`,
    );
  }
  for (const each of topics)
    cluster.pin(each.topic, manifest.topicId(each.stage, each.topic), () => remade(each));
  await cluster.retrying(() => cluster.checkPins());
}
