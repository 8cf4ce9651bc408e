import { ValueReader } from '../value-codec.js';
import { NO_BYTES, RunCursor, type Run } from './run.js';
import { ByteList, compareBytes } from './sort-key.js';

function isBefore(a: RunCursor, b: RunCursor): boolean {
  return (compareBytes(a.bytes, a.keyStart, a.keyEnd, b.bytes, b.keyStart, b.keyEnd) || a.age - b.age) < 0;
}

/** Reads several runs as one, a key at a time. What it shows lasts until it moves. */
export class MergeCursor {
  readonly key = new ByteList();
  /** The key's values, oldest first and one after another. */
  readonly values = new ByteList();
  /** How many those are, and where the newest starts. */
  count = 0;
  newestStart = 0;
  /** A binary heap of the runs that have more. */
  private readonly heap: RunCursor[];
  private reader = new ValueReader(NO_BYTES);

  /** The runs are oldest first. It starts before the first key that is not before `from`. */
  constructor(runs: readonly Run[], from: Uint8Array = NO_BYTES) {
    this.heap = runs
      .map((run, age) => new RunCursor(run, age))
      .filter((cursor) => cursor.seek(from))
      .sort((a, b) => (isBefore(a, b) ? -1 : 1));
  }

  /** The first record of the key that comes next. */
  get upcoming(): RunCursor | undefined {
    return this.heap.length > 0 ? this.heap[0] : undefined;
  }

  next(): boolean {
    const { heap, key, values } = this;
    if (heap.length === 0) return false;
    key.clear().append(heap[0].bytes, heap[0].keyStart, heap[0].keyEnd);
    values.clear();
    this.count = 0;
    do {
      const first = heap[0];
      this.count++;
      this.newestStart = values.length;
      values.append(first.bytes, first.keyEnd, first.end);
      if (first.next()) this.sink(first);
      else {
        const last = heap.pop();
        if (last && last !== first) this.sink(last);
      }
    } while (heap.length > 0 && heap[0].compareTo(key.bytes, key.length) === 0);
    return true;
  }

  /** A reader of `values`. It does not know where they end. */
  read(from = 0): ValueReader {
    if (this.reader.bytes !== this.values.bytes) this.reader = new ValueReader(this.values.bytes);
    return this.reader.seek(from);
  }

  /** Puts a cursor in the place of the first, and then down to where it belongs. */
  private sink(cursor: RunCursor): void {
    const { heap } = this;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], cursor)) break;
      heap[at] = heap[child];
      at = child;
    }
    heap[at] = cursor;
  }
}
