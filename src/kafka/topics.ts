// Admin requests about topics: list, create, grow, delete and trim them, and read their configs and offsets.
import { suggest } from '../model/suggest.js';
import type { Cluster } from './cluster.js';
import { askController } from './controller.js';
import { isKafkaError, KafkaError } from './errors.js';
import { gathered } from './gathered.js';
import { DEFAULT_BATCH_LIMIT_BYTES } from './internal-topics-spec.js';
import type { Broker } from './kafkajs.js';
import type { Link } from './link.js';
import { askMetadata } from './metadata.js';
import type { Address } from './spec.js';
import { ADMIN_TIMEOUT_MS, createTopic, type TopicShape } from './topic-creation.js';
import type { TopicPartition } from './wire.js';

const TOPIC_RESOURCE = 2;

/** The number of partitions, or undefined if there is no such topic. */
export async function partitionCount(cluster: Cluster, topic: string): Promise<number | undefined> {
  return (await cluster.retrying(() => cluster.describe(topic)))?.leaders.length;
}

export async function listTopics(cluster: Cluster): Promise<string[]> {
  const { topics } = await cluster.retrying(() => cluster.anyBroker((link) => askMetadata(link, undefined)));
  return [...topics.keys()].filter((name) => !name.startsWith('__')).sort();
}

/** The number of partitions of a topic that has to exist. */
export async function requireTopic(cluster: Cluster, topic: string): Promise<number> {
  const count = await partitionCount(cluster, topic);
  if (count !== undefined) return count;
  const advice = suggest(topic, await listTopics(cluster));
  throw new KafkaError('NO_SUCH_TOPIC', `Kafka has no topic \`${topic}\`. ${advice}`);
}

/** Sends an admin request to the controller. The error type `done` means that the change was already made. */
async function change(
  cluster: Cluster,
  subject: string,
  done: string,
  request: (broker: Broker) => Promise<unknown>,
): Promise<void> {
  await askController(cluster, async (link) => {
    try {
      await link.ask(subject, ({ broker }) => request(broker));
    } catch (error) {
      if (!isKafkaError(error, done)) throw error;
    }
  });
}

/** Waits until the broker that we ask shows a change, and gives the partition count that it shows. */
function awaitCount(cluster: Cluster, topic: string, isDone: (count: number) => boolean): Promise<number> {
  return cluster.retrying(async () => {
    const count = (await cluster.describe(topic))?.leaders.length ?? 0;
    if (isDone(count)) return count;
    throw new KafkaError('PENDING', `Kafka has yet to show the change to \`${topic}\`.`, 'retry');
  });
}

export interface NewTopic extends TopicShape {
  /** Called unless somebody else created it. */
  readonly onCreated?: () => void;
}

/** Creates the topic unless it exists. Gives the number of partitions that it has. */
export async function ensureTopic(cluster: Cluster, topic: string, shape: NewTopic): Promise<number> {
  const count = await partitionCount(cluster, topic);
  if (count !== undefined) return count;
  if (await createTopic(cluster, topic, shape)) shape.onCreated?.();
  return awaitCount(cluster, topic, (shown) => shown > 0);
}

export async function growTopic(cluster: Cluster, topic: string, count: number): Promise<void> {
  await change(cluster, `to add partitions to \`${topic}\``, 'INVALID_PARTITIONS', (broker) =>
    broker.createPartitions({ timeout: ADMIN_TIMEOUT_MS, topicPartitions: [{ topic, count }] }),
  );
  await awaitCount(cluster, topic, (shown) => shown >= count);
}

export async function deleteTopic(cluster: Cluster, topic: string): Promise<void> {
  await change(cluster, `to delete \`${topic}\``, 'UNKNOWN_TOPIC_OR_PARTITION', (broker) =>
    broker.deleteTopics({ timeout: ADMIN_TIMEOUT_MS, topics: [topic] }),
  );
  await awaitCount(cluster, topic, (shown) => shown === 0);
}

/**
 * Whether the brokers allow deleting topics. They check `delete.topic.enable` before they look for the topic, so asking
 * to delete `absent`, which must not exist, is a harmless test.
 */
