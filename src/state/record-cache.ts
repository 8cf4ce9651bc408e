import { randomBytes } from 'node:crypto';
import {
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { KafkaError } from '../kafka/errors.js';
import type { Log } from '../model/log.js';
import { fileFault } from '../model/paths.js';
import type { Disk } from './spill/disk.js';

/**
 * A segment is a file that has every committed record from the offset in its name on, as far as it goes. A record is its
 * offset (6 bytes), the lengths of its key (2) and its value (4), little-endian, and then both. The name has the version.
 */
const segmentName = /^v1-(\d+)-[0-9a-f]+\.log$/;
const FRAME_BYTES = 12;
const MAX_KEY_BYTES = 20;

/** A log that has never been longer than this is quick to read from Kafka, and is not worth a file. */
const MIN_CACHED_BYTES = 1 << 20;

/** One warning does for all the tasks of a thread. */
const warned = new WeakSet<Disk>();

/** Gives the value of a record, from memory or from disk. */
export type Fragment = () => Buffer;

export interface CachedRecord {
  readonly offset: number;
  readonly key: Buffer;
  readonly value: Fragment;
}

interface Segment {
  readonly path: string;
  readonly from: number;
  /** Past its last record. */
  to: number;
  bytes: number;
}

/**
 * A copy on the local disk of one partition of a checkpoint topic. A restore reads from Kafka only the records that it
 * lacks, and reads their values from here, so that they need not all be in memory. It is only a cache: nothing is
 * synced, entries are checked as they are read, and a fault in writing it is a warning. No file is written by two
 * attempts, so one that has been fenced does no harm.
 */
export class RecordCache {
  private segments: Segment[] = [];
  private writing: { readonly segment: Segment; readonly file: number } | undefined;
  private seenBytes = 0;
  private isOff = false;
  /** Until the first append, restored entries may still read from the files. */
  private isInUse = true;

  constructor(
    private readonly directory: string,
    private readonly disk: Disk,
    private readonly log: Log,
  ) {}

  get bytes(): number {
    return this.segments.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** Finds the records from `start` on, as runs with none missing in each, earliest first. The partition ends at `end`. */
  open(start: number, end: number): { from: number; records: CachedRecord[] }[] {
    this.roll();
    this.disk.caches.add(this);
    const found = this.names().flatMap((name) => {
      const from = Number(segmentName.exec(name)?.[1]);
      const segment = { path: join(this.directory, name), from, to: from, bytes: 0 };
      return Number.isNaN(from) ? [] : [{ segment, from, records: recordsIn(segment) }];
    });
    this.segments = found.map(({ segment }) => segment);
    // Kafka has the truth, even where it has lost records.
    this.remove(this.segments.some(({ to }) => to > end) ? Infinity : start);
    if (this.segments.length > 0) this.seenBytes = Infinity;
    return found.filter(({ segment }) => this.segments.includes(segment)).sort((a, b) => a.from - b.from);
  }

  /** Takes a committed record. There is none between `after` and its offset. The value is not kept in memory if it can help it. */
  add(after: number, offset: number, key: Buffer, value: Buffer): Fragment | undefined {
    const bytes = FRAME_BYTES + key.length + value.length;
    if (this.isOff || (this.seenBytes += bytes) <= MIN_CACHED_BYTES) return undefined;
    try {
      if (!this.disk.hasRoomFor(bytes)) throw new Error('that would pass `state.maxDisk`');
      if (this.writing?.segment.to !== after) this.roll();
      const { segment, file } = (this.writing ??= this.create(after));
      const frame = Buffer.alloc(FRAME_BYTES + key.length);
      frame.writeUIntLE(offset, 0, 6);
      frame.writeUInt16LE(key.length, 6);
      frame.writeUInt32LE(value.length, 8);
      key.copy(frame, FRAME_BYTES);
      writeFileSync(file, frame);
      writeFileSync(file, value);
      segment.to = offset + 1;
      segment.bytes += bytes;
      return fragmentAt(segment.path, segment.bytes - value.length, value.length);
    } catch (error) {
      if (!warned.has(this.disk))
        this.log.warn(
          `Cannot keep a copy of the checkpoints in ${this.directory}: ${fileFault(error)}. A restart will read them all from Kafka, into memory.`,
        );
      warned.add(this.disk);
      this.isOff = true;
      this.discard();
      return undefined;
    }
  }

  /** Says that the restore is over. */
  release(): void {
    this.isInUse = false;
    if (this.isOff) this.discard();
  }

  /** Starts another file, so that the records so far can be removed together. */
  roll(): void {
    if (this.writing) closeSync(this.writing.file);
    this.writing = undefined;
  }

  /** Deletes the files that have only records before an offset. */
  remove(before: number): void {
    if (this.writing && this.writing.segment.to <= before) this.roll();
    for (const { path } of this.segments.filter(({ to }) => to <= before)) {
      try {
        rmSync(path, { force: true });
      } catch (error) {
        this.log.warn(`Cannot delete ${path}: ${fileFault(error)}.`);
      }
    }
    this.segments = this.segments.filter(({ to }) => to > before);
  }

  /** Gives up its room on the disk for good, unless a restore needs it. */
  discard(): void {
    if (this.isInUse) return;
    this.isOff = true;
    this.remove(Infinity);
  }

  /** The files stay for the next attempt. */
  close(): void {
    this.isOff = true;
    this.roll();
    this.segments = [];
    this.disk.caches.delete(this);
  }

  private names(): string[] {
    try {
      return readdirSync(this.directory);
    } catch {
      return [];
    }
  }

  private create(from: number): { segment: Segment; file: number } {
    mkdirSync(this.directory, { recursive: true });
    const path = join(this.directory, `v1-${from}-${randomBytes(4).toString('hex')}.log`);
    const segment = { path, from, to: from, bytes: 0 };
    const file = openSync(path, 'wx');
    this.segments.push(segment);
    return { segment, file };
  }
}

/** Reads as many records as are whole, and notes in the segment how far they go. */
function recordsIn(segment: Segment): CachedRecord[] {
  const records: CachedRecord[] = [];
  let file: number | undefined;
  try {
    file = openSync(segment.path, 'r');
    const { size } = fstatSync(file);
    for (let at = 0; ;) {
      const frame = Buffer.alloc(FRAME_BYTES + MAX_KEY_BYTES);
      readSync(file, frame, 0, frame.length, at);
      const [offset, keyBytes, valueBytes] = [
        frame.readUIntLE(0, 6),
        frame.readUInt16LE(6),
        frame.readUInt32LE(8),
      ];
      at += FRAME_BYTES + keyBytes + valueBytes;
      if (keyBytes === 0 || keyBytes > MAX_KEY_BYTES || offset < segment.to || at > size) break;
      const key = frame.subarray(FRAME_BYTES, FRAME_BYTES + keyBytes);
      records.push({ offset, key, value: fragmentAt(segment.path, at - valueBytes, valueBytes) });
      segment.to = offset + 1;
    }
    segment.bytes = size;
  } catch {
    // Kafka has the rest.
  } finally {
    if (file !== undefined) closeSync(file);
  }
  return records;
}

function fragmentAt(path: string, position: number, length: number): Fragment {
  return () => {
    let file: number | undefined;
    try {
      file = openSync(path, 'r');
      const bytes = Buffer.allocUnsafe(length);
      return bytes.subarray(0, readSync(file, bytes, 0, length, position));
    } catch (error) {
      throw new KafkaError('CACHE_LOST', `Cannot read ${path}: ${fileFault(error)}.`, 'restart');
    } finally {
      if (file !== undefined) closeSync(file);
    }
  };
}
