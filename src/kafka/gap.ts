import { attribute, header } from './batch-layout.js';
import type { Cluster } from './cluster.js';
import { wholeBatches } from './committed-batches.js';
import { isKafkaError, KafkaError } from './errors.js';
import { askRecords } from './fetch-request.js';
import type { Links } from './link.js';
import type { ProducerIdentity } from './sender.js';
import { partitionName, readInt64, refusalFor, type TopicPartition } from './wire.js';

const MAX_WAIT_MS = 5000;

export interface Gap extends TopicPartition {
  readonly start: number;
  /** The offset of a record that has been written. */
  readonly end: number;
  /** A producer whose records in the gap are known to have been aborted. */
  readonly aborted?: ProducerIdentity;
}

/**
 * Whether a range of offsets holds no data, only control batches: transaction markers, and the batch that Redpanda
 * writes when a partition joins a transaction. Also false if the range has been deleted, and so cannot be checked.
 */
export async function isEmptyGap(cluster: Cluster, links: Links, gap: Gap): Promise<boolean> {
  const isData = (batch: Buffer): boolean =>
    !(batch.readInt16BE(header.attributes) & attribute.control) &&
    (readInt64(batch, header.producerId) !== Number(gap.aborted?.producerId) ||
      batch.readInt16BE(header.producerEpoch) !== gap.aborted?.producerEpoch);
  try {
    for (let offset = gap.start; offset < gap.end;) {
      for (const batch of await cluster.retrying(
        () => batchesFrom(cluster, links, gap, offset),
        links.signal,
      )) {
        const baseOffset = readInt64(batch, header.baseOffset);
        if (baseOffset < gap.end && isData(batch)) return false;
        offset = baseOffset + batch.readInt32BE(header.lastOffsetDelta) + 1;
      }
    }
    return true;
  } catch (error) {
    if (isKafkaError(error, 'OFFSET_OUT_OF_RANGE')) return false;
    throw error;
  }
}

/** Fetches at least one batch, uncommitted too: the caller's own open transaction may start inside the gap. */
async function batchesFrom(
  cluster: Cluster,
  links: Links,
  place: TopicPartition,
  fetchOffset: number,
): Promise<Buffer[]> {
  const { leader, ...route } = await cluster.routeTo(place);
  const { topic, partition } = place;
  const wanted = [{ topic, partition, fetchOffset, ...route }];
  const answer = (await askRecords(links.to(leader), wanted, MAX_WAIT_MS, { isUncommitted: true })).at(0);
  if (answer?.errorCode)
    throw refusalFor(answer.errorCode, `to read ${partitionName(place)}`, { operation: 'Read', topic });
  const batches = answer ? wholeBatches(place, answer.bytes) : [];
  if (batches.length > 0) return batches;
  throw new KafkaError(
    'PENDING',
    `Kafka has yet to show what was written to ${partitionName(place)}.`,
    'retry',
  );
}