export async function deletesTopics(cluster: Cluster, absent: string): Promise<boolean> {
  try {
    await change(cluster, 'to delete topics', 'UNKNOWN_TOPIC_OR_PARTITION', (broker) =>
      broker.deleteTopics({ timeout: ADMIN_TIMEOUT_MS, topics: [absent] }),
    );
    return true;
  } catch (error) {
    if (isKafkaError(error, 'TOPIC_AUTHORIZATION_FAILED')) return true;
    // Before version 3 of the request, disabled deletion has no error code of its own.
    if (isKafkaError(error, 'TOPIC_DELETION_DISABLED', 'INVALID_REQUEST')) return false;
    throw error;
  }
}

/** Some of a topic's settings. There are none where the user may not read them, or the broker cannot tell them. */
export async function topicConfig(
  cluster: Cluster,
  topic: string,
  configNames: string[],
): Promise<Map<string, string | null>> {
  const request = { resources: [{ type: TOPIC_RESOURCE, name: topic, configNames }] };
  try {
    const { resources } = await cluster.retrying(() =>
      cluster.anyBroker((link) =>
        link.ask(`the settings of \`${topic}\``, ({ broker }) => broker.describeConfigs(request)),
      ),
    );
    return new Map(resources[0].configEntries.map((entry) => [entry.configName, entry.configValue]));
  } catch (error) {
    if (isKafkaError(error, 'TOPIC_AUTHORIZATION_FAILED', 'UNSUPPORTED_VERSION')) return new Map();
    throw error;
  }
}

export interface TopicRules {
  /** The largest batch that the topic takes. */
  readonly limitBytes: number;
  /** A compacted topic refuses records with no key. */
  readonly isCompacted: boolean;
}

export async function topicRules(cluster: Cluster, topic: string): Promise<TopicRules> {
  const config = await topicConfig(cluster, topic, ['max.message.bytes', 'cleanup.policy']);
  return {
    limitBytes: Number(config.get('max.message.bytes') ?? DEFAULT_BATCH_LIMIT_BYTES),
    isCompacted: config.get('cleanup.policy')?.includes('compact') ?? false,
  };
}

/**
 * - `start`: the oldest offset that is kept.
 * - `stable`: where a reader of committed records has to stop for now.
 * - `end`: past all that is written, open transactions included.
 * - A time: the first record stamped then or later, or else `stable`.
 */
export type Landmark = 'start' | 'stable' | 'end' | number;

export async function offsetAt(cluster: Cluster, place: TopicPartition, landmark: Landmark): Promise<number> {
  // Asked first, so that a record which arrives between the two requests is not passed over.
  const stable = typeof landmark === 'number' ? await offsetAt(cluster, place, 'stable') : -1;
  const offsets = await cluster.retrying(async () =>
    askOffsets(cluster.links.to(await cluster.leaderOf(place)), `${place.topic} ${landmark}`, {
      place,
      landmark,
    }),
  );
  const offset = Number(offsets.find(({ partition }) => partition === place.partition)?.offset);
  return offset < 0 ? stable : offset;
}

const askOffsets = gathered(async (link: Link, asked: { place: TopicPartition; landmark: Landmark }[]) => {
  const [{ place, landmark }] = asked;
  const timestamp = typeof landmark === 'number' ? Math.max(0, landmark) : landmark === 'start' ? -2 : -1;
  const numbers = new Set(asked.map((each) => each.place.partition));
  const request = {
    isolationLevel: landmark === 'end' ? 0 : 1,
    topics: [{ topic: place.topic, partitions: [...numbers].map((partition) => ({ partition, timestamp })) }],
  };
  const subject = `the offsets of \`${place.topic}\``;
  return (await link.ask(subject, ({ broker }) => broker.listOffsets(request))).responses[0].partitions;
});

/** Deletes the records before `offset`, with no retry. The broker answers when every replica has done it. */
export async function trimPartition(cluster: Cluster, place: TopicPartition, offset: number): Promise<void> {
  const leader = await cluster.leaderOf(place);
  await askTrims(cluster, `${place.topic} ${leader.host}:${leader.port}`, { leader, place, offset });
}

const askTrims = gathered(
  async (cluster: Cluster, asked: { leader: Address; place: TopicPartition; offset: number }[]) => {
    const [{ leader, place }] = asked;
    const offsets = new Map(asked.map((each) => [each.place.partition, each.offset]));
    const partitions = [...offsets].map(([partition, offset]) => ({ partition, offset }));
    const { links, close } = cluster.openLinks();
    await links
      .to(leader)
      .ask(`to trim \`${place.topic}\``, ({ broker }) =>
        broker.deleteRecords({ topics: [{ topic: place.topic, partitions }] }),
      )
      .finally(close);
  },
);
