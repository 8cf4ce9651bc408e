import { refusal, type KafkaError } from './errors.js';
import { createErrorFromCode } from './kafkajs.js';

/** Offsets, timestamps and producer ids all stay far below 2^53. */
export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

export function writeInt64(bytes: Buffer, at: number, value: number): void {
  bytes.writeInt32BE(Math.floor(value / 2 ** 32), at);
  bytes.writeUInt32BE(value >>> 0, at + 4);
}

export function refusalFor(errorCode: number, subject: string): KafkaError {
  const { type, message } = createErrorFromCode(errorCode);
  return refusal(type, message, subject);
}

/** Reads the fields of a response, in the protocol's classic encoding. */
export class WireReader {
  #at = 0;

  constructor(private readonly source: Buffer) {}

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

  /** A null string reads as empty, as do null bytes and arrays. */
  string(): string {
    return this.source.toString('utf8', this.skip(Math.max(0, this.int16())), this.#at);
  }

  bytes(): Buffer {
    return this.source.subarray(this.skip(Math.max(0, this.int32())), this.#at);
  }

  array<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.int32(); left > 0; left--) items.push(item());
    return items;
  }
}

const LEAST_UNCOPIED_BYTES = 16_384;

/** Writes the fields of a request. */
export class WireWriter {
  readonly #parts: Buffer[] = [];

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

  string(value: string | null): this {
    if (value === null) return this.int16(-1);
    const bytes = Buffer.from(value);
    this.int16(bytes.length).#parts.push(bytes);
    return this;
  }

  bytes(value: Buffer): this {
    this.int32(value.length).#parts.push(value);
    return this;
  }

  /** Writes null for no `items`. */
  array<T>(items: readonly T[] | undefined, item: (each: T) => unknown): this {
    this.int32(items?.length ?? -1);
    for (const each of items ?? []) item(each);
    return this;
  }

  /** All that was written, in order. Long runs of `bytes` are not copied. */
  finish(): Buffer[] {
    const pieces: Buffer[] = [];
    let short: Buffer[] = [];
    for (const part of this.#parts) {
      if (part.length < LEAST_UNCOPIED_BYTES) short.push(part);
      else {
        pieces.push(Buffer.concat(short), part);
        short = [];
      }
    }
    return [...pieces, Buffer.concat(short)];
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
