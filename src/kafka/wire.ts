// The primitives of Kafka's wire protocol, for the requests that Geoweir encodes and decodes itself.
import { refusal, type KafkaError, type TopicAccess } from './errors.js';
import { createErrorFromCode } from './kafkajs.js';

/** Offsets, timestamps and producer ids all stay far below 2^53. */
export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

export function writeInt64(bytes: Buffer, at: number, value: number): void {
  bytes.writeInt32BE(Math.floor(value / 2 ** 32), at);
  bytes.writeUInt32BE(value >>> 0, at + 4);
}

/** The errors that are newer than kafkajs, of those that our requests can get. */
const newerErrors: Partial<Record<number, { type: string; message: string }>> = {
  89: { type: 'THROTTLING_QUOTA_EXCEEDED', message: 'A quota has been used up for now' },
  90: { type: 'PRODUCER_FENCED', message: 'A newer producer has this transactional id' },
  100: { type: 'UNKNOWN_TOPIC_ID', message: 'The broker has no topic with this id' },
  103: {
    type: 'INCONSISTENT_TOPIC_ID',
    message: "The partition's log belongs to another topic of this name",
  },
  120: { type: 'TRANSACTION_ABORTABLE', message: 'The transaction has failed, and must be aborted' },
};

/** `reason` is the broker's own, where the response has one. */
export function refusalFor(
  errorCode: number,
  subject: string,
  access?: TopicAccess,
  reason = '',
): KafkaError {
  const { type, message } = newerErrors[errorCode] ?? createErrorFromCode(errorCode);
  return refusal(type, reason.replace(/\.$/, '') || message, subject, access);
}

const UUID_BYTES = 16;
/** Topic ids are written as Kafka's tools show them. This one is all zeros. */
export const NO_TOPIC_ID = Buffer.alloc(UUID_BYTES).toString('base64url');

/** Reads a response. In flexible versions (KIP-482), lengths are varints, and tags end the header and each struct. */
export class WireReader {
  #at = 0;

  constructor(
    private readonly source: Buffer,
    private readonly isFlexible = false,
  ) {
    // kafkajs leaves the header's tagged fields at the start of the body.
    this.tags();
  }

  skip(count: number): number {
    return (this.#at += count) - count;
  }

  int16(): number {
    return this.source.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.source.readInt32BE(this.skip(4));
  }

  int64(): number {
    return readInt64(this.source, this.skip(8));
  }

  uuid(): string {
    return this.source.toString('base64url', this.skip(UUID_BYTES), this.#at);
  }

  /** A null string reads as empty, as do null bytes and arrays. */
  string(): string {
    const length = this.isFlexible ? this.#varint() - 1 : this.int16();
    return this.source.toString('utf8', this.skip(Math.max(0, length)), this.#at);
  }

  bytes(): Buffer {
    return this.source.subarray(this.skip(Math.max(0, this.#length())), this.#at);
  }

  array<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.#length(); left > 0; left--) items.push(item());
    return items;
  }

  /** Skips the tagged fields at the end of a structure, if this version has them. */
  tags(): this {
    for (let left = this.isFlexible ? this.#varint() : 0; left > 0; left--) {
      this.#varint();
      this.skip(this.#varint());
    }
    return this;
  }

  #length(): number {
    return this.isFlexible ? this.#varint() - 1 : this.int32();
  }

  #varint(): number {
    let value = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 128) {
      byte = this.source.readUInt8(this.#at++);
      value += (byte & 0x7f) * scale;
    }
    return value;
  }
}

const MIN_UNCOPIED_BYTES = 16_384;

/** Writes the fields of a request. */
export class WireWriter {
  readonly #parts: Buffer[] = [];

  constructor(private readonly isFlexible = false) {
    // The header's tagged fields, which kafkajs does not write.
    this.tags();
  }

  #field(size: number): Buffer {
    const field = Buffer.allocUnsafe(size);
    this.#parts.push(field);
    return field;
  }

  int8(value: number): this {
    this.#field(1).writeInt8(value);
    return this;
  }

  int16(value: number): this {
    this.#field(2).writeInt16BE(value);
    return this;
  }

  int32(value: number): this {
    this.#field(4).writeInt32BE(value);
    return this;
  }

  int64(value: number): this {
    writeInt64(this.#field(8), 0, value);
    return this;
  }

  uuid(value: string): this {
    this.#field(UUID_BYTES).write(value, 'base64url');
    return this;
  }

  string(value: string | null): this {
    const bytes = value === null ? undefined : Buffer.from(value);
    if (this.isFlexible) this.#length(bytes?.length ?? -1);
    else this.int16(bytes?.length ?? -1);
    if (bytes) this.#parts.push(bytes);
    return this;
  }

  bytes(value: Buffer): this {
    this.#length(value.length).#parts.push(value);
    return this;
  }

  /** Ends a structure with no tagged fields, if this version has them. */
  tags(): this {
    return this.isFlexible ? this.int8(0) : this;
  }

  #length(length: number): this {
    if (!this.isFlexible) return this.int32(length);
    let rest = length + 1;
    for (; rest >= 0x80; rest >>>= 7) this.#field(1)[0] = rest | 0x80;
    return this.int8(rest);
  }

  /** Writes null for no `items`. */
  array<T>(items: readonly T[] | undefined, item: (each: T) => unknown): this {
    this.#length(items?.length ?? -1);
    for (const each of items ?? []) item(each);
    return this;
  }

  /** All that was written, in order. Long runs of `bytes` are not copied. */
  finish(): Buffer[] {
    const buffers: Buffer[] = [];
    let short: Buffer[] = [];
    for (const part of this.#parts) {
      if (part.length < MIN_UNCOPIED_BYTES) short.push(part);
      else {
        buffers.push(Buffer.concat(short), part);
        short = [];
      }
    }
    return [...buffers, Buffer.concat(short)];
  }
}

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export function partitionName({ topic, partition }: TopicPartition): string {
  return `partition ${partition} of \`${topic}\``;
}

export function groupedBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): [Key, T[]][] {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups];
}

export const byTopic = <T extends TopicPartition>(items: Iterable<T>): [string, T[]][] =>
  groupedBy(items, ({ topic }) => topic);
