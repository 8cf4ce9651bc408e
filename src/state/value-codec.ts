import { viewOf } from '../formats/as-buffer.js';
import { parseWkb, toWkb } from '../geo/wkb.js';
import { Point } from '../model/geometry.js';
import { blankRow, isList, isMap, type Row, type Value } from '../model/value.js';
import { Numbers, Points, type Vector } from '../model/vector.js';
import { DamagedStateError } from './stored.js';

/** Each value starts with one of these bytes. They are a stored format: add to them, never change them. */
const NULL = 0;
const FALSE = 1;
const TRUE = 2;
const INT32 = 3;
const DOUBLE = 4;
const BIGINT = 5;
const UTF8 = 6;
const BYTES = 7;
const POINT = 8;
const WKB = 9;
const LIST = 10;
const MAP = 11;
const UTF16 = 12;

/** Below this length a loop copies ASCII faster than a call into Node does. */
const SHORT_TEXT = 48;
const FIRST_BYTES = 4096;
const loneSurrogate = /\p{Surrogate}/u;

/** Writes values to a buffer that grows, each as a tag byte and then its contents. Checkpoints and shuffles use this. */
export class ValueWriter {
  /** When the last instance is collected, V8 drops the class's optimised code, and the next checkpoint would run cold. */
  static readonly specimen = new ValueWriter();
  private buffer: Buffer;
  private view: DataView;
  length = 0;

  constructor(firstBytes = FIRST_BYTES) {
    this.buffer = Buffer.allocUnsafe(firstBytes);
    this.view = viewOf(this.buffer);
  }

