import { crc32 } from 'node:zlib';
import { GeoweirError } from '../model/errors.js';
import type { Value } from '../model/value.js';
import type { Store } from './store.js';
import { DamagedStateError, storedMap } from './stored.js';
import { ValueReader, ValueWriter } from './value-codec.js';

/**
 * One checkpoint is one entry. Numbers are little-endian.
 *
 *     0  "GWCK"              4  version (2)           6  1 if a snapshot, else 0 (2)
 *     8  sequence (6)       14  length of body (6)   20  CRC-32 of body (4)
 *    24  CRC-32 of bytes 0 to 23 (4)                 28  body
 *
 * The body is a run of values: the facts, then for each store its name and its entries.
 */
export const ENTRY_VERSION = 1;
const MAGIC = 'GWCK';
const HEADER_BYTES = 28;

export interface Entry {
  /** Counts a task's checkpoints, from 1. */
  readonly sequence: number;
  /** A snapshot holds all state, so every entry before it can go. */
  readonly snapshot: boolean;
  /** The whole entry, as stored. */
  readonly bytes: Buffer;
}

/** The small things that each entry holds whole: input positions, counts and the sinks' progress. */
export type Facts = ReadonlyMap<string, Value>;

/** A fair guess at `likelyBytes` spares copying a large entry as it grows. */
export function encodeEntry(
  sequence: number,
  snapshot: boolean,
  facts: Facts,
  stores: ReadonlyMap<string, Store>,
  likelyBytes = 0,
): Entry {
  const writer = new ValueWriter(HEADER_BYTES + likelyBytes);
  writer.length = HEADER_BYTES;
  const write = (entry: readonly Value[]): void => writer.write(entry);
  writer.write(facts);
  for (const [name, store] of stores) {
    writer.write(name);
    if (snapshot) store.snapshot(write);
    else store.changes(write);
  }
  const bytes = writer.bytes();
  const [header, body] = [bytes.subarray(0, HEADER_BYTES), bytes.subarray(HEADER_BYTES)];
  header.write(MAGIC, 'latin1');
  header.writeUInt16LE(ENTRY_VERSION, 4);
  header.writeUInt16LE(Number(snapshot), 6);
  header.writeUIntLE(sequence, 8, 6);
  header.writeUIntLE(body.length, 14, 6);
  header.writeUInt32LE(crc32(body), 20);
  header.writeUInt32LE(crc32(header.subarray(0, 24)), 24);
  return { sequence, snapshot, bytes };
}

/** Checks and returns the entry at the start of `bytes`, or undefined if they end before it does. */
export function decodeEntry(bytes: Buffer): Entry | undefined {
  if (bytes.length < HEADER_BYTES) return undefined;
  if (bytes.toString('latin1', 0, 4) !== MAGIC || crc32(bytes.subarray(0, 24)) !== bytes.readUInt32LE(24)) {
    throw new DamagedStateError('the header of an entry fails its checksum');
  }
  const version = bytes.readUInt16LE(4);
  if (version > ENTRY_VERSION) {
    throw new GeoweirError(
      'STATE_TOO_NEW',
      `The checkpoint has format ${version}, and this release reads up to ${ENTRY_VERSION}. Upgrade Geoweir.`,
    );
  }
  const sequence = bytes.readUIntLE(8, 6);
  const end = HEADER_BYTES + bytes.readUIntLE(14, 6);
  if (bytes.length < end) return undefined;
  if (crc32(bytes.subarray(HEADER_BYTES, end)) !== bytes.readUInt32LE(20)) {
    throw new DamagedStateError(`entry ${sequence} fails its checksum`);
  }
  return { sequence, snapshot: bytes.readUInt16LE(6) === 1, bytes: bytes.subarray(0, end) };
}

/** Throws unless the entries are a snapshot and then every checkpoint after it. */
export function checkUnbroken(entries: readonly Entry[]): void {
  entries.forEach(({ sequence, snapshot }, index) => {
    if (index === 0 ? !snapshot : sequence !== entries[index - 1].sequence + 1) {
      throw new DamagedStateError(`the entry before number ${sequence} is missing`);
    }
  });
}

export function factsOf(entry: Entry): Facts {
  return storedMap(new ValueReader(entry.bytes.subarray(HEADER_BYTES)).read());
}

/** Hands the entry's state to the stores. The state of a store that no longer exists is passed over. */
export function restoreEntry(entry: Entry, stores: ReadonlyMap<string, Store>): void {
  const reader = new ValueReader(entry.bytes.subarray(HEADER_BYTES));
  reader.read();
  let store: Store | undefined;
  while (!reader.done) {
    const value = reader.read();
    if (typeof value === 'string') store = stores.get(value);
    else if (Array.isArray(value)) store?.restore(value, reader);
    else throw new DamagedStateError(`entry ${entry.sequence} holds a stray value`);
  }
}
