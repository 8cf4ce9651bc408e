import type { Link } from './link.js';
import type { Address } from './spec.js';
import { NO_TOPIC_ID, WireReader, WireWriter } from './wire.js';

const FIRST_FLEXIBLE_VERSION = 9;
/** Before this version, a broker reports stale leader epochs while a partition is being reassigned. */
const FIRST_RELIABLE_EPOCH_VERSION = 9;
const OPERATIONS_OMITTED = -(2 ** 31);

export const NO_EPOCH = -1;

export interface TopicMetadata {
  readonly errorCode: number;
  /** Differs from that of an earlier topic of the same name. Brokers before Kafka 2.8 give none. */
  readonly id: string | undefined;
  /** The node that leads each partition, by partition number, or -1 where none does. */
  readonly leaders: readonly number[];
  /** By partition number. Each grows when the partition gets a new leader, or is `NO_EPOCH`. */
  readonly leaderEpochs: readonly number[];
  /** The nodes that hold each partition, by partition number. */
  readonly replicas: readonly (readonly number[])[];
  /** A bit for each authorized ACL operation, if that was requested and the broker reports it. */
  readonly operations?: number;
}

export interface Metadata {
  readonly clusterId: string | undefined;
  readonly brokers: ReadonlyMap<number, Address>;
  readonly controller: number;
  readonly topics: ReadonlyMap<string, TopicMetadata>;
}

/**
 * Describes `topics`, or all that the user may see, and never creates one. kafkajs's decoder is not used
 * because it discards the whole answer when one partition has no leader, and knows no topic ids.
 */
export async function askMetadata(
  link: Link,
  topics: readonly string[] | undefined,
  { withOperations = false } = {},
): Promise<Metadata> {
  const api = await link.api('Metadata');
  const version = api.apiVersion;
  const request = new WireWriter(version >= FIRST_FLEXIBLE_VERSION);
  request.array(topics, (topic) => {
    if (version >= 10) request.uuid(NO_TOPIC_ID);
    request.string(topic).tags();
  });
  // Three flags: create missing topics, list the cluster's authorized operations, and list each topic's.
  request.int8(0);
  if (version >= 8 && version <= 10) request.int8(0);
  if (version >= 8) request.int8(Number(withOperations));
  const body = request.tags().finish();
  return link.ask('a description of the cluster', (client) =>
    client.exchange(api, body, (bytes) => decode(bytes, version)),
  );
}

function decode(bytes: Buffer, version: number): Metadata & { throttleMs: number } {
  const wire = new WireReader(bytes, version >= FIRST_FLEXIBLE_VERSION);
  const throttleMs = wire.int32();
  const brokers = wire.array((): [number, Address] => {
    const [node, host, port] = [wire.int32(), wire.string(), wire.int32(), wire.string(), wire.tags()];
    return [node, { host, port }];
  });
  const [clusterId, controller] = [wire.string() || undefined, wire.int32()];
  const topics = wire.array(() => decodeTopic(wire, version));
  return { throttleMs, clusterId, brokers: new Map(brokers), controller, topics: new Map(topics) };
}

function decodeTopic(wire: WireReader, version: number): [string, TopicMetadata] {
  const [errorCode, name, id] = [wire.int16(), wire.string(), version >= 10 ? wire.uuid() : NO_TOPIC_ID];
  wire.skip(1);
  const leaders: number[] = [];
  const leaderEpochs: number[] = [];
  const replicas: number[][] = [];
  const nodes = (): number[] => wire.array(() => wire.int32());
  wire.array(() => {
    wire.skip(2);
    const partition = wire.int32();
    leaders[partition] = wire.int32();
    const epoch = version >= 7 ? wire.int32() : NO_EPOCH;
    leaderEpochs[partition] = version >= FIRST_RELIABLE_EPOCH_VERSION ? epoch : NO_EPOCH;
    replicas[partition] = nodes();
    // Skip the in-sync and the offline replicas.
    nodes();
    if (version >= 5) nodes();
    wire.tags();
  });
  const allowed = version >= 8 ? wire.int32() : OPERATIONS_OMITTED;
  wire.tags();
  const operations = allowed === OPERATIONS_OMITTED ? undefined : allowed;
  return [
    name,
    { errorCode, id: id === NO_TOPIC_ID ? undefined : id, leaders, leaderEpochs, replicas, operations },
  ];
}
