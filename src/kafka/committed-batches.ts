import { crc32c } from '@node-rs/crc32';
import { attribute, header, MAGIC } from './batch-layout.js';
import { KafkaError } from './errors.js';
import { NO_EPOCH } from './metadata.js';
import { partitionName, readInt64, type TopicPartition } from './wire.js';

const MARKER_KEY_BYTES = 4;

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

/**
 * A transaction marker's record has a few varints and then its key: a 16-bit version and a 16-bit type, 0 for abort.
 * Redpanda also writes control batches with longer keys, which can have zeros in the same place.
 */
function isAbortMarker(batch: Buffer): boolean {
  if (batch.readInt32BE(header.recordCount) === 0) return false;
  let at = header.records;
  // Skip the record's length, attributes, timestamp and offset.
  for (let field = 0; field < 4; field++) while (batch[at++] & 0x80);
  const hasMarkerKey = batch[at] === 2 * MARKER_KEY_BYTES;
  return hasMarkerKey && batch.readInt16BE(at + 3) === 0;
}

/** Splits one partition's bytes from a fetch response into record batches, and verifies their checksums. */
export function wholeBatches(place: TopicPartition, bytes: Buffer): Buffer[] {
  const batches: Buffer[] = [];
  for (let at = 0; at + header.leaderEpoch <= bytes.length;) {
    const size = header.leaderEpoch + bytes.readUInt32BE(at + header.length);
    // The broker cuts the last batch at the size that was asked for.
    if (at + size > bytes.length) break;
    const batch = bytes.subarray(at, (at += size));
    const baseOffset = readInt64(batch, header.baseOffset);
    if (batch[header.magic] < MAGIC) {
      const cause = 'is in a message format from before Kafka 0.11, which Geoweir does not read';
      throw new KafkaError('OLD_FORMAT', `Offset ${baseOffset} of ${partitionName(place)} ${cause}.`);
    }
    if (size < header.records || crc32c(batch.subarray(header.attributes)) !== batch.readUInt32BE(header.crc))
      throw new KafkaError(
        'DAMAGED',
        `The batch at offset ${baseOffset} of ${partitionName(place)} fails its checksum.`,
      );
    batches.push(batch);
  }
  return batches;
}

/**
 * Implements `read_committed`: drops a fetch's control batches and aborted transactions. `nextOffset` comes from the
 * batch headers, so it also moves past those, and past the holes and empty batches that compaction leaves. `lastEpoch`
 * is the leader epoch of the last batch fetched, whether or not it is dropped.
 */
export function committedBatches(
  place: TopicPartition,
  fetchOffset: number,
  bytes: Buffer,
  aborted: readonly AbortedTransaction[],
): { batches: Buffer[]; nextOffset: number; lastEpoch: number } {
  // The broker lists them in the order in which they were aborted.
  const ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();
  const all = wholeBatches(place, bytes);
  const batches: Buffer[] = [];
  let nextOffset = fetchOffset;

  for (const batch of all) {
    const lastOffset = readInt64(batch, header.baseOffset) + batch.readInt32BE(header.lastOffsetDelta);
    const attributes = batch.readInt16BE(header.attributes);
    const producerId = readInt64(batch, header.producerId);
    nextOffset = Math.max(nextOffset, lastOffset + 1);
    for (let next; (next = ahead.at(-1)) && next.firstOffset <= lastOffset; ahead.pop())
      aborting.add(next.producerId);

    if (attributes & attribute.control) {
      if (isAbortMarker(batch)) aborting.delete(producerId);
    } else if (!(attributes & attribute.transactional && aborting.has(producerId))) {
      if (batch.readInt32BE(header.recordCount) > 0) batches.push(batch);
    }
  }
  return { batches, nextOffset, lastEpoch: all.at(-1)?.readInt32BE(header.leaderEpoch) ?? NO_EPOCH };
}
