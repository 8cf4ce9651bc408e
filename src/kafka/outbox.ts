import { RowError } from '../model/errors.js';
import {
  BatchBuilder,
  byteLength,
  contentSize,
  RECORD_OVERHEAD_BYTES,
  type Headers,
  type Packing,
  type Payload,
} from './batch-builder.js';
import { header } from './batch-layout.js';
import { MAX_TRANSACTION_BYTES } from './transaction-limits.js';
import type { TopicPartition } from './wire.js';

/** A topic that is written to. */
export interface Destination {
  readonly topic: string;
  readonly partitions: number;
  /** The largest batch that it takes. */
  readonly limitBytes: number;
  readonly packing: Packing;
}

/** The batches for one partition, in order. */
export interface PartitionBatches extends TopicPartition {
  readonly batches: BatchBuilder[];
}

const FULL_BATCH_BYTES = 1_000_000;
const FIRST_BATCH_BYTES = 2048;
const NO_HEADERS: Headers = [];

/** The most that the key, value and headers of one record may take. */
export function recordLimitBytes({ limitBytes }: Pick<Destination, 'limitBytes'>): number {
  return limitBytes - header.records - RECORD_OVERHEAD_BYTES;
}

/** Records that wait to be sent, already encoded into batches within their topic's size limit. */
export class Outbox {
  #sizeBytes = 0;
  #topics = new Map<string, (PartitionBatches | undefined)[]>();

  /** `full.sizeBytes` is the size at which the outbox counts as full. It may change at any time. */
  constructor(private readonly full: { readonly sizeBytes: number } = { sizeBytes: MAX_TRANSACTION_BYTES }) {}

  /** Whether to send what waits without delay, so that memory stays bounded and transactions short. */
  get isFull(): boolean {
    return this.#sizeBytes >= this.full.sizeBytes;
  }

  /** Throws a `RowError`, and adds nothing, if the record is too large for the topic. */
  add(to: Destination, partition: number, key: Payload, value: Payload, headers = NO_HEADERS): void {
    const keyBytes = byteLength(key);
    const valueBytes = byteLength(value);
    const size = contentSize(keyBytes, valueBytes, headers);
    if (size > recordLimitBytes(to)) {
      const limit = `the \`max.message.bytes\` of \`${to.topic}\` is ${to.limitBytes}`;
      throw new RowError(`the record takes ${size} bytes, and ${limit}`);
    }
    let writes = this.#topics.get(to.topic);
    if (!writes) this.#topics.set(to.topic, (writes = []));
    const { batches } = (writes[partition] ??= { topic: to.topic, partition, batches: [] });
    const fullBytes = Math.min(FULL_BATCH_BYTES, to.limitBytes);
    let batch = batches.at(-1);
    if (!batch || batch.sizeBytes + size + RECORD_OVERHEAD_BYTES > fullBytes)
      batches.push((batch = new BatchBuilder(to.packing, batch ? fullBytes : FIRST_BATCH_BYTES)));
    batch.add(key, keyBytes, value, valueBytes, headers, size);
    this.#sizeBytes += size + RECORD_OVERHEAD_BYTES;
  }

  /** Hands over all that waits, and starts again empty. */
  take(): PartitionBatches[] {
    const writes = [...this.#topics.values()].flat().filter((write) => write !== undefined);
    this.#topics = new Map();
    this.#sizeBytes = 0;
    return writes;
  }
}
