import { crc32 } from 'node:zlib';
import { GeoweirError } from '../model/errors.js';
import type { Value } from '../model/value.js';
import type { SnapshotEntry, Store } from './store.js';
import { DamagedStateError, storedMap } from './stored.js';
import { ValueReader, ValueWriter, wholeValuesIn } from './value-codec.js';

/**
 * One checkpoint is one entry in a log. It is written and read in chunks. Numbers are little-endian.
 *
 *     0  "GWCK"              4  version (2)           6  1 if a snapshot, else 0 (2)
 *     8  sequence (6)       14  length of body (6)   20  CRC-32 of body (4)
 *    24  CRC-32 of bytes 0 to 23 (4)                 28  body
 *
 * The body is a run of values: the metadata, then for each store its name and its entries.
 */
const ENTRY_VERSION = 1;
export const HEADER_BYTES = 28;
const MAGIC = 'GWCK';

/** A chunk ends with the value that takes it past this. Most then fit one record of a topic. */
export const CHUNK_BYTES = 800_000;

/** The small things that each entry holds whole: input positions, counts and the sinks' progress. */
export type Metadata = ReadonlyMap<string, Value>;

/** An entry that is in a log, and has passed its checksums. */
export interface Entry {
  /** Counts a task's checkpoints, from 1. */
  readonly sequence: number;
  /** A snapshot holds all state, so every entry before it can go. */
  readonly snapshot: boolean;
  /** In bytes, with the header. */
  readonly length: number;
  readonly header: Buffer;
  /** Reads the body again, which is possible until the log is next written to. */
  body(): Iterable<Buffer>;
}

/** A store, or what one held at some moment. */
export interface EntrySource {
  entries(onlyChanges: boolean): Iterable<SnapshotEntry>;
}

/** An entry to be written. It encodes the stores only as a log takes its bytes, which one log may do, once. */
export class NewEntry {
  /** The bytes given so far. */
  length = 0;
  private checksum = 0;
  private readonly writer = new ValueWriter();

  constructor(
    readonly sequence: number,
    readonly snapshot: boolean,
    metadata: Metadata,
    private readonly stores: ReadonlyMap<string, EntrySource> = new Map(),
  ) {
    this.writer.length = HEADER_BYTES;
    this.writer.write(metadata);
  }

  /** Each chunk is valid until the next. The first starts with space for `header`, which is known after the last. */
  *stream(chunkBytes = CHUNK_BYTES): Generator<Buffer, void> {
    const { writer } = this;
    for (const [name, store] of this.stores) {
      writer.write(name);
      for (const entry of store.entries(!this.snapshot)) {
        if (writer.length >= chunkBytes) yield this.endChunk();
        if (entry instanceof Uint8Array) writer.append(entry);
        else writer.write(entry);
      }
    }
    yield this.endChunk();
  }

  header(): Buffer {
    const header = Buffer.alloc(HEADER_BYTES);
    header.write(MAGIC, 'latin1');
    header.writeUInt16LE(ENTRY_VERSION, 4);
    header.writeUInt16LE(Number(this.snapshot), 6);
    header.writeUIntLE(this.sequence, 8, 6);
    header.writeUIntLE(this.length - HEADER_BYTES, 14, 6);
    header.writeUInt32LE(this.checksum, 20);
    header.writeUInt32LE(crc32(header.subarray(0, 24)), 24);
    return header;
  }

  /** All the chunks with the header in place, for a log that cannot go back to write that. */
  chunks(): Buffer[] {
    const chunks = Array.from(this.stream(), (chunk) => Buffer.from(chunk));
    this.header().copy(chunks[0]);
    return chunks;
  }

  private endChunk(): Buffer {
    const chunk = this.writer.bytes();
    this.checksum = crc32(chunk.subarray(this.length === 0 ? HEADER_BYTES : 0), this.checksum);
    this.length += chunk.length;
    this.writer.length = 0;
    return chunk;
  }
}

