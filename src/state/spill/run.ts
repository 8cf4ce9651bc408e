import { withCapacity } from '../../model/growth.js';
import type { SpillArea } from './area.js';
import { BloomFilter, hashBytes } from './bloom-filter.js';
import type { Extent } from './disk.js';
import { ByteList, compareBytes } from './sort-key.js';

const WRITE_BYTES = 256 << 10;
/** A cursor reads one block first, and then twice as many each time, up to this. */
const MAX_BLOCKS_AT_ONCE = 8;
export const NO_BYTES: Buffer = Buffer.alloc(0);

/**
 * Records on disk in the order of their keys. Each is the lengths of its key and its value, and then both. Memory holds
 * the first key of each block, and a Bloom filter if the run is to be searched.
 */
export class Run {
  count = 0;
  blocks = 0;
  /** The records before this key no longer count. */
  floor = NO_BYTES;
  lastKey = NO_BYTES;
  readonly extent: Extent;
  readonly filter: BloomFilter | undefined;
  /** Block `i` lies from `offsets[i]` to `offsets[i + 1]`, and its first key likewise in `firstKeys`. */
  offsets = new Float64Array(4);
  keyStarts = new Uint32Array(4);
  readonly firstKeys = new ByteList();
  private unwritten: ByteList | undefined = new ByteList();
  private lastKeyStart = 0;
  private lastKeyEnd = 0;

  /** `searchedKeys` is the most keys that it will have, if it is to be searched. */
  constructor(
    private readonly area: SpillArea,
    searchedKeys: number | undefined,
  ) {
    this.extent = area.newExtent();
    this.filter = searchedKeys === undefined ? undefined : new BloomFilter(searchedKeys);
  }

  /** Keys must come in order. */
  add(
    keys: Uint8Array,
    keyStart: number,
    keyEnd: number,
    values: Uint8Array,
    start: number,
    end: number,
  ): void {
    const { unwritten, extent } = this;
    if (!unwritten) throw new Error('A run that is finished takes no more.');
    if (unwritten.length >= WRITE_BYTES) {
      extent.append(unwritten.bytes.subarray(0, unwritten.length));
      unwritten.clear();
    }
    const offset = extent.length + unwritten.length;
    if (this.count++ === 0 || offset - this.offsets[this.blocks - 1] >= this.area.sizes.blockBytes) {
      this.offsets = withCapacity(this.offsets, this.blocks + 2);
      this.keyStarts = withCapacity(this.keyStarts, this.blocks + 2);
      this.offsets[this.blocks++] = offset;
      this.keyStarts[this.blocks] = this.firstKeys.append(keys, keyStart, keyEnd).length;
    }
    this.filter?.add(hashBytes(keys, keyStart, keyEnd));
    unwritten.count(keyEnd - keyStart);
    unwritten.count(end - start);
    this.lastKeyStart = unwritten.length;
    this.lastKeyEnd = unwritten.append(keys, keyStart, keyEnd).length;
    unwritten.append(values, start, end);
  }

  finish(): void {
    const { unwritten, extent } = this;
    if (!unwritten) return;
    extent.append(unwritten.bytes.subarray(0, unwritten.length));
    this.lastKey = new ByteList().append(unwritten.bytes, this.lastKeyStart, this.lastKeyEnd).copy();
    this.offsets[this.blocks] = extent.length;
    this.unwritten = undefined;
  }

  /** The first block that may hold a key that is not before this one. */
  blockOf(key: Uint8Array, length: number): number {
    const { firstKeys, keyStarts } = this;
    let [low, high] = [1, this.blocks];
    while (low < high) {
      const middle = (low + high) >> 1;
      const order = compareBytes(firstKeys.bytes, keyStarts[middle], keyStarts[middle + 1], key, 0, length);
      if (order < 0) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }
}

/** A place in a run. The record there lies in `bytes` until the cursor moves: its key, and then its value. */
export class RunCursor {
  bytes = NO_BYTES;
  keyStart = 0;
  keyEnd = 0;
  end = 0;
  private filled = 0;
  private nextBlock = 0;
  private blocksAtOnce = 1;

  /** Among equal keys, that of the lower `age` comes first. */
  constructor(
    public run: Run,
    readonly age = 0,
  ) {}

  /** Moves to the first record that is not before a key, nor before the floor. Returns false if there is none. */
  seek(key: Uint8Array, length = key.length): boolean {
    const { floor } = this.run;
    if (compareBytes(key, 0, length, floor, 0, floor.length) < 0) return this.seek(floor);
    this.nextBlock = this.run.blockOf(key, length);
    this.blocksAtOnce = 1;
    this.end = this.filled = 0;
    while (this.next()) if (this.compareTo(key, length) >= 0) return true;
    return false;
  }

  next(): boolean {
    if (this.end === this.filled && !this.fill()) return false;
    const keyLength = this.readCount();
    const valueLength = this.readCount();
    this.keyStart = this.end;
    this.keyEnd = this.keyStart + keyLength;
    this.end = this.keyEnd + valueLength;
    return true;
  }

  compareTo(key: Uint8Array, length: number): number {
    return compareBytes(this.bytes, this.keyStart, this.keyEnd, key, 0, length);
  }

  startsWith(prefix: Uint8Array, length: number): boolean {
    const end = Math.min(this.keyEnd, this.keyStart + length);
    return compareBytes(this.bytes, this.keyStart, end, prefix, 0, length) === 0;
  }

  private fill(): boolean {
    const { offsets, blocks, extent } = this.run;
    if (this.nextBlock >= blocks) return false;
    const start = offsets[this.nextBlock];
    this.nextBlock = Math.min(blocks, this.nextBlock + this.blocksAtOnce);
    this.blocksAtOnce = Math.min(MAX_BLOCKS_AT_ONCE, 2 * this.blocksAtOnce);
    this.filled = offsets[this.nextBlock] - start;
    if (this.bytes.length < this.filled) this.bytes = Buffer.allocUnsafeSlow(this.filled + 1024);
    extent.read(start, this.filled, this.bytes);
    this.end = 0;
    return true;
  }

  private readCount(): number {
    for (let count = 0, shift = 0; ; shift += 7) {
      const byte = this.bytes[this.end++];
      count |= (byte & 127) << shift;
      if (byte < 128) return count;
    }
  }
}
