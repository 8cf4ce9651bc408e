import type { Batch } from '../model/batch.js';
import { GeoweirError } from '../model/errors.js';
import { withCapacity } from '../model/growth.js';
import type { Row, Value } from '../model/value.js';
import { writeRow } from './batch-codec.js';
import type { SpillArea } from './spill/area.js';
import { ColdRows } from './spill/cold-rows.js';
import { ValueReader, ValueWriter } from './value-codec.js';

const MAX_BYTES = 2 ** 31;
/** Takes what is read only to warm the cache, so that the compiler keeps those reads. */
const WARMED = new Int32Array(1);

/**
 * Rows kept as bytes, each after a label, and numbered from 0. They take far less memory than they do as
 * objects, the garbage collector never walks them, and a checkpoint has only to copy them.
 */
export class PackedRows {
  /** The first rows may be on disk. The fields below are about the others, and count those from 0. */
  private cold: ColdRows | undefined;
  private count = 0;
  private writer = new ValueWriter();
  private reader: ValueReader | undefined;
  /** Row `id` lies from `starts[id]` to `starts[id + 1]`. */
  private starts = new Uint32Array(256);

  get size(): number {
    return this.count + (this.cold?.size ?? 0);
  }

  add(label: Value, row: Row): void {
    this.starts = withCapacity(this.starts, this.count + 2);
    this.writer.write(label);
    this.writer.write(row);
    this.endRow();
  }

  addVectors(label: Value, batch: Batch): void {
    const { writer } = this;
    this.starts = withCapacity(this.starts, this.count + batch.length + 1);
    for (let index = 0; index < batch.length; index++) {
      writer.write(label);
      writeRow(writer, batch, index);
      this.endRow();
    }
  }

  /** A reader that gives a row's label, and then a new copy of the row. */
  at(id: number): ValueReader {
    const { cold } = this;
    if (cold && id < cold.size) return cold.at(id);
    const { memory } = this.writer;
    if (this.reader?.bytes !== memory) this.reader = new ValueReader(memory);
    return this.reader.seek(this.starts[cold ? id - cold.size : id]);
  }

  /** Brings the rows of the first `count` of `ids` into the processor's cache. */
  warm(ids: Int32Array, count: number): void {
    if (this.cold?.size) return;
    const { starts } = this;
    const { memory } = this.writer;
    let mixed = 0;
    for (let i = 0; i < count; i++) mixed ^= memory[starts[ids[i]]] ^ memory[starts[ids[i] + 1] - 1];
    WARMED[0] = mixed;
  }

  /** A run of labels and rows. The bytes last until the next change. */
  bytesOf(first: number, count: number): Uint8Array {
    const spilled = this.cold?.size ?? 0;
    const [from, to] = [first, first + count].map((id) => this.starts[Math.max(0, id - spilled)]);
    const inMemory = this.writer.memory.subarray(from, to);
    if (first >= spilled) return inMemory;
    const all = new ValueWriter();
    this.cold?.copy(first, Math.min(first + count, spilled), all);
    all.append(inMemory);
    return all.bytes();
  }

  /** Moves the rows to disk. They keep their numbers. */
  spill(area: SpillArea): void {
    if (this.count === 0) return;
    (this.cold ??= new ColdRows(area)).add(this.writer.bytes(), this.starts, this.count);
    this.count = 0;
    this.writer = new ValueWriter();
    this.reader = undefined;
    this.starts = new Uint32Array(256);
  }

  /** Keeps only the rows for which `isKept` holds, in their order, and numbers them afresh. */
  keep(isKept: (id: number) => boolean): void {
    const { starts, writer, count: size } = this;
    const spilled = this.cold?.size ?? 0;
    this.cold?.keep(isKept);
    let kept = 0;
    let length = 0;
    for (let id = 0; id < size; id++) {
      const first = kept;
      const from = starts[id];
      for (; id < size && isKept(spilled + id); id++) starts[kept++] = starts[id] - from + length;
      if (kept === first) continue;
      writer.memory.copyWithin(length, from, starts[id]);
      length += starts[id] - from;
    }
    starts[(this.count = kept)] = writer.length = length;
    writer.trim();
  }

  private endRow(): void {
    if (this.writer.length > MAX_BYTES) {
      throw new GeoweirError(
        'STATE_LIMIT',
        'One side of a join of streams holds more than the limit of 2 GiB of rows in one task. The job stops at its ' +
          'last checkpoint. Shorten the time bound, or use more partitions.',
      );
    }
    this.starts[++this.count] = this.writer.length;
  }
}
