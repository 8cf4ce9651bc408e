import type { Cluster } from './cluster.js';
import { askController } from './controller.js';
import { isKafkaError, KafkaError } from './errors.js';
import type { Link } from './link.js';
import { askMetadata } from './metadata.js';
import { refusalFor, WireReader, WireWriter } from './wire.js';

export const ADMIN_TIMEOUT_MS = 20_000;
export const DEFAULT_REPLICAS = 3;
const TOO_MANY_REPLICAS = 'INVALID_REPLICATION_FACTOR';
/** The errors that are about the topic's name, partitions, replicas or config. */
const SHAPE_REFUSALS = [
  'POLICY_VIOLATION',
  'INVALID_CONFIG',
  'INVALID_PARTITIONS',
  'INVALID_TOPIC_EXCEPTION',
  'INVALID_REQUEST',
  TOO_MANY_REPLICAS,
];

export interface TopicShape {
  /** By default, the broker's `num.partitions`. */
  readonly partitions?: number;
  /** By default, `kafka.replicationFactor`. */
  readonly replicas?: number;
  readonly config?: (replicas: number) => Record<string, string>;
  /** What to change if the cluster refuses this shape. */
  readonly advice?: string;
}

/**
 * Creates a topic, or with `dryRun` only asks whether it could. Returns false if it exists.
 * By default it gets three replicas, or one on each broker of a smaller cluster. Metadata lists only live brokers, so
 * it cannot tell the cluster's size. A KRaft controller also places replicas on brokers that are down, and refuses only
 * more than are registered, so the counts are tried from three down.
 */
export function createTopic(
  cluster: Cluster,
  topic: string,
  shape: TopicShape,
  { dryRun = false } = {},
): Promise<boolean> {
  const stated = shape.replicas ?? cluster.settings.replicationFactor;
  return askController(cluster, async (link, liveBrokers) => {
    for (let replicas = stated ?? DEFAULT_REPLICAS; ; replicas--) {
      try {
        await askCreation(link, topic, shape, replicas, dryRun);
        return true;
      } catch (error) {
        if (isKafkaError(error, 'TOPIC_ALREADY_EXISTS')) return false;
        if (!isKafkaError(error, TOO_MANY_REPLICAS) || replicas <= liveBrokers) throw error;
        // With ZooKeeper, only brokers that are up take replicas.
        const known = await knownBrokers(cluster, link);
        if (replicas <= known) {
          const message = `\`${topic}\` is to have ${replicas} replicas, and only ${liveBrokers} of ${known} brokers are up. To settle for fewer, set \`kafka.replicationFactor\`.`;
          throw new KafkaError(TOO_MANY_REPLICAS, message, 'retry');
        }
        if (stated !== undefined) throw error;
      }
    }
  });
}

/** Cached, because listing every topic of a large cluster is slow. */
const replicaHolders = new WeakMap<Cluster, Set<number>>();

/** How many brokers hold replicas of the topics that we may see. */
async function knownBrokers(cluster: Cluster, link: Link): Promise<number> {
  let holders = replicaHolders.get(cluster);
  if (!holders) {
    const { topics } = await askMetadata(link, undefined);
    holders = new Set([...topics.values()].flatMap(({ replicas }) => replicas.flat()));
    replicaHolders.set(cluster, holders);
  }
  return holders.size;
}

/** kafkajs's decoder is not used because it drops the broker's own reason for a refusal. */
async function askCreation(
  link: Link,
  topic: string,
  { partitions = -1, config, advice }: TopicShape,
  replicas: number,
  dryRun: boolean,
): Promise<void> {
  const api = await link.api('CreateTopics');
  const request = new WireWriter();
  request.array([topic], () => {
    // No replica is assigned by hand.
    request.string(topic).int32(partitions).int16(replicas).int32(0);
    request.array(Object.entries(config?.(replicas) ?? {}), ([name, value]) =>
      request.string(name).string(value),
    );
  });
  request.int32(ADMIN_TIMEOUT_MS).int8(Number(dryRun));
  const subject = `to create \`${topic}\``;
  const { errorCode, reason } = await link.ask(subject, (client) =>
    client.exchange(api, request.finish(), decode),
  );
  if (errorCode === 0) return;
  const refusal = refusalFor(errorCode, subject, undefined, reason);
  if (!SHAPE_REFUSALS.includes(refusal.type)) throw refusal;
  const cure = advice ?? 'Change its `partitions` or `kafka.replicationFactor`, or create it by hand.';
  throw new KafkaError(refusal.type, `${refusal.message} ${cure}`);
}

function decode(bytes: Buffer): { errorCode: number; reason: string; throttleMs: number } {
  const wire = new WireReader(bytes);
  const throttleMs = wire.int32();
  const [answer] = wire.array(() => ({
    topic: wire.string(),
    errorCode: wire.int16(),
    reason: wire.string(),
  }));
  return { ...answer, throttleMs };
}
