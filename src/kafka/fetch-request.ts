import type { AbortedTransaction } from './committed-batches.js';
import { REQUEST_LIMIT_MS, type Link } from './link.js';
import { byTopic, refusalFor, WireReader, WireWriter, type TopicPartition } from './wire.js';

const FETCH = { apiKey: 1, apiVersion: 10, apiName: 'Fetch' };
const READ_COMMITTED = 1;
const RESPONSE_BYTES = 8 << 20;
/** A broker sends a larger batch all the same, if it is the first of the response. */
export const PARTITION_BYTES = 1 << 20;

/** A partition's share of a response is copied out if it is smaller than this part of it. */
const LEAST_SHARE = 1 / 16;

export interface Fetched extends TopicPartition {
  readonly errorCode: number;
  readonly highWatermark: number;
  readonly stableOffset: number;
  readonly aborted: readonly AbortedTransaction[];
  readonly bytes: Buffer;
}

/** Fetches committed records, with no session. The broker fills the response in the order of `wanted`. */
export async function askRecords(
  link: Link,
  wanted: readonly (TopicPartition & { readonly fetchOffset: number })[],
  maxWaitMs: number,
): Promise<Fetched[]> {
  const request = new WireWriter();
  request.int32(-1).int32(maxWaitMs).int32(1).int32(RESPONSE_BYTES).int8(READ_COMMITTED).int32(0).int32(-1);
  request.array(byTopic(wanted), ([topic, partitions]) =>
    request
      .string(topic)
      .array(partitions, ({ partition, fetchOffset }) =>
        request.int32(partition).int32(-1).int64(fetchOffset).int64(-1).int32(PARTITION_BYTES),
      ),
  );
  const body = request.int32(0).finish();
  const { errorCode, partitions } = await link.ask(
    'a fetch',
    (client) => client.exchange(FETCH, body, decode),
    REQUEST_LIMIT_MS + maxWaitMs,
  );
  if (errorCode !== 0) throw refusalFor(errorCode, 'a fetch');
  return partitions;
}

function decode(bytes: Buffer): { clientSideThrottleTime: number; errorCode: number; partitions: Fetched[] } {
  const wire = new WireReader(bytes);
  const [clientSideThrottleTime, errorCode] = [wire.int32(), wire.int16(), wire.skip(4)];
  const topics = wire.array(() => {
    const topic = wire.string();
    return wire.array((): Fetched => {
      const [partition, errorCode] = [wire.int32(), wire.int16()];
      const [highWatermark, stableOffset] = [wire.int64(), wire.int64(), wire.skip(8)];
      const aborted = wire.array(() => ({ producerId: wire.int64(), firstOffset: wire.int64() }));
      const share = wire.bytes();
      // A stalled reader may hold a thousand small shares, and each would keep a whole response alive.
      const kept = share.length < bytes.length * LEAST_SHARE ? Buffer.from(share) : share;
      return { topic, partition, errorCode, highWatermark, stableOffset, aborted, bytes: kept };
    });
  });
  return { clientSideThrottleTime, errorCode, partitions: topics.flat() };
}
