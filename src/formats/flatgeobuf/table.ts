import { RowError } from '../../model/errors.js';

/** Gives `start`, or throws a `RowError` if so many bytes from there are not all inside. */
export function checkRange(bytes: Buffer, start: number, length: number): number {
  if (start < 0 || start + length > bytes.length)
    throw new RowError('it is damaged, and points outside itself');
  return start;
}

/** A FlatBuffers table, whose fields are read by number. The package's own reader checks no offset. */
export class Table {
  private readonly fieldsAt: number;
  private readonly fieldCount: number;

  /** The table to which the offset at `pointer` leads. */
  constructor(
    private readonly bytes: Buffer,
    pointer = 0,
    private readonly start = pointer + bytes.readUInt32LE(checkRange(bytes, pointer, 4)),
  ) {
    const layout = start - bytes.readInt32LE(checkRange(bytes, start, 4));
    this.fieldsAt = layout + 4;
    this.fieldCount = (bytes.readUInt16LE(checkRange(bytes, layout, 2)) - 4) >> 1;
  }

  /** A whole number with no sign. One past 2 ** 53 is rounded. */
  number(field: number, sizeBytes: 1 | 2 | 4 | 8): number | undefined {
    const at = this.placeOf(field);
    if (at === undefined) return undefined;
    checkRange(this.bytes, at, sizeBytes);
    return sizeBytes === 8 ? Number(this.bytes.readBigUInt64LE(at)) : this.bytes.readUIntLE(at, sizeBytes);
  }

  table(field: number): Table | undefined {
    const at = this.placeOf(field);
    return at === undefined ? undefined : new Table(this.bytes, at);
  }

  /** The bytes of a vector's items. One that is absent is empty. */
  vector(field: number, itemBytes: number): Buffer {
    const [start, count] = this.itemsOf(field, itemBytes);
    return this.bytes.subarray(start, start + count * itemBytes);
  }

  text(field: number): string {
    return this.vector(field, 1).toString();
  }

  tables(field: number): Table[] {
    const [start, length] = this.itemsOf(field, 4);
    return Array.from({ length }, (_, index) => new Table(this.bytes, start + 4 * index));
  }

  private itemsOf(field: number, itemBytes: number): [start: number, count: number] {
    const { bytes } = this;
    const at = this.placeOf(field);
    if (at === undefined) return [0, 0];
    const start = at + bytes.readUInt32LE(checkRange(bytes, at, 4));
    const count = bytes.readUInt32LE(checkRange(bytes, start, 4));
    return [checkRange(bytes, start + 4, count * itemBytes), count];
  }

  private placeOf(field: number): number | undefined {
    if (field >= this.fieldCount) return undefined;
    const offset = this.bytes.readUInt16LE(checkRange(this.bytes, this.fieldsAt + 2 * field, 2));
    return offset === 0 ? undefined : this.start + offset;
  }
}
