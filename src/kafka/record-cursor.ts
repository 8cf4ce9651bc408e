import type { Codec } from '../formats/compression/codec.js';
import { loadCodec } from '../formats/compression/codecs.js';
import { messageOf } from '../model/errors.js';
import { attribute, compressions, header } from './batch-layout.js';
import { KafkaError } from './errors.js';
import { partitionName, readInt64, type TopicPartition } from './wire.js';

const EXPANDED_BATCH_LIMIT_BYTES = 256 * 2 ** 20;
const codecs: (Codec | undefined)[] = [];

const codecNumber = (batch: Buffer): number => batch[header.attributes + 1] & attribute.codec;

/** Loads the compression codecs that these batches need. Await it before a cursor reads them. */
export async function loadCodecsOf(batches: readonly Buffer[]): Promise<void> {
  for (const batch of batches) {
    const number = codecNumber(batch);
    const name = compressions.at(number);
    if (name && name !== 'none') codecs[number] ??= await loadCodec(name);
  }
}

/**
 * Iterates over the records of Kafka batches, exposing each as positions in `bytes`, with no allocation per record.
 * `bytes` may be a whole fetch response: copy whatever is kept.
 */
export class RecordCursor {
  bytes: Buffer = Buffer.alloc(0);
  offset = -1;
  timestamp = -1;
  /** -1 for a null key. */
  keyStart = -1;
  keyEnd = -1;
  /** -1 for a tombstone. */
  valueStart = -1;
  valueEnd = -1;
  /** Set by a consumer that stops early, to note that it has not yet processed the current record. */
  isHeld = false;
  /** Where the records go on, if `next` has stopped only because the bytes that `allow` gave are used up. */
  pausedAt: number | undefined;

  private allowedBytes = Infinity;
  private nextBatch = 0;
  private recordsLeft = 0;
  private at = 0;
  private recordEnd = 0;
  private baseOffset = 0;
  private baseTimestamp = 0;
  private isStampedByBroker = false;

  /** Records before `firstOffset` are passed over, as a fetch starts with the whole batch that holds it. */
  constructor(
    readonly place: TopicPartition,
    private readonly batches: readonly Buffer[],
    private readonly firstOffset: number,
  ) {}

  /** Makes `next` pause once it has passed this many more bytes of records. */
  allow(bytes: number): void {
    this.allowedBytes = bytes;
    this.pausedAt = undefined;
  }

  /** Moves to the next record, if there is one. */
  next(): boolean {
    if (this.allowedBytes <= 0) {
      this.pausedAt = this.offset + 1;
      return false;
    }
    let length: number;
    do {
      if (this.recordsLeft === 0 && !this.openBatch()) return false;
      this.recordsLeft--;
      this.at = this.recordEnd;
      length = this.varint();
      this.recordEnd = this.at++ + length;
      const timestampDelta = this.varint();
      this.timestamp = this.isStampedByBroker ? this.baseTimestamp : this.baseTimestamp + timestampDelta;
      this.offset = this.baseOffset + this.varint();
      this.keyStart = this.field();
      this.keyEnd = this.at;
      this.valueStart = this.field();
      this.valueEnd = this.at;
      if (!(this.at < this.recordEnd && this.recordEnd <= this.bytes.length))
        throw this.damage('a record overruns its batch');
    } while (this.offset < this.firstOffset);
    this.allowedBytes -= length;
    return true;
  }

  key(): Buffer | null {
    return this.keyStart < 0 ? null : this.bytes.subarray(this.keyStart, this.keyEnd);
  }

  value(): Buffer | null {
    return this.valueStart < 0 ? null : this.bytes.subarray(this.valueStart, this.valueEnd);
  }

  /** The current record's headers. If a name repeats, the last one wins. */
  headers(): Map<string, Buffer | null> {
    const headers = new Map<string, Buffer | null>();
    this.at = this.valueEnd;
    for (let left = this.varint(); left > 0 && this.at < this.recordEnd; left--) {
      const name = this.bytes.toString('utf8', this.field(), this.at);
      const start = this.field();
      headers.set(name, start < 0 ? null : this.bytes.subarray(start, this.at));
    }
    return headers;
  }

  /** The last header of this name. It allocates nothing if there is none. */
  header(name: Buffer): Buffer | null {
    let found: Buffer | null = null;
    this.at = this.valueEnd;
    for (let left = this.varint(); left > 0 && this.at < this.recordEnd; left--) {
      const nameStart = this.field();
      const matches =
        this.at - nameStart === name.length && name.compare(this.bytes, nameStart, this.at) === 0;
      const start = this.field();
      if (matches) found = start < 0 ? null : this.bytes.subarray(start, this.at);
    }
    return found;
  }

  private openBatch(): boolean {
    if (this.nextBatch === this.batches.length) return false;
    const batch = this.batches[this.nextBatch++];
    this.baseOffset = readInt64(batch, header.baseOffset);
    this.isStampedByBroker = (batch[header.attributes + 1] & attribute.logAppendTime) !== 0;
    this.baseTimestamp = readInt64(
      batch,
      this.isStampedByBroker ? header.maxTimestamp : header.baseTimestamp,
    );
    this.recordsLeft = batch.readInt32BE(header.recordCount);
    const isCompressed = codecNumber(batch) !== 0;
    this.bytes = isCompressed ? this.expand(batch) : batch;
    this.recordEnd = isCompressed ? 0 : header.records;
    return true;
  }

  private expand(batch: Buffer): Buffer {
    const codec = codecs[codecNumber(batch)];
    if (!codec) throw this.damage(`its compression, number ${codecNumber(batch)}, is unknown`);
    try {
      return codec.decompress(batch.subarray(header.records), EXPANDED_BATCH_LIMIT_BYTES);
    } catch (error) {
      throw this.damage(messageOf(error));
    }
  }

  private damage(cause: string): KafkaError {
    const where = `offset ${this.baseOffset} of ${partitionName(this.place)}`;
    return new KafkaError('DAMAGED', `The batch at ${where} cannot be read: ${cause}.`);
  }

  /** Skips a length-prefixed field. Returns where its bytes start, or -1 for null. */
  private field(): number {
    const length = this.varint();
    return length < 0 ? -1 : (this.at += length) - length;
  }

  /** A zigzag integer. Up to four bytes stay in 32-bit arithmetic. */
  private varint(): number {
    const { bytes } = this;
    let bits = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = bytes[this.at++];
      bits |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (bits >>> 1) ^ -(bits & 1);
    }
    let magnitude = bits >>> 1;
    for (let scale = 2 ** 27, byte = 0x80; byte >= 0x80; scale *= 128) {
      byte = bytes[this.at++];
      magnitude += (byte & 0x7f) * scale;
    }
    return bits & 1 ? -magnitude - 1 : magnitude;
  }
}
