import { crc32c } from '@node-rs/crc32';
import type { Codec } from '../formats/compression/codec.js';
import { loadCodec } from '../formats/compression/codecs.js';
import { attribute, compressions, header, MAGIC, type Compression } from './batch-layout.js';
import { writeInt64 } from './wire.js';

/** Text is written as UTF-8. */
export type Payload = string | Uint8Array | null;
export type Headers = readonly (readonly [name: string, value: Payload])[];

export interface Packing {
  readonly compression: Compression;
  readonly codec?: Codec;
}

export async function packingFor(compression: Compression): Promise<Packing> {
  return { compression, codec: compression === 'none' ? undefined : await loadCodec(compression) };
}

export interface Sequencing {
  readonly producerId: number;
  readonly producerEpoch: number;
  readonly baseSequence: number;
  readonly isTransactional: boolean;
}

/** The encoded length, or -1 for null. */
export function byteLength(payload: Payload): number {
  return payload === null ? -1 : typeof payload === 'string' ? Buffer.byteLength(payload) : payload.length;
}

/** The bytes that a zigzag varint takes, for values from -1 up. */
const varintSize = (value: number): number => (value < 64 ? 1 : ((32 - Math.clz32(value)) / 7 + 1) | 0);
const fieldSize = (length: number): number => varintSize(length) + Math.max(0, length);

/** The most bytes that a record needs beyond `contentSize`: its length, attributes, timestamp and offset. */
export const RECORD_OVERHEAD_BYTES = 12;

/** What a record's key, value and headers take in a batch. */
export function contentSize(keyBytes: number, valueBytes: number, headers: Headers): number {
  let size = fieldSize(keyBytes) + fieldSize(valueBytes) + varintSize(headers.length);
  for (const [name, value] of headers) size += fieldSize(byteLength(name)) + fieldSize(byteLength(value));
  return size;
}

/**
 * Encodes records straight into one Kafka record batch. Their timestamp is the time of sending: retention goes by
 * timestamp, so a broker would delete records with an old event time at once.
 */
export class BatchBuilder {
  recordCount = 0;
  sizeBytes: number = header.records;
  private bytes: Buffer;

  constructor(
    private readonly packing: Packing,
    expectedBytes: number,
  ) {
    this.bytes = Buffer.allocUnsafe(header.records + expectedBytes);
  }

  /** The sizes are those that `byteLength` and `contentSize` give. */
  add(
    key: Payload,
    keyBytes: number,
    value: Payload,
    valueBytes: number,
    headers: Headers,
    size: number,
  ): void {
    const needed = this.sizeBytes + size + RECORD_OVERHEAD_BYTES;
    if (needed > this.bytes.length) {
      const grown = Buffer.allocUnsafe(Math.max(needed, 2 * this.bytes.length));
      this.bytes.copy(grown, 0, 0, this.sizeBytes);
      this.bytes = grown;
    }
    this.varint(2 + varintSize(this.recordCount) + size);
    // No attributes, and the batch's timestamp.
    this.bytes[this.sizeBytes++] = 0;
    this.bytes[this.sizeBytes++] = 0;
    this.varint(this.recordCount++);
    this.field(key, keyBytes);
    this.field(value, valueBytes);
    this.varint(headers.length);
    for (const [name, text] of headers) {
      this.field(name, byteLength(name));
      this.field(text, byteLength(text));
    }
  }

  /** Fills in the header and returns the batch as it is sent. It is compressed only if that makes it smaller. */
  seal(sequencing: Sequencing, timestamp: number): Buffer {
    const plain = this.bytes.subarray(0, this.sizeBytes);
    const packed = this.packing.codec?.compress(plain.subarray(header.records));
    const isPacked = packed !== undefined && packed.length < this.sizeBytes - header.records;
    const batch = isPacked ? Buffer.concat([plain.subarray(0, header.records), packed]) : plain;
    const codecNumber = isPacked ? compressions.indexOf(this.packing.compression) : 0;

    writeInt64(batch, header.baseOffset, 0);
    batch.writeInt32BE(batch.length - header.leaderEpoch, header.length);
    batch.writeInt32BE(-1, header.leaderEpoch);
    batch.writeInt8(MAGIC, header.magic);
    batch.writeInt16BE(
      codecNumber | (sequencing.isTransactional ? attribute.transactional : 0),
      header.attributes,
    );
    batch.writeInt32BE(this.recordCount - 1, header.lastOffsetDelta);
    writeInt64(batch, header.baseTimestamp, timestamp);
    writeInt64(batch, header.maxTimestamp, timestamp);
    writeInt64(batch, header.producerId, sequencing.producerId);
    batch.writeInt16BE(sequencing.producerEpoch, header.producerEpoch);
    batch.writeInt32BE(sequencing.baseSequence, header.baseSequence);
    batch.writeInt32BE(this.recordCount, header.recordCount);
    batch.writeUInt32BE(crc32c(batch.subarray(header.attributes)), header.crc);
    return batch;
  }

  private field(payload: Payload, length: number): void {
    this.varint(length);
    if (payload === null) return;
    if (typeof payload === 'string') this.bytes.write(payload, this.sizeBytes, length);
    else this.bytes.set(payload, this.sizeBytes);
    this.sizeBytes += length;
  }

  private varint(value: number): void {
    let bits = (value << 1) ^ (value >> 31);
    for (; bits >= 0x80; bits >>>= 7) this.bytes[this.sizeBytes++] = bits | 0x80;
    this.bytes[this.sizeBytes++] = bits;
  }
}
