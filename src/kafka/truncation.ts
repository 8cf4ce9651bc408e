import type { Route } from './cluster.js';
import { KafkaError } from './errors.js';
import type { Link } from './link.js';
import { NO_EPOCH } from './metadata.js';
import { partitionName, refusalFor, WireReader, WireWriter, type TopicPartition } from './wire.js';

const CONSUMER = -1;
/** An epoch older than one already read is stale metadata or, if it lasts this long with no topic id, a new topic. */
const STALE_EPOCH_GRACE_MS = 20_000;

export interface ReadPosition extends TopicPartition {
  readonly fetchOffset: number;
  /** The leader epoch of the last batch before `fetchOffset`, or `NO_EPOCH`. */
  readonly lastEpoch: number;
}

/**
 * Throws `LOG_TRUNCATED` if the partition no longer has all that was read from it (KIP-320). That happens when a
 * replica that was behind becomes the leader, or a broker loses what it had not flushed. New records then take the
 * old offsets, so only the leader epochs tell. `failingMs` is how long this partition has been tried.
 */
export async function checkNotTruncated(
  link: Link,
  { leaderEpoch, topicId }: Route,
  position: ReadPosition,
  failingMs: number,
): Promise<void> {
  const { lastEpoch, fetchOffset } = position;
  if (lastEpoch === NO_EPOCH || leaderEpoch === NO_EPOCH || leaderEpoch === lastEpoch) return;
  const read = `It was read to offset ${fetchOffset}`;
  if (leaderEpoch < lastEpoch) {
    throw new KafkaError(
      'LOG_TRUNCATED',
      `Kafka shows an older log for ${partitionName(position)}. ${read} in leader epoch ${lastEpoch}, and is now in ${leaderEpoch}.`,
      topicId !== undefined || failingMs < STALE_EPOCH_GRACE_MS ? 'retry' : 'stop',
    );
  }
  if ((await link.missingApis()).some(({ name }) => name === 'OffsetForLeaderEpoch')) return;
  const endOffset = await askEpochEnd(link, position, leaderEpoch);
  // A log with no records left knows no epochs, and answers -1.
  if (endOffset < 0 || endOffset >= fetchOffset) return;
  throw new KafkaError(
    'LOG_TRUNCATED',
    `Kafka has lost records of ${partitionName(position)}. ${read}, and has since been cut back to ${endOffset}.`,
  );
}

/** Where `lastEpoch` ends in the log of the leader of `leaderEpoch`. */
async function askEpochEnd(link: Link, position: ReadPosition, leaderEpoch: number): Promise<number> {
  const api = await link.api('OffsetForLeaderEpoch');
  const request = new WireWriter().int32(CONSUMER);
  request.array([position], ({ topic, partition, lastEpoch }) =>
    request
      .string(topic)
      .array([partition], () => request.int32(partition).int32(leaderEpoch).int32(lastEpoch)),
  );
  const subject = `to read ${partitionName(position)}`;
  const { errorCode, endOffset } = await link.ask(subject, (client) =>
    client.exchange(api, request.finish(), (bytes) => {
      const wire = new WireReader(bytes);
      // One topic and one partition. The partition's number and the epoch lie between the error and the offset.
      const [throttleMs] = [wire.int32(), wire.skip(4), wire.string(), wire.skip(4)];
      const [errorCode] = [wire.int16(), wire.skip(8)];
      return { throttleMs, errorCode, endOffset: wire.int64() };
    }),
  );
  if (errorCode !== 0) throw refusalFor(errorCode, subject, { operation: 'Read', topic: position.topic });
  return endOffset;
}
