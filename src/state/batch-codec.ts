/**
 * The encoding of a batch, for shuffles, hand-overs between threads, and rows that wait in state. It is each row as a
 * list value (see value-codec.ts), one after another. That is a stored format. Numbers and points go between the bytes
 * and a column's arrays directly, so neither direction makes rows.
 */
import { Batch } from '../model/batch.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row, Value } from '../model/value.js';
import { Numbers, Points, Values, type Vector } from '../model/vector.js';
import { ValueReader, ValueWriter } from './value-codec.js';

export function writeRow(writer: ValueWriter, batch: Batch, index: number): void {
  if (batch.hasRows) {
    writer.write(batch.row(index));
    return;
  }
  writer.startList(batch.width);
  for (let position = 0; position < batch.width; position++) writer.writeCell(batch.column(position), index);
}

export function writeBatch(writer: ValueWriter, batch: Batch): void {
  for (let index = 0; index < batch.length; index++) writeRow(writer, batch, index);
}

/** The result shares no memory with anything else, so it can be posted to another thread. */
export function encodeBatch(batch: Batch): Uint8Array<ArrayBuffer> {
  const writer = new ValueWriter();
  writeBatch(writer, batch);
  return new Uint8Array(writer.bytes());
}

/** Gives batches of up to `BATCH_ROWS` rows. They stay valid, and share no memory with `bytes`. */
export function* decodeBatches(bytes: Uint8Array): Generator<Batch> {
  for (const reader = new ValueReader(bytes); !reader.done;) yield readBatch(reader);
}

/** For a reader that works row by row. */
export function decodeRows(bytes: Uint8Array): Row[] {
  return [...decodeBatches(bytes)].flatMap((batch) => batch.rows());
}

/** Reads rows for as long as they have the width of the first. */
function readBatch(reader: ValueReader): Batch {
  const width = reader.peekRowWidth();
  // A row takes at least two bytes, and one more for each value.
  const capacity = Math.min(BATCH_ROWS, Math.ceil(reader.bytesLeft / (2 + width)));
  const columns = Array.from({ length: width }, () => new ColumnReader(reader, capacity));
  let length = 0;
  for (; length < capacity && !reader.done && reader.peekRowWidth() === width; length++) {
    reader.enterList(width);
    for (let position = 0; position < width; position++) columns[position].read(length);
  }
  return new Batch(length, width, (position) => columns[position].vector);
}

/** Reads one column as `Numbers` or `Points`, and changes to `Values` at the first value that does not fit. */
class ColumnReader {
  vector: Vector;
  private flat: Numbers | Points | undefined;
  private readonly values: Value[] = [];

  constructor(
    private readonly reader: ValueReader,
    private readonly capacity: number,
  ) {
    this.vector = new Values(this.values);
  }

  read(index: number): void {
    if (index === 0) this.chooseVector();
    const { flat, reader, values } = this;
    if (flat) {
      if (reader.readCell(flat, index)) return;
      for (let earlier = 0; earlier < index; earlier++) values.push(flat.at(earlier));
      this.flat = undefined;
      this.vector = new Values(values);
    }
    values.push(reader.read());
  }

  private chooseVector(): void {
    const array = (): Float64Array => new Float64Array(this.capacity);
    if (this.reader.isAtNumber) this.vector = this.flat = new Numbers(array());
    else if (this.reader.isAtPoint) this.vector = this.flat = new Points(array(), array());
  }
}