  /** What has been written. It shares memory with the writer. */
  bytes(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** The whole buffer, until it has to grow. */
  get memory(): Buffer {
    return this.buffer;
  }

  /** Gives memory back, if most of the buffer is not in use. */
  trim(): void {
    if (this.buffer.length > 4 * this.length + FIRST_BYTES) this.resize(2 * this.length + FIRST_BYTES);
  }

  write(value: Value): void {
    this.reserve(24);
    if (typeof value === 'number') this.number(value);
    else if (typeof value === 'string') this.text(value);
    else if (value === null) this.tag(NULL);
    else if (typeof value === 'boolean') this.tag(value ? TRUE : FALSE);
    else if (typeof value === 'bigint') this.blob(BIGINT, Buffer.from(value.toString(), 'latin1'));
    else if (isList(value)) {
      this.counted(LIST, value.length);
      // Lists of several kinds come here, which makes an iterator slow.
      for (let i = 0; i < value.length; i++) this.write(value[i]);
    } else if (value instanceof Point && value.z === undefined) this.point(value.x, value.y);
    else if (value instanceof Uint8Array) this.blob(BYTES, value);
    else if (isMap(value)) {
      this.counted(MAP, value.size);
      for (const [key, item] of value) {
        this.write(key);
        this.write(item);
      }
    } else this.blob(WKB, toWkb(value));
  }

  /** Adds values that are encoded already. */
  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Writes the head of a list. The caller then writes its `length` values. */
  startList(length: number): void {
    this.reserve(8);
    this.counted(LIST, length);
  }

  /** Writes what `write(column.at(index))` would, without putting a number or a point on the heap. */
  writeCell(column: Vector, index: number): void {
    this.reserve(24);
    if (column instanceof Numbers && !Number.isNaN(column.values[index])) this.number(column.values[index]);
    else if (column instanceof Points && !Number.isNaN(column.xs[index] + column.ys[index]))
      this.point(column.xs[index], column.ys[index]);
    else this.write(column.at(index));
  }

  private point(x: number, y: number): void {
    this.tag(POINT);
    this.double(x);
    this.double(y);
  }

  private number(value: number): void {
    if (Object.is(value | 0, value)) this.counted(INT32, ((value << 1) ^ (value >> 31)) >>> 0);
    else {
      this.tag(DOUBLE);
      this.double(value);
    }
  }

  private text(value: string): void {
    if (value.length < SHORT_TEXT && this.shortAscii(value)) return;
    if (loneSurrogate.test(value)) this.blob(UTF16, Buffer.from(value, 'utf16le'));
    else this.blob(UTF8, Buffer.from(value));
  }

  private shortAscii(value: string): boolean {
    this.reserve(2 + value.length);
    const { buffer, length: start } = this;
    for (let i = 0; i < value.length; i++) {
      const code = value.charCodeAt(i);
      if (code > 127) return false;
      buffer[start + 2 + i] = code;
    }
    this.counted(UTF8, value.length);
    this.length += value.length;
    return true;
  }

  private blob(tag: number, bytes: Uint8Array): void {
    this.reserve(6 + bytes.length);
    this.counted(tag, bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** A tag, then an unsigned 32-bit number in groups of seven bits, lowest first. */
  private counted(tag: number, count: number): void {
    this.tag(tag);
    for (; count > 127; count >>>= 7) this.buffer[this.length++] = count | 128;
    this.buffer[this.length++] = count;
  }

  private tag(tag: number): void {
    this.buffer[this.length++] = tag;
  }

  private double(value: number): void {
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  private reserve(bytes: number): void {
    if (this.length + bytes > this.buffer.length)
      this.resize(Math.max(this.buffer.length * 2, this.length + bytes));
  }

  private resize(bytes: number): void {
    const resized = Buffer.allocUnsafe(bytes);
    this.buffer.copy(resized, 0, 0, this.length);
    this.buffer = resized;
    this.view = viewOf(resized);
  }
}

/** How many of the first bytes are whole values, where the last value may be cut off. */
export function wholeValuesIn(bytes: Uint8Array): number {
  let whole = 0;
  for (let at = 0, itemsOwed = 0; at < bytes.length;) {
    const tag = bytes[at++];
    if (tag === DOUBLE || tag === POINT) at += tag === DOUBLE ? 8 : 16;
    else if (tag > TRUE) {
      let count = 0;
      for (let unit = 1, byte = 128; byte >= 128; unit *= 128) count += ((byte = bytes[at++]) & 127) * unit;
      if (tag === LIST || tag === MAP) itemsOwed += tag === LIST ? count : 2 * count;
      else if (tag !== INT32) at += count;
    }
    if (itemsOwed > 0) itemsOwed--;
    else if (at <= bytes.length) whole = at;
  }
  return whole;
}

/** Reads what a `ValueWriter` wrote. No value shares memory with the bytes. */
export class ValueReader {
  /** As for `ValueWriter`. */
  static readonly specimen = new ValueReader(Buffer.alloc(0));
  private readonly buffer: Buffer;
  private readonly view: DataView;
  private at = 0;

  constructor(readonly bytes: Uint8Array) {
    this.buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.view = viewOf(bytes);
  }

  get done(): boolean {
    return this.at >= this.buffer.length;
  }

  readRow(): Row {
    if (this.buffer[this.skip(1)] !== LIST) throw new DamagedStateError('a row was expected');
    return this.list();
  }

  get isAtRow(): boolean {
    return this.buffer[this.at] === LIST;
  }

  get isAtNumber(): boolean {
    return this.buffer[this.at] === INT32 || this.buffer[this.at] === DOUBLE;
  }

  get isAtPoint(): boolean {
    return this.buffer[this.at] === POINT;
  }

  get offset(): number {
    return this.at;
  }

  get bytesLeft(): number {
    return this.buffer.length - this.at;
  }

  /** The number of values in the row that comes next. It does not move on. */
  peekRowWidth(): number {
    const start = this.at;
    if (this.buffer[this.skip(1)] !== LIST) throw new DamagedStateError('a row was expected');
    const width = this.count();
    if (width > this.bytesLeft) throw new DamagedStateError('a value is cut off');
    this.at = start;
    return width;
  }

  /** Reads the next value into a cell of `column`. Returns false, and does not move on, if the column cannot hold it. */
  readCell(column: Numbers | Points, index: number): boolean {
    const start = this.at;
    const tag = this.buffer[this.skip(1)];
    if (column instanceof Numbers) {
      const value = (column.values[index] =
        tag === INT32 ? this.integer() : tag === DOUBLE ? this.double() : NaN);
      if (tag === NULL || Number.isFinite(value)) return true;
    } else {
      const x = (column.xs[index] = tag === POINT ? this.double() : NaN);
      const y = (column.ys[index] = tag === POINT ? this.double() : NaN);
      if (tag === NULL || Number.isFinite(x + y)) return true;
    }
    this.at = start;
    return false;
  }

  /** Moves to the first value of a list, which must have this many. */
  enterList(length: number): void {
    if (this.buffer[this.skip(1)] !== LIST || this.count() !== length)
      throw new DamagedStateError(`a list of ${length} was expected`);
  }

  /** Unlike `read`, it puts no number on the heap. */
  readNumber(): number {
    const tag = this.buffer[this.skip(1)];
    if (tag !== INT32 && tag !== DOUBLE) throw new DamagedStateError('a number was expected');
    return tag === INT32 ? this.integer() : this.double();
  }

  seek(offset: number): this {
    this.at = offset;
    return this;
  }

  read(): Value {
    const tag = this.buffer[this.skip(1)];
    switch (tag) {
      case NULL:
        return null;
      case FALSE:
      case TRUE:
        return tag === TRUE;
      case INT32:
        return this.integer();
      case DOUBLE:
        return this.double();
      case BIGINT:
        return BigInt(this.text('latin1'));
      case UTF8:
        return this.text('utf8');
      case UTF16:
        return this.text('utf16le');
      case BYTES:
        return new Uint8Array(this.blob());
      case POINT:
        return new Point(this.double(), this.double());
      case WKB:
        return parseWkb(this.blob());
      case LIST:
        return this.list();
      case MAP:
        return this.map();
      default:
        throw new DamagedStateError(`no value starts with byte ${tag}`);
    }
  }

  private list(): Row {
    const count = this.count();
    if (count > this.bytesLeft) throw new DamagedStateError('a value is cut off');
    const items = blankRow(count);
    for (let i = 0; i < count; i++) items[i] = this.read();
    return items;
  }

  private map(): Map<string, Value> {
    const map = new Map<string, Value>();
    for (let left = this.count(); left > 0; left--) {
      const key = this.read();
      if (typeof key !== 'string') throw new DamagedStateError('the key of a map is not text');
      map.set(key, this.read());
    }
    return map;
  }

  private text(encoding: BufferEncoding): string {
    return this.buffer.toString(encoding, this.skip(this.count()), this.at);
  }

  private blob(): Buffer {
    return this.buffer.subarray(this.skip(this.count()), this.at);
  }

  private integer(): number {
    const zigzag = this.count();
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  private double(): number {
    return this.view.getFloat64(this.skip(8), true);
  }

  private count(): number {
    for (let count = 0, shift = 0; ; shift += 7) {
      const byte = this.buffer[this.skip(1)];
      count |= (byte & 127) << shift;
      if (byte < 128) return count >>> 0;
    }
  }

  /** Moves past `bytes`, and returns where they start. */
  private skip(bytes: number): number {
    const start = this.at;
    this.at += bytes;
    if (this.at > this.buffer.length) throw new DamagedStateError('a value is cut off');
    return start;
  }
}

/** One value, in bytes of its own. */
export function encodeValue(value: Value): Uint8Array<ArrayBuffer> {
  const writer = new ValueWriter();
  writer.write(value);
  return new Uint8Array(writer.bytes());
}

export function decodeValue(bytes: Uint8Array): Value {
  return new ValueReader(bytes).read();
}
