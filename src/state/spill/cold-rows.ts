import { ValueReader, type ValueWriter } from '../value-codec.js';
import type { SpillArea } from './area.js';
import type { Extent } from './disk.js';

/** The rows that were spilled together. Those that are left are numbered from `first`. */
interface Segment {
  readonly extent: Extent;
  first: number;
  starts: Uint32Array;
  ends: Uint32Array;
}

/** The oldest of some `PackedRows`, on disk. Memory holds where each one lies. */
export class ColdRows {
  size = 0;
  private segments: Segment[] = [];
  private reader = new ValueReader(Buffer.allocUnsafeSlow(1024));

  constructor(private readonly area: SpillArea) {}

  /** Row `i` of them lies from `starts[i]` to `starts[i + 1]`. */
  add(bytes: Uint8Array, starts: Uint32Array, count: number): void {
    const extent = this.area.newExtent();
    extent.append(bytes);
    this.segments.push({
      extent,
      first: this.size,
      starts: starts.slice(0, count),
      ends: starts.slice(1, count + 1),
    });
    this.size += count;
  }

  /** The reader lasts until the next call. */
  at(id: number): ValueReader {
    const { extent, first, starts, ends } = this.segmentOf(id);
    const length = ends[id - first] - starts[id - first];
    if (this.reader.bytes.length < length) this.reader = new ValueReader(Buffer.allocUnsafeSlow(2 * length));
    extent.read(starts[id - first], length, this.reader.bytes);
    return this.reader.seek(0);
  }

  /** Appends the rows from `from` to `to`. */
  copy(from: number, to: number, writer: ValueWriter): void {
    for (let id = from; id < to;) {
      const { extent, first, starts, ends } = this.segmentOf(id);
      const last = Math.min(to - first, starts.length) - 1;
      const offset = starts[id - first];
      const bytes = Buffer.allocUnsafe(ends[last] - offset);
      extent.read(offset, bytes.length, bytes);
      for (; id - first <= last; id++)
        writer.append(bytes.subarray(starts[id - first] - offset, ends[id - first] - offset));
    }
  }

  /** As `PackedRows.keep`. A segment leaves the disk with its last row. */
  keep(isKept: (id: number) => boolean): void {
    this.size = 0;
    for (const segment of this.segments) {
      const { first, starts, ends } = segment;
      segment.starts = starts.filter((_, index) => isKept(first + index));
      segment.ends = ends.filter((_, index) => isKept(first + index));
      segment.first = this.size;
      this.size += segment.starts.length;
      if (segment.starts.length === 0) this.area.free(segment.extent);
    }
    this.segments = this.segments.filter(({ starts }) => starts.length > 0);
  }

  private segmentOf(id: number): Segment {
    const { segments } = this;
    let [low, high] = [0, segments.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (segments[middle].first <= id) low = middle;
      else high = middle - 1;
    }
    return segments[low];
  }
}
