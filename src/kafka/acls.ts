// Finds out which ACLs this user lacks, by requests that change nothing, and says how to grant them.
import { errorFinding, findingsOf, warningFinding, type Finding } from '../model/finding.js';
import type { Cluster } from './cluster.js';
import { isKafkaError, KafkaError, NO_ANSWER } from './errors.js';
import type { Broker } from './kafkajs.js';
import { askMetadata } from './metadata.js';
import { createTopic, type TopicShape } from './topic-creation.js';

/** Kafka's code for each ACL operation, which is also its bit in a topic's set of authorized operations. */
const operationBits = { Read: 3, Write: 4, Create: 5, Delete: 6, Alter: 7, DescribeConfigs: 10 };

export type Operation = keyof typeof operationBits;

const UNKNOWN_TOPIC = 3;
const TOPIC_AUTHORIZATION_FAILED = 29;

export interface TopicRights {
  /** Undefined if the user is not even allowed to describe the topic. */
  readonly exists: boolean | undefined;
  /** Which of these operations are denied. Empty if the broker does not report authorized operations. */
  lacks(operations: readonly Operation[]): Operation[];
}

/** What the user may do with a topic, whether or not it exists yet (KIP-430). */
export async function topicRights(cluster: Cluster, topic: string): Promise<TopicRights> {
  const { topics } = await cluster.retrying(() =>
    cluster.anyBroker((link) => askMetadata(link, [topic], { withOperations: true })),
  );
  const { errorCode, operations: allowed = ~0 } = topics.get(topic) ?? {};
  // Any operation but DescribeConfigs would imply Describe, so those are all denied. DescribeConfigs is unknown.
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

/** Whether a request passes the ACLs. It must be one that then fails on any broker, and so changes nothing. */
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

/** Tests the group's ACL with a heartbeat from a member that does not exist. */
export function mayJoinGroup(cluster: Cluster, groupId: string): Promise<boolean> {
  return isAuthorized(cluster, 'GROUP_AUTHORIZATION_FAILED', (broker) =>
    broker.heartbeat({ groupId, groupGenerationId: -1, memberId: 'geoweir-check' }),
  );
}

/** Tests the id's ACL as a producer that does not exist. Asking for a real one would fence the running task. */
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

/** Names the missing ACLs and the `kafka-acls.sh` command to add them. Given a `cost`, it is only a warning. */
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