/** Checks an entry. `readBody` gives up to `length` bytes that follow the header. Undefined if the entry is cut short. */
export function decodeEntry(
  header: Buffer,
  readBody: (length: number) => Iterable<Buffer>,
): Entry | undefined {
  if (header.length < HEADER_BYTES) return undefined;
  if (
    header.toString('latin1', 0, 4) !== MAGIC ||
    crc32(header.subarray(0, 24)) !== header.readUInt32LE(24)
  ) {
    throw new DamagedStateError('the header of an entry fails its checksum');
  }
  const version = header.readUInt16LE(4);
  if (version > ENTRY_VERSION) {
    throw new GeoweirError(
      'STATE_TOO_NEW',
      `The checkpoint has format ${version}, and this release reads up to ${ENTRY_VERSION}. Upgrade Geoweir.`,
    );
  }
  const [sequence, bodyLength] = [header.readUIntLE(8, 6), header.readUIntLE(14, 6)];
  const body = (): Iterable<Buffer> => readBody(bodyLength);
  let [found, checksum] = [0, 0];
  for (const chunk of body()) [found, checksum] = [found + chunk.length, crc32(chunk, checksum)];
  if (found < bodyLength) return undefined;
  if (checksum !== header.readUInt32LE(20))
    throw new DamagedStateError(`entry ${sequence} fails its checksum`);
  const [snapshot, length] = [header.readUInt16LE(6) === 1, HEADER_BYTES + bodyLength];
  return { sequence, snapshot, length, header: Buffer.from(header.subarray(0, HEADER_BYTES)), body };
}

/** The same for the chunks of one entry, of which the first holds the header. */
export function entryIn([first, ...rest]: readonly Buffer[]): Entry | undefined {
  return decodeEntry(first, () => [first.subarray(HEADER_BYTES), ...rest]);
}

/** Throws unless the entries are a snapshot and then every checkpoint after it. */
export function checkUnbroken(entries: readonly Entry[]): void {
  entries.forEach(({ sequence, snapshot }, index) => {
    if (index === 0 ? !snapshot : sequence !== entries[index - 1].sequence + 1) {
      throw new DamagedStateError(`the entry before number ${sequence} is missing`);
    }
  });
}

export function metadataOf(entry: Entry): Metadata {
  const [reader] = readersOf(entry);
  return storedMap(reader.read());
}

/** Hands the entry's state to the stores. The state of a store that no longer exists is passed over. */
export function restoreEntry(entry: Entry, stores: ReadonlyMap<string, Store>): void {
  Array.from(restoreChunks(entry, stores));
}

/** The same, with a pause after each chunk. It gives the chunk's bytes. */
export function* restoreChunks(entry: Entry, stores: ReadonlyMap<string, Store>): Generator<number, void> {
  let store: Store | undefined;
  let metadata: Value | undefined;
  for (const reader of readersOf(entry)) {
    metadata ??= reader.read();
    while (!reader.done) {
      const value = reader.read();
      if (typeof value === 'string') store = stores.get(value);
      else if (Array.isArray(value)) store?.restore(value, reader);
      else throw new DamagedStateError(`entry ${entry.sequence} holds a stray value`);
    }
    yield reader.bytes.length;
  }
}

/** Cuts the body between values, wherever the log's own chunks end. */
function* readersOf(entry: Entry): Generator<ValueReader> {
  let unread = entry.length - HEADER_BYTES;
  let pending: Buffer[] = [];
  let wantedBytes = 0;
  for (const chunk of entry.body()) {
    pending.push(chunk);
    unread -= chunk.length;
    wantedBytes -= chunk.length;
    if (wantedBytes > 0 && unread > 0) continue;
    const bytes = pending.length === 1 ? chunk : Buffer.concat(pending);
    const whole = unread > 0 ? wholeValuesIn(bytes) : bytes.length;
    if (whole > 0 || unread === 0) yield new ValueReader(bytes.subarray(0, whole));
    pending = whole < bytes.length ? [bytes.subarray(whole)] : [];
    // Waiting for twice as much keeps the cost of a huge value in step with its size.
    wantedBytes = bytes.length - whole;
  }
  if (unread > 0) throw new DamagedStateError(`entry ${entry.sequence} was cut short while it was read`);
}
