import { errorFinding, findingsOf, warningFinding, type Finding } from '../model/finding.js';
import type { Cluster } from './cluster.js';
import { isKafkaError, KafkaError, NO_ANSWER } from './errors.js';
import type { Broker } from './kafkajs.js';
import { askMetadata } from './metadata.js';
import { createTopic, type TopicShape } from './topic-creation.js';

/** Kafka's codes for the operations, which are their bits in a set of those allowed. */
const operationBits = { Read: 3, Write: 4, Create: 5, Delete: 6, Alter: 7, DescribeConfigs: 10 };

export type Operation = keyof typeof operationBits;

const UNKNOWN_TOPIC = 3;
const TOPIC_AUTHORIZATION_FAILED = 29;

export interface TopicRights {
  /** Undefined where the user may not even know that. */
  readonly exists: boolean | undefined;
  /** Those of the operations that are not allowed. None if the broker does not tell. */
  lacks(operations: readonly Operation[]): Operation[];
}

/** What the user may do with a topic, whether or not it exists yet (KIP-430). */
export async function topicRights(cluster: Cluster, topic: string): Promise<TopicRights> {
  const { topics } = await cluster.retrying(() =>
    cluster.anyBroker((link) => askMetadata(link, [topic], { withOperations: true })),
  );
  const { errorCode, operations: allowed = ~0 } = topics.get(topic) ?? {};
  // Any of these would have implied Describe. Nothing is known of the others.
  if (errorCode === TOPIC_AUTHORIZATION_FAILED)
    return {
      exists: undefined,
      lacks: (operations) => operations.filter((each) => each !== 'DescribeConfigs'),
    };
  return {
    exists: errorCode !== UNKNOWN_TOPIC,
    lacks: (operations) => operations.filter((each) => (allowed & (1 << operationBits[each])) === 0),
  };
}

/** Whether a request gets past the broker's ACLs. It is meant to fail after that, on any broker, and to change nothing. */
async function isAuthorized(
  cluster: Cluster,
  denial: string,
  request: (broker: Broker) => Promise<unknown>,
): Promise<boolean> {
  return cluster.retrying(() =>
    cluster.anyBroker(async (link) => {
      try {
        await link.ask('a test of its ACLs', ({ broker }) => request(broker));
        return true;
      } catch (error) {
        if (!(error instanceof KafkaError) || error.type === NO_ANSWER) throw error;
        return error.type !== denial;
      }
    }),
  );
}

/** Sends the heartbeat of a member that the group does not have. */
export function mayJoinGroup(cluster: Cluster, groupId: string): Promise<boolean> {
  return isAuthorized(cluster, 'GROUP_AUTHORIZATION_FAILED', (broker) =>
    broker.heartbeat({ groupId, groupGenerationId: -1, memberId: 'geoweir-check' }),
  );
}

/** Speaks as a producer that does not exist. Asking for a real id would fence the task that has it. */
export function mayTransact(cluster: Cluster, transactionalId: string, groupId: string): Promise<boolean> {
  return isAuthorized(cluster, 'TRANSACTIONAL_ID_AUTHORIZATION_FAILED', (broker) =>
    broker.addOffsetsToTxn({ transactionalId, producerId: '-1', producerEpoch: -1, groupId }),
  );
}

export interface AclResource {
  readonly kind: 'topic' | 'group' | 'transactional-id';
  readonly name: string;
  readonly isPrefix?: boolean;
}

/** Says which ACLs are missing, with the options of `kafka-acls.sh` that add them. With `cost`, a job can run without them. */
export function missingAcls(
  { kind, name, isPrefix }: AclResource,
  operations: readonly Operation[],
  cost?: string,
): Finding[] {
  if (operations.length === 0) return [];
  const what = kind.replace('-', ' ');
  const resource = isPrefix ? `the ${what}s that start with \`${name}\`` : `the ${what} \`${name}\``;
  const options = [
    ...operations.map((operation) => `--operation ${operation}`),
    `--${kind} ${name}`,
    ...(isPrefix ? ['--resource-pattern-type prefixed'] : []),
  ];
  const message =
    `This user lacks ${operations.join(', ')} on ${resource}${cost === undefined ? '' : `, ${cost}`}. ` +
    `Allow it with \`kafka-acls.sh --add --allow-principal User:NAME ${options.join(' ')}\`.`;
  return [cost === undefined ? errorFinding(message) : warningFinding(message)];
}

/** Asks whether a topic could be created. Create may be allowed on the cluster, so only the controller can tell. */
export function probeCreation(
  cluster: Cluster,
  topic: string,
  shape: TopicShape,
  resource: AclResource,
): Promise<readonly Finding[]> {
  return findingsOf(async () => {
    try {
      await createTopic(cluster, topic, shape, { dryRun: true });
      return [];
    } catch (error) {
      if (isKafkaError(error, 'TOPIC_AUTHORIZATION_FAILED')) return missingAcls(resource, ['Create']);
      throw error;
    }
  });
}
