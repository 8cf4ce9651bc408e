// How the entries of a checkpoint log are cut into the records of a topic, and put together again.
import { SLICE_MS } from './checkpoint-log.js';
import { checkUnbroken, decodeEntry, HEADER_BYTES, type Entry, type NewEntry } from './entry.js';
import type { Fragment } from './record-cache.js';
import { DamagedStateError } from './stored.js';

/**
 * A value has at most `FRAGMENT_BYTES` of an entry. A key is a version (1 byte) and two numbers (4 each), big-endian:
 *
 * - Version 1 is for an entry that one transaction writes. The numbers are that of the fragment, and how many there are.
 * - Version 2 is for a snapshot that takes several transactions, with other entries between. The numbers are that of the
 *   fragment, and one of the three below. The first fragment has only space for the header, and the last is the header.
 */
const WHOLE = 1;
const SLICED = 2;
const KEY_BYTES = 9;
export const FRAGMENT_BYTES = 900_000;

const MORE_FOLLOWS = 0;
/** The snapshot is a checkpoint of its own, and replaces all entries. */
export const ENDS_AS_CHECKPOINT = 1;
/** It replaces the entries up to its own number. */
export const ENDS_AS_COPY = 2;

/** A slice ends with a chunk, so these are small beside the smallest transaction. */
const SLICE_CHUNK_BYTES = 16 << 10;

export type TopicRecord = readonly [key: Buffer, value: Buffer];

function fragmentsOf(chunks: readonly Buffer[]): Buffer[] {
  const fragments: Buffer[] = [];
  for (const chunk of chunks)
    for (let at = 0; at < chunk.length; at += FRAGMENT_BYTES)
      fragments.push(chunk.subarray(at, at + FRAGMENT_BYTES));
  return fragments;
}

export function wholeRecords(chunks: readonly Buffer[]): TopicRecord[] {
  return fragmentsOf(chunks).map((value, index, { length }) => [keyOf(WHOLE, index, length), value]);
}

/** Encodes a snapshot a slice at a time. */
export class SliceCutter {
  isDone = false;
  private count = 0;
  private readonly stream: Iterator<Buffer, void>;

  constructor(private readonly entry: NewEntry) {
    this.stream = entry.stream(SLICE_CHUNK_BYTES);
  }

  next(limitBytes: number, limitMs = SLICE_MS): TopicRecord[] {
    const [endMs, end] = [performance.now() + limitMs, this.entry.length + limitBytes];
    const chunks: Buffer[] = [];
    while (!this.isDone && this.entry.length < end && performance.now() < endMs) {
      const { value: chunk } = this.stream.next();
      if (chunk) chunks.push(Buffer.from(chunk));
      else this.isDone = true;
    }
    return fragmentsOf([Buffer.concat(chunks)]).map((value) => [
      keyOf(SLICED, this.count++, MORE_FOLLOWS),
      value,
    ]);
  }

  last(ending: typeof ENDS_AS_CHECKPOINT | typeof ENDS_AS_COPY): TopicRecord {
    return [keyOf(SLICED, this.count, ending), this.entry.header()];
  }
}

function keyOf(version: number, index: number, last: number): Buffer {
  const key = Buffer.alloc(KEY_BYTES, version);
  key.writeUInt32BE(index, 1);
  key.writeUInt32BE(last, 5);
  return key;
}

/** Takes the records of a partition in order. */
export class EntryAssembler {
  private entries: Entry[] = [];
  private whole: Fragment[] = [];
  private sliced: Fragment[] = [];

  /** `name` is that of the partition. */
  constructor(private readonly name: string) {}

  add(offset: number, key: Buffer | null, value: Fragment | undefined): void {
    const stray = (): Error => this.damage(`has a stray record at offset ${offset}`);
    if (key?.length !== KEY_BYTES || !value || (key[0] !== WHOLE && key[0] !== SLICED)) throw stray();
    const [index, last] = [key.readUInt32BE(1), key.readUInt32BE(5)];
    // A snapshot that was given up is followed by the start of another.
    if (key[0] === SLICED && index === 0) this.sliced = [];
    const fragments = key[0] === WHOLE ? this.whole : this.sliced;
    if (index !== fragments.length) throw stray();
    const isLast = key[0] === WHOLE ? index + 1 >= last : last !== MORE_FOLLOWS;
    if (key[0] === WHOLE || !isLast) fragments.push(value);
    if (!isLast) return;

    const header = (key[0] === WHOLE ? fragments[0] : value)();
    const body = fragments.splice(0);
    const entry = decodeEntry(header, () => bodyOf(body));
    if (!entry) throw this.damage(`has an entry that is cut short at offset ${offset}`);
    const isCopy = key[0] === SLICED && last === ENDS_AS_COPY;
    if (!entry.snapshot) this.entries.push(entry);
    else
      this.entries = [entry, ...this.entries.filter(({ sequence }) => isCopy && sequence > entry.sequence)];
  }

  /** The last snapshot and every entry after it. `start` is where the partition starts. */
  finish(start: number): Entry[] {
    if (this.whole.length > 0 || (this.entries.length === 0 && start > 0))
      throw this.damage('has lost records, as it does when its topic is given a retention limit');
    checkUnbroken(this.entries);
    return this.entries;
  }

  private damage(what: string): Error {
    return new DamagedStateError(`${this.name} ${what}`);
  }
}

function* bodyOf(fragments: readonly Fragment[]): Generator<Buffer> {
  for (const [index, read] of fragments.entries()) yield read().subarray(index === 0 ? HEADER_BYTES : 0);
}
