// Whole Kryo features: a head, the offsets of the attributes, their values, and perhaps an id and user data.
import { RowError } from '../../model/errors.js';
import type { Row, Value } from '../../model/value.js';
import type { Attribute } from './feature-type.js';
import { valueReader, valueWriter, type ReadValue, type WriteValue } from './kryo-values.js';
import { KryoReader, KryoWriter } from './kryo.js';
import { readUserData, writeUserData } from './user-data.js';

/** Version 3 counts its offsets from the end of its head. */
const HEAD_BYTES = 4;
/** In version 2: the version, and where the offsets are. */
const OLD_HEAD_BYTES = 5;
const MAX_SHORT_OFFSET = 0xffff;

const maskBytes = (count: number): number => 4 * Math.ceil(count / 32);
/** The null mask is big-endian words, each filled from its lowest bit. */
const maskByteOf = (position: number): number => (position >> 3) ^ 3;

/** Reads features of layout 2 or 3. After `open`, only the attributes that are asked for are converted. */
export class KryoFeatureReader {
  private readonly input = new KryoReader();
  private readonly readers: Record<2 | 3, ReadValue[]>;
  /** Where each attribute starts, or -1 for one that is null. */
  private readonly starts: Int32Array;
  private layout: 2 | 3 = 3;
  private idStart = 0;
  private userDataStart = 0;

  constructor(private readonly attributes: readonly Attribute[]) {
    const readersOf = (layout: 2 | 3): ReadValue[] => attributes.map((each) => valueReader(each, layout));
    this.readers = { 2: readersOf(2), 3: readersOf(3) };
    this.starts = new Int32Array(attributes.length);
  }

  open(bytes: Buffer, start = 0, end = bytes.length): this {
    const layout = this.input.open(bytes, start, end).byte();
    if (layout !== 2 && layout !== 3)
      throw new RowError(`it is not a Kryo feature of version 2 or 3: its first byte is ${layout}`);
    this.layout = layout;
    this.starts.fill(-1);
    if (layout === 3) this.findAttributes(start);
    else this.findOldAttributes(start);
    return this;
  }

  attribute(position: number): Value {
    const start = this.starts[position];
    if (start < 0) return null;
    try {
      this.input.at = start;
      return this.readers[this.layout][position](this.input);
    } catch (error) {
      throw naming(this.attributes[position], error);
    }
  }

  /** Only where the feature was written with its id. */
  id(): string | null {
    this.input.at = this.idStart;
    return this.input.string();
  }

  /** Only where the feature was written with its user data. */
  userData(): Map<string, Value> {
    this.input.at = this.userDataStart;
    return readUserData(this.input);
  }

  private findAttributes(start: number): void {
    const { input, starts } = this;
    const count = input.uint16();
    const width = input.byte();
    if (width !== 2 && width !== 4) throw new RowError(`the feature has offsets of ${width} bytes`);
    const offsets = input.skip(width * (count + 1));
    const mask = input.skip(maskBytes(count));
    this.idStart = input.at;
    const startOf = (position: number): number =>
      Math.min(input.end, start + HEAD_BYTES + input.bytes.readUIntBE(offsets + width * position, width));
    for (let position = Math.min(count, starts.length) - 1; position >= 0; position--) {
      const isNull = (input.bytes[mask + maskByteOf(position)] >> (position & 7)) & 1;
      if (!isNull) starts[position] = startOf(position);
    }
    this.userDataStart = startOf(count);
  }

  private findOldAttributes(start: number): void {
    const { input, starts } = this;
    const offsetsAt = input.int();
    this.idStart = input.at;
    input.skip(offsetsAt - OLD_HEAD_BYTES);
    // The offsets are not counted. No attribute starts at 0, and user data starts with a zero byte.
    for (let position = 0; input.at < input.end && input.bytes[input.at] !== 0; position++) {
      const offset = input.varint();
      if (position < starts.length && offset > 0 && offset < offsetsAt) starts[position] = start + offset;
    }
    this.userDataStart = input.at;
  }
}

/** Writes features of layout 3, with no id. */
export class KryoFeatureWriter {
  private readonly output = new KryoWriter();
  private readonly writers: WriteValue[];

  constructor(private readonly attributes: readonly Attribute[]) {
    this.writers = attributes.map(valueWriter);
  }

  /** With a `label`, even an empty one, user data follows the values, as in a Kafka message. */
  write(values: Readonly<Row>, label?: string): Buffer {
    const { output, writers } = this;
    const count = writers.length;
    output.length = 0;
    const starts = writers.map((write, position) => {
      const start = output.length;
      try {
        if (values[position] !== null) write(output, values[position]);
      } catch (error) {
        throw naming(this.attributes[position], error);
      }
      return start;
    });
    starts.push(output.length);
    if (label !== undefined) writeUserData(output, label);

    const width = 2 * (count + 1) + maskBytes(count) + output.length > MAX_SHORT_OFFSET ? 4 : 2;
    const mask = HEAD_BYTES + width * (count + 1);
    const valuesAt = mask + maskBytes(count);
    const feature = Buffer.allocUnsafe(valuesAt + output.length).fill(0, mask, valuesAt);
    feature[0] = 3;
    feature.writeUInt16BE(count, 1);
    feature[3] = width;
    starts.forEach((start, position) => {
      feature.writeUIntBE(valuesAt - HEAD_BYTES + start, HEAD_BYTES + width * position, width);
      if (position < count && values[position] === null)
        feature[mask + maskByteOf(position)] |= 1 << (position & 7);
    });
    output.bytes.copy(feature, valuesAt, 0, output.length);
    return feature;
  }
}

/** Puts the attribute's name before the reason of a `RowError`. */
export function naming({ name }: Attribute, error: unknown): unknown {
  return error instanceof RowError ? new RowError(`${name}: ${error.message}`) : error;
}
