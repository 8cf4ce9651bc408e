import { GeoweirError } from '../model/errors.js';
import { tagged } from '../model/log.js';

/**
 * What to do about a failure:
 * - `retry`: it may be temporary, and the same request can be sent again.
 * - `restart`: the producer can no longer be trusted. Its task must be fenced and restored.
 * - `stop`: a person has to act.
 */
export type Remedy = 'retry' | 'restart' | 'stop';

/** No answer came, so the request may or may not have taken effect. */
export const NO_ANSWER = 'NO_ANSWER';

const remedies = new Map<string, Remedy>([
  ...[
    NO_ANSWER,
    'BROKER_NOT_AVAILABLE',
    'CONCURRENT_TRANSACTIONS',
    'CORRUPT_MESSAGE',
    'FENCED_LEADER_EPOCH',
    'GROUP_COORDINATOR_NOT_AVAILABLE',
    'GROUP_LOAD_IN_PROGRESS',
    'INCONSISTENT_TOPIC_ID',
    'KAFKA_STORAGE_ERROR',
    'LEADER_NOT_AVAILABLE',
    'NETWORK_EXCEPTION',
    'NOT_CONTROLLER',
    'NOT_COORDINATOR_FOR_GROUP',
    'NOT_ENOUGH_REPLICAS',
    'NOT_ENOUGH_REPLICAS_AFTER_APPEND',
    'NOT_LEADER_FOR_PARTITION',
    'OFFSET_NOT_AVAILABLE',
    'REPLICA_NOT_AVAILABLE',
    'REQUEST_TIMED_OUT',
    'THROTTLING_QUOTA_EXCEEDED',
    'UNKNOWN_LEADER_EPOCH',
    'UNKNOWN_TOPIC_ID',
    'UNKNOWN_TOPIC_OR_PARTITION',
  ].map((type) => [type, 'retry'] as const),
  ...[
    'ILLEGAL_GENERATION',
    'INVALID_PRODUCER_EPOCH',
    'INVALID_PRODUCER_ID_MAPPING',
    'INVALID_TXN_STATE',
    'KAFKAJS_UNKNOWN_ERROR_CODE',
    'OPERATION_NOT_ATTEMPTED',
    'OUT_OF_ORDER_SEQUENCE_NUMBER',
    'PRODUCER_FENCED',
    'REBALANCE_IN_PROGRESS',
    'TRANSACTION_ABORTABLE',
    'TRANSACTION_COORDINATOR_FENCED',
    'UNKNOWN',
    'UNKNOWN_MEMBER_ID',
    'UNKNOWN_PRODUCER_ID',
  ].map((type) => [type, 'restart'] as const),
]);

/** An error from Kafka or the network. `type` is the protocol's name for it, as kafkajs spells it. */
export class KafkaError extends GeoweirError {
  constructor(
    readonly type: string,
    message: string,
    readonly remedy: Remedy = remedies.get(type) ?? 'stop',
  ) {
    super(`KAFKA_${type}`, message);
  }
}

export function isKafkaError(error: unknown, ...types: string[]): error is KafkaError {
  return error instanceof KafkaError && types.includes(error.type);
}

/** Picks the most serious error: the first that needs `stop`, or else `restart`, or else the first of all. */
export function gravest<Thrown>(errors: readonly Thrown[]): Thrown {
  const needs = (remedy: Remedy) => (error: Thrown) =>
    (error instanceof KafkaError ? error.remedy : 'stop') === remedy;
  return errors.find(needs('stop')) ?? errors.find(needs('restart')) ?? errors[0];
}

/** The ACL that a request needs. */
export interface TopicAccess {
  readonly topic: string;
  /** Undefined where any will do, as each implies `Describe`. */
  readonly operation?: 'Read' | 'Write' | 'Delete';
}

function aclAdvice(type: string, access: TopicAccess | undefined): string {
  if (!type.endsWith('AUTHORIZATION_FAILED')) return '';
  const list = ' docs/deploy.md lists the ACLs that are needed.';
  if (type.startsWith('TRANSACTIONAL_ID')) return ` Allow \`Write\` on the transactional id.${list}`;
  if (!type.startsWith('TOPIC') || !access) return list;
  const { topic, operation } = access;
  if (operation) return ` Allow \`${operation}\` on the topic \`${topic}\`.${list}`;
  return ` Allow \`Read\` on the topic \`${topic}\` to read it, or \`Write\` to write to it.${list}`;
}

/** A broker's refusal of a request. `subject` says what was asked, such as "reading `trips`". */
export function refusal(
  type: string,
  explanation: string,
  subject: string,
  access?: TopicAccess,
): KafkaError {
  const error = new KafkaError(
    type,
    `Kafka refused ${subject}: ${explanation} (${type}).${aclAdvice(type, access)}`,
  );
  return access ? tagged(error, { topic: access.topic }) : error;
}
