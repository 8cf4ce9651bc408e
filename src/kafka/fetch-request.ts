import type { AbortedTransaction } from './committed-batches.js';
import { REQUEST_LIMIT_MS, type Link } from './link.js';
import { NO_EPOCH } from './metadata.js';
import { byTopic, NO_TOPIC_ID, refusalFor, WireReader, WireWriter, type TopicPartition } from './wire.js';

const FIRST_FLEXIBLE_VERSION = 12;
const FIRST_VERSION_BY_ID = 13;
const RESPONSE_BYTES = 8 << 20;
/** The limit for each partition. A broker still sends a larger batch if it is the first of the response. */
export const PARTITION_BYTES = 1 << 20;

/** A partition's bytes are copied out of a response if they are less than this fraction of it. */
const MIN_SHARE = 1 / 16;

export interface Wanted extends TopicPartition {
  readonly fetchOffset: number;
  /** The broker refuses the partition if the topic has been recreated with another id. */
  readonly topicId?: string;
  /** The broker refuses the partition if it has had another leader since. */
  readonly leaderEpoch?: number;
}

export interface FetchOptions {
  /** With 0 the broker answers at once with what it has. By default it waits for a record. */
  readonly minBytes?: 0 | 1;
  /** Whether to read past the last stable offset, into open transactions. */
  readonly isUncommitted?: boolean;
}

export interface Fetched extends TopicPartition {
  readonly errorCode: number;
  readonly highWatermark: number;
  readonly stableOffset: number;
  readonly aborted: readonly AbortedTransaction[];
  readonly bytes: Buffer;
}

/**
 * Sends one Fetch request, without a fetch session. The broker fills the response in the order of `wanted`. Before
 * Kafka 3.8, `maxWaitMs` also limits how long a read from tiered storage may take.
 */
export async function askRecords(
  link: Link,
  wanted: readonly Wanted[],
  maxWaitMs: number,
  options: FetchOptions = {},
): Promise<Fetched[]> {
  const best = await link.api('Fetch');
  const hasIds = wanted.every(({ topicId }) => topicId !== undefined);
  const version = hasIds ? best.apiVersion : Math.min(best.apiVersion, FIRST_VERSION_BY_ID - 1);
  const body = encode(wanted, maxWaitMs, options, version);
  const names = new Map(wanted.map(({ topicId, topic }) => [topicId, topic]));
  const { errorCode, partitions } = await link.ask(
    'a fetch',
    (client) =>
      client.exchange({ ...best, apiVersion: version }, body, (bytes) => decode(bytes, version, names)),
    REQUEST_LIMIT_MS + maxWaitMs,
  );
  if (errorCode !== 0) throw refusalFor(errorCode, 'a fetch');
  return partitions;
}

function encode(
  wanted: readonly Wanted[],
  maxWaitMs: number,
  options: FetchOptions,
  version: number,
): Buffer[] {
  const request = new WireWriter(version >= FIRST_FLEXIBLE_VERSION);
  request
    .int32(-1)
    .int32(maxWaitMs)
    .int32(options.minBytes ?? 1)
    .int32(RESPONSE_BYTES);
  request.int8(options.isUncommitted ? 0 : 1);
  // No session.
  if (version >= 7) request.int32(0).int32(-1);
  request.array(byTopic(wanted), ([topic, partitions]) => {
    if (version >= FIRST_VERSION_BY_ID) request.uuid(partitions[0].topicId ?? NO_TOPIC_ID);
    else request.string(topic);
    request.array(partitions, ({ partition, fetchOffset, leaderEpoch = NO_EPOCH }) => {
      request.int32(partition);
      if (version >= 9) request.int32(leaderEpoch);
      request.int64(fetchOffset);
      // The last fetched epoch and the log start offset, which only follower replicas set.
      if (version >= 12) request.int32(NO_EPOCH);
      if (version >= 5) request.int64(-1);
      request.int32(PARTITION_BYTES).tags();
    });
    request.tags();
  });
  // No topics to drop from a session, and no rack.
  if (version >= 7) request.array([], () => undefined);
  if (version >= 11) request.string('');
  return request.tags().finish();
}

function decode(
  bytes: Buffer,
  version: number,
  names: ReadonlyMap<string | undefined, string>,
): { throttleMs: number; errorCode: number; partitions: Fetched[] } {
  const wire = new WireReader(bytes, version >= FIRST_FLEXIBLE_VERSION);
  const throttleMs = wire.int32();
  const [errorCode] = version >= 7 ? [wire.int16(), wire.skip(4)] : [0];
  const topics = wire.array(() => {
    const topic = version >= FIRST_VERSION_BY_ID ? (names.get(wire.uuid()) ?? '') : wire.string();
    const partitions = wire.array((): Fetched => {
      const [partition, errorCode] = [wire.int32(), wire.int16()];
      const [highWatermark, stableOffset] = [wire.int64(), wire.int64(), wire.skip(version >= 5 ? 8 : 0)];
      const aborted = wire.array(() => {
        const [producerId, firstOffset] = [wire.int64(), wire.int64(), wire.tags()];
        return { producerId, firstOffset };
      });
      // Skip the preferred read replica, which is set only for a client that gives its rack.
      if (version >= 11) wire.skip(4);
      const share = wire.bytes();
      wire.tags();
      // Copy small slices: a stalled reader may hold a thousand, and each would keep a whole response in memory.
      const kept = share.length < bytes.length * MIN_SHARE ? Buffer.from(share) : share;
      return { topic, partition, errorCode, highWatermark, stableOffset, aborted, bytes: kept };
    });
    wire.tags();
    return partitions;
  });
  return { throttleMs, errorCode, partitions: topics.flat() };
}
