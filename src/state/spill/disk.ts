import { randomBytes } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { codeOf, GeoweirError } from '../../model/errors.js';
import { fileFault } from '../../model/paths.js';

export const PAGE_BYTES = 16_384;

/** The sizes in which state is spilled. Tests make them tiny, so that a few rows take every path. */
export interface SpillSizes {
  /** A run's index has one key for each this many bytes, and a lookup reads as many. */
  readonly blockBytes: number;
  /** How much is sorted in memory to make one run. */
  readonly runBytes: number;
  /** How much spilled state one turn of a task reads back for a watermark. */
  readonly sliceBytes: number;
  /** A set with more distinct values than this is spilled value by value. */
  readonly wholeSetValues: number;
}

const USUAL_SIZES: SpillSizes = {
  blockBytes: 4096,
  runBytes: 12 << 20,
  sliceBytes: 1 << 20,
  wholeSetValues: 256,
};

/**
 * The file that one thread spills state to, in pages. It is deleted as soon as it is open, so it ends with the process
 * however that ends. Nothing in it is needed after a restart, and so nothing is ever synced.
 */
export class Disk {
  /** The state directory. Without one, the system's folder for temporary files is used. */
  directory: string | undefined;
  sizes = USUAL_SIZES;
  /** The bytes of other files that count toward the limit, each with the way to give them up. */
  readonly caches = new Set<{ readonly bytes: number; discard(): void }>();
  private limitBytes: number;
  private file: number | undefined;
  private pages = 0;
  private free: number[] = [];

  constructor(private readonly statedBytes = Infinity) {
    this.limitBytes = statedBytes;
  }

  get spilledBytes(): number {
    return (this.pages - this.free.length) * PAGE_BYTES;
  }

  get cachedBytes(): number {
    let sum = 0;
    for (const { bytes } of this.caches) sum += bytes;
    return sum;
  }

  /** Each thread has a file of its own, and an equal share of the limit. */
  divideAmong(threads: number): void {
    this.limitBytes = this.statedBytes / threads;
  }

  hasRoomFor(bytes: number): boolean {
    return (
      this.limitBytes === Infinity || this.pages * PAGE_BYTES + this.cachedBytes + bytes <= this.limitBytes
    );
  }

  allocate(): number {
    const reused = this.free.pop();
    if (reused !== undefined) return reused;
    if (!this.hasRoomFor(PAGE_BYTES)) this.discardCaches();
    if (this.hasRoomFor(PAGE_BYTES)) return this.pages++;
    throw new GeoweirError(
      'STATE_LIMIT',
      `The state that does not fit in memory has reached its limit of ${+(this.limitBytes / 1e6).toFixed(1)} MB on ` +
        'disk. The job stops at its last checkpoint. To go on from there, raise `state.maxDisk`.',
    );
  }

  release(pages: readonly number[]): void {
    // In this order they are used again as they were, one after another.
    for (let i = pages.length - 1; i >= 0; i--) this.free.push(pages[i]);
    if (this.free.length < this.pages) return;
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
    this.pages = 0;
    this.free = [];
  }

  write(bytes: Uint8Array, from: number, length: number, position: number): void {
    try {
      const file = (this.file ??= this.open());
      for (let done = 0; done < length;)
        done += writeSync(file, bytes, from + done, length - done, position + done);
    } catch (error) {
      if (codeOf(error) !== 'ENOSPC' || this.cachedBytes === 0) throw this.failure(error);
      this.discardCaches();
      this.write(bytes, from, length, position);
    }
  }

  read(bytes: Uint8Array, from: number, length: number, position: number): void {
    try {
      for (let done = 0, count; done < length; done += count) {
        count = readSync(this.file ?? -1, bytes, from + done, length - done, position + done);
        if (count === 0) throw new Error('its file is cut short');
      }
    } catch (error) {
      throw this.failure(error);
    }
  }

  private discardCaches(): void {
    for (const cache of [...this.caches]) cache.discard();
  }

  private open(): number {
    const directory = this.directory ?? tmpdir();
    mkdirSync(directory, { recursive: true });
    const path = join(directory, `spill-${randomBytes(6).toString('hex')}`);
    const file = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    return file;
  }

  private failure(cause: unknown): GeoweirError {
    const advice =
      this.directory === undefined
        ? 'Make room there, or name another folder in `TMPDIR`.'
        : 'The job stops at its last checkpoint. To go on from there, make room, or raise `state.maxMemory`.';
    return new GeoweirError(
      'STATE_UNUSABLE',
      `Cannot keep the state that does not fit in memory in ${this.directory ?? tmpdir()}: ${fileFault(cause)}. ${advice}`,
      { cause },
    );
  }
}

/** Bytes on the disk that are written once, from start to end, and then read anywhere. */
export class Extent {
  length = 0;
  private readonly pages: number[] = [];

  constructor(private readonly disk: Disk) {}

  append(bytes: Uint8Array): void {
    const { disk, pages, length: start } = this;
    while (pages.length * PAGE_BYTES < start + bytes.length) pages.push(disk.allocate());
    this.length += bytes.length;
    this.eachSpan(start, bytes.length, (done, count, position) => disk.write(bytes, done, count, position));
  }

  /** Fills the start of `into`. */
  read(start: number, length: number, into: Uint8Array): void {
    this.eachSpan(start, length, (done, count, position) => this.disk.read(into, done, count, position));
  }

  free(): void {
    if (this.pages.length > 0) this.disk.release(this.pages.splice(0));
  }

  /** Cuts a range where its pages do not follow each other in the file. */
  private eachSpan(
    start: number,
    length: number,
    visit: (done: number, count: number, position: number) => void,
  ): void {
    const { pages } = this;
    for (let done = 0, count; done < length; done += count) {
      let page = Math.floor((start + done) / PAGE_BYTES);
      const within = start + done - page * PAGE_BYTES;
      const position = pages[page] * PAGE_BYTES + within;
      count = PAGE_BYTES - within;
      for (; count < length - done && pages[page + 1] === pages[page] + 1; page++) count += PAGE_BYTES;
      visit(done, (count = Math.min(count, length - done)), position);
    }
  }
}
